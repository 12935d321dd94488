"""Presolve: what a tree is given in place of a subproblem. It keeps an optimum, if there is one under the cutoff.

Its purpose is safety more than size. Bounds of 1e9 and big-M values shrink to what can matter, and a large constant
leaves the costs, so that a tree's tolerances mean something. Every step allows for its own rounding.
"""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Flags, Floats
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.integer.model.propagation import activities, propagate
from ppd.numerics.safe_bound import EPSILON, safe_bound

_EXACT_TERMS = 2.0**52
"""Sums of integers under this have no rounding."""
_CANCELLATION = 1024
"""Costs are replaced by reduced costs where those are this much smaller."""
_DUAL_BITS = 20
"""Duals of so few bits multiply small integers exactly."""


@record
class Subproblem:
    """The rows' bounds are within `error` of the truth. A node is infeasible only if it misses them by `tolerance`."""

    columns: Columns
    rows: Rows
    error: Floats
    tolerance: Floats

    @property
    def outer_rows(self) -> Rows:
        return Rows(self.rows.lower - self.error, self.rows.upper + self.error)


@record
class Presolved(Subproblem):
    """Its columns are those that are `is_free`, counted from `origin`. Their bounds are either side of 0, or at it."""

    origin: Floats
    is_free: Flags
    offset: float
    offset_error: float

    def original_point(self, x: Floats) -> Floats:
        columns, point = self.columns, self.origin.copy()
        point[self.is_free] += np.where(columns.all_integer, np.rint(x), x).clip(columns.all_lower, columns.all_upper)
        return point

    def own_point(self, point: Floats) -> Floats | None:
        x = point - self.origin
        x, is_lost = x[self.is_free], x[~self.is_free].any()
        return None if is_lost or (x < self.columns.all_lower).any() or (x > self.columns.all_upper).any() else x

    def own_cutoff(self, cutoff: float) -> float:
        return cutoff - self.offset + self.offset_error

    def original_bound(self, bound: float) -> float:
        return bound + self.offset - self.offset_error


def presolve(problem: Subproblem, dual: Floats, cutoff: float) -> Presolved | None:
    """None if no point is under the cutoff. Any `dual` will do."""
    given, outer = problem.columns, problem.outer_rows
    columns = replace(given, values=given.all_values, lower=given.all_lower.copy(), upper=given.all_upper.copy())
    columns, dual, room = replace(columns, integer=given.all_integer), outer.signed(dual), np.inf
    if not propagate(columns, outer, problem.tolerance):
        return None
    for weights in (np.zeros(len(dual)), dual) if cutoff < np.inf else ():
        bound, reduced = safe_bound(columns, outer, weights)
        if (room := cutoff - bound) < 0:
            return None
        if _fix_by_reduced_cost(columns, reduced, room) and not propagate(columns, outer, problem.tolerance):
            return None
    return _reformulated(replace(problem, columns=columns), dual, room)


def _fix_by_reduced_cost(columns: Columns, reduced: Floats, room: float) -> bool:
    """In place; whether any bound moved. `room` is what a point may cost beyond the bound of these reduced costs."""
    if room == np.inf:
        return False
    lower, upper, sizes = columns.all_lower, columns.all_upper, np.abs(reduced)
    moved = np.flatnonzero(sizes * np.minimum(upper - lower, 1e300 / (1 + sizes)) > room * (2 - columns.all_integer))
    reach, is_rising = room / sizes[moved], reduced[moved] > 0
    reach = np.where(columns.all_integer[moved], np.floor(reach * (1 + 4 * EPSILON)), 1.001 * reach)
    end = np.where(is_rising, lower[moved], upper[moved])
    reach += np.where(columns.all_integer[moved], 0.0, 2 * EPSILON * np.abs(end))
    upper[moved] = np.where(is_rising, np.minimum(end + reach, upper[moved]), end)
    lower[moved] = np.where(is_rising, end, np.maximum(end - reach, lower[moved]))
    return len(moved) > 0


def _reformulated(problem: Subproblem, dual: Floats, room: float) -> Presolved | None:
    columns, count = problem.columns, len(problem.rows)
    origin, is_free = np.clip(0.0, columns.all_lower, columns.all_upper), columns.all_lower < columns.all_upper
    offset, size = float(columns.cost @ origin), float(np.abs(columns.cost) @ np.abs(origin))
    offset_error = EPSILON * (np.count_nonzero(origin) + 1) * size
    problem = _shifted(problem, origin, is_free)
    problem, is_integral = _with_integral_rows(problem)
    if (problem.rows.lower > problem.rows.upper).any():
        return None
    if (recosted := _without_offset(problem, np.where(is_integral, dual, 0.0), room)) is not None:
        problem, terms = recosted
        offset, offset_error = offset + terms.sum(), offset_error + EPSILON * (count + 2) * np.abs(terms).sum()
    last = _without_big_m(problem, is_integral)
    return Presolved(last.columns, last.rows, last.error, last.tolerance, origin, is_free, offset, offset_error)


def _shifted(problem: Subproblem, origin: Floats, is_free: Flags) -> Subproblem:
    """Integer columns go first, so that a big-M and its side cancel exactly."""
    columns, rows, error, count = problem.columns, problem.rows, problem.error, len(problem.rows)
    for part in filter(np.any, (origin * columns.all_integer, origin * ~columns.all_integer)):
        used, x = columns.take(part != 0), part[part != 0]
        shift, terms = used.times(x, count), used.magnitudes.times(np.abs(x), count)
        is_inexact = terms > _EXACT_TERMS
        is_inexact[used.rows[np.repeat(x % 1 != 0, used.lengths) | (used.all_values % 1 != 0)]] = True
        rows = Rows(rows.lower - shift, rows.upper - shift)
        error = error + is_inexact * EPSILON * (np.bincount(used.rows, minlength=count) + 2) * terms
    columns = replace(columns, lower=columns.all_lower - origin, upper=columns.all_upper - origin)
    return Subproblem(columns if is_free.all() else columns.take(is_free), rows, error, problem.tolerance)


def _with_integral_rows(problem: Subproblem) -> tuple[Subproblem, Flags]:
    """A row of integer columns takes its tolerance into its bounds.

    If its entries are integers, the bounds are rounded to multiples of their greatest common divisor.
    """
    columns, rows = problem.columns, problem.rows
    is_pure, is_integral = np.ones((2, len(rows)), np.bool_)
    if not columns.all_integer.all():
        is_pure[columns.rows[~np.repeat(columns.all_integer, columns.lengths)]] = False
    is_integral[columns.rows[columns.all_values != np.rint(columns.all_values)]] = False
    is_integral &= is_pure
    error = problem.error + is_pure * problem.tolerance
    steps = np.zeros(len(rows), np.int64)
    if np.abs(columns.all_values).max(initial=0) > 1:
        sizes = np.abs(columns.all_values)
        np.gcd.at(steps, columns.rows, np.where(sizes < _EXACT_TERMS, sizes, 1).astype(np.int64))
    steps = np.maximum(steps, 1)
    lower, upper = ((side + way * error) / steps for side, way in ((rows.lower, -1), (rows.upper, 1)))
    lower = np.where(is_integral, steps * np.ceil(lower * (1 - 4 * EPSILON * np.sign(lower))), rows.lower)
    upper = np.where(is_integral, steps * np.floor(upper * (1 + 4 * EPSILON * np.sign(upper))), rows.upper)
    return Subproblem(columns, Rows(lower, upper), error * ~is_integral, problem.tolerance * ~is_pure), is_integral


def _without_offset(problem: Subproblem, dual: Floats, room: float) -> tuple[Subproblem, Floats] | None:
    """With multiples of the integral equations taken from the costs, if they are most of them; and the constants.

    An inequality is an equation if a unit of slack would cost more than there is `room` for.
    """
    columns, rows = problem.columns, problem.rows
    side = np.where(dual > 0, rows.lower, rows.upper)
    is_equation = (rows.lower == rows.upper) | (np.abs(dual) > 2 * room)
    if not (dual := dual * is_equation).any() or not len(columns):
        return None
    grid = 2.0 ** (np.frexp(np.abs(dual).max())[1] - _DUAL_BITS)
    dual = grid * np.rint(dual / grid)
    cost = columns.reduced_costs(dual)
    if np.count_nonzero(_CANCELLATION * np.abs(cost) < np.abs(columns.cost)) < len(cost) / 2:
        return None
    if columns.magnitudes.transpose_times(np.abs(dual)).max() > _EXACT_TERMS * grid:
        return None
    is_used = dual != 0
    rows = Rows(np.where(is_used, side, rows.lower), np.where(is_used, side, rows.upper))
    return replace(problem, columns=replace(columns, cost=cost), rows=rows), dual[is_used] * side[is_used]


def _without_big_m(problem: Subproblem, is_integral: Flags) -> Subproblem:
    """Coefficient tightening: no integer column's entry need be larger than the most that its row can be broken by.

    Rows that cannot be broken go.
    """
    columns, rows, count = problem.columns, problem.rows, len(problem.rows)
    span = activities(columns, rows)
    errors = (span.most_error, span.least_error)
    over_error, under_error = (np.where(is_integral & (error < 1), 0.0, error) for error in errors)
    over, under = span.most - np.minimum(rows.upper, 1e300), np.maximum(rows.lower, -1e300) - span.least
    may_pass, may_fall = (over > -over_error) & (rows.upper < np.inf), (under > -under_error) & (rows.lower > -np.inf)
    excess, error = np.where(may_pass, over, under), np.where(may_pass, over_error, under_error)
    largest = np.where((may_pass != may_fall) & (excess > 0), excess + error, np.inf)[columns.rows]
    sizes, is_integer = np.abs(columns.all_values), np.repeat(columns.all_integer, columns.lengths)
    if (is_big := is_integer & (sizes > 2 * largest)).any():
        columns = replace(
            columns, values=np.where(is_big, np.copysign(largest, columns.all_values), columns.all_values)
        )
        is_changed, span = np.bincount(columns.rows[is_big], minlength=count) > 0, activities(columns, rows)
        excess = np.where(is_changed, excess, 0.0)
        lower = np.where(is_changed, np.where(may_pass, -np.inf, span.least + excess), rows.lower)
        upper = np.where(is_changed, np.where(may_pass, span.most - excess, np.inf), rows.upper)
        problem = replace(problem, rows=Rows(lower, upper), error=problem.error + 2 * is_changed * error)
    is_kept = (may_pass | may_fall) & (np.bincount(columns.rows, minlength=count) > 0)
    return Subproblem(
        columns.on_rows(is_kept), problem.rows.take(is_kept), problem.error[is_kept], problem.tolerance[is_kept]
    )
