"""The safe bound of the relaxation's dual, over every column in the shards.

A column with no upper bound spoils it by any reduced cost that may be negative, as a basic column's may. Such a column
takes the bound that a row implies; or, if it has a cost, the dual is scaled down until it prices out, as Farley does.
"""

import math
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.integer.model.form import IntegerForm
from ppd.numerics.safe_bound import EPSILON, implied_upper, safe_bound

_MOST_SCALING = 1e-6
_NOISE = 1e-11
"""Of a basis solve: on Netlib and MIPLIB models it leaves basic columns reduced costs of up to 4e-12 of their terms."""


@record
class RootBound:
    """A solution costs at least `value`, plus `scale` times the reduced cost of any integer column that it uses."""

    dual: Floats
    value: float
    scale: float = 1.0
    error: float = 0.0
    """Of any column's reduced cost, as pricing works it out."""
    is_proved: bool = True
    """False if, as a last resort, a reduced cost that is only noise counted as 0 on a column that nothing bounds."""

    def with_column(self, reduced: float) -> float:
        """The least that a solution costs if it uses a column whose reduced cost is this or more."""
        if reduced == np.inf or reduced < 0:
            return math.copysign(np.inf, reduced)
        return self.value + self.scale * max(reduced - self.error, 0.0) - EPSILON * abs(self.value)

    def largest_reduced_cost(self, cutoff: float) -> float:
        """Of a column in a solution under the cutoff."""
        return max(cutoff - self.value + 2 * EPSILON * abs(self.value), 0.0) / self.scale + self.error


def root_bound(form: IntegerForm, dual: Floats) -> RootBound:
    """Collective. Duals that are only the noise of a basis solve are dropped, if they stand in the way of a bound."""
    dual = form.rows.signed(dual)
    if (root := _root_bound(form, dual)).value > -np.inf:
        return root
    cleaned = _root_bound(form, np.where(np.abs(dual) > _NOISE * np.abs(dual).max(initial=0), dual, 0.0))
    return cleaned if cleaned.value > -np.inf else root


def _root_bound(form: IntegerForm, dual: Floats) -> RootBound:
    error = 4 * EPSILON * (len(dual) + 2) * float(np.abs(dual) @ form.row_sizes)
    (boxed, scaled, forgiving), shortfall = _bounds(form, dual, error)
    scale = 1.0 - shortfall - EPSILON
    if shortfall:  # the bound is concave in the dual, so between this one and 0 it is above the chord
        at_zero = _bounds(form, np.zeros(len(dual)), 0.0)[0][0]
        scaled = scale * scaled + (1 - scale) * at_zero - 4 * EPSILON * abs(scaled)
    is_proved = (value := max(boxed, scaled)) > -np.inf
    return RootBound(dual, value if is_proved else forgiving, scale * (1 - 1e-9), error, is_proved)


def _bounds(form: IntegerForm, dual: Floats, error: float) -> tuple[list[float], float]:
    """Over all columns; without those that scaling would price out; and without those that are forgiven.

    Also the share by which the dual must be scaled down.
    """
    count = len(dual)
    margin = form.shift_error + EPSILON * (count + 4) * form.shifted_terms * form.row_scale  # `verify` does not shift
    rows, no_sides = Rows(form.rows.lower - margin, form.rows.upper + margin), Rows(np.zeros(count), np.zeros(count))
    room = np.where(form.is_nonnegative, np.maximum(rows.upper, 0), np.inf)
    sums, shortfall = [[safe_bound(Columns.empty(count), rows, dual)[0] * form.comm.is_root] * 3], 0.0
    pages = (page.unpack(places) for page, places, _ in form.shard.by_page(form.shard.below(dual, error)[0]))
    for columns in (*[form.pinned] * (form.comm.is_root and len(form.pinned) > 0), *pages):
        columns = replace(columns, upper=implied_upper(columns, room))
        size = np.abs(columns.cost) + columns.magnitudes.transpose_times(np.abs(dual))
        reduced = columns.reduced_costs(dual)
        short = 2 * EPSILON * (columns.lengths + 2) * size - reduced
        is_scaled = (short < _MOST_SCALING * columns.cost) & (columns.cost > 0) & (columns.all_lower == 0)
        is_endless = np.isinf(columns.all_lower) | np.isinf(columns.all_upper)
        is_forgiven = is_endless & (np.abs(reduced) <= np.minimum(_NOISE * size, 1e-6 + 1e-13 * size))
        shortfall = float((short[is_scaled] / columns.cost[is_scaled]).max(initial=shortfall))
        parts = columns, columns.take(~is_scaled), columns.take(~is_forgiven)
        sums.append([safe_bound(part, no_sides, dual)[0] for part in parts])
    all_sums, shortfalls = zip(*form.comm.allgather((sums, shortfall)), strict=True)
    totals = [math.fsum(terms) for terms in np.concatenate(all_sums).T]
    return [total - EPSILON * abs(total) for total in totals], max(shortfalls)
