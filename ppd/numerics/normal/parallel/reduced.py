"""A core of about a third of the rows, for a matrix whose Cholesky factor would fill in.

Once the path has settled, some columns B have a far larger theta than the rest. A sparse LU of theirs, L^-1 B = (U, 0),
fills far less than a Cholesky factor does. On the rows that it leaves, Z = L^-T (0, I) spans the duals that B does not
see, and the core is Z' R Z, for the rest R of the matrix. Eliminating the core leaves U Theta U' and a part of R that
is small beside it, and the preconditioner drops only that part.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Array, Flags, Floats, Integers, starts_of
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.record import record
from ppd.numerics import lines, sparse_lu
from ppd.numerics.lines import load, plus, store, times
from ppd.numerics.normal.parallel.products import Products
from ppd.numerics.normal.parallel.tiling import Tiling
from ppd.numerics.normal.system import System

KEPT_PER_ROW = 3
"""Columns in R; the lighter ones add only to its diagonal. With all 8, iterations halve and the core takes 2.5 times
as long to form."""
_LATE_KEPT_PER_ROW, _LATE_GAP = 1.7, 2e-4
_ROUND_WORTH = 400


def reduced_seconds(rows: int, core: int, mean_length: float, dtype: np.dtype) -> float:
    """To assemble and factorize, on one core."""
    entries_per_pass = 2 * rows * mean_length * (1 + KEPT_PER_ROW)
    return Tiling.dense(core).seconds(dtype) + dtype.itemsize * 1.2e-11 * core * entries_per_pass


@record
class Elimination:
    """The sparse LU. Pivot t is column `ids[t]` on `rows[t]`, and its multipliers are the t-th run of `lower`."""

    ids: Integers
    rows: Array
    pivots: Floats
    lower: tuple[Integers, Array, Floats]
    upper: sparse_lu.Entries
    """Between the pivots' rows."""
    core_rows: Array

    @classmethod
    def of(cls, heavy: Columns, row_sizes: Floats, team: Team) -> "Elimination":
        count = len(row_sizes)
        scaled, sizes = sparse_lu.scaled(heavy, row_sizes)
        lu = sparse_lu.eliminate(scaled, count, len(heavy), _ROUND_WORTH, team)
        rows, columns = lu.pivots.rows, lu.pivots.others
        in_core, row_of, size_of = np.ones(count, np.bool_), np.full(len(heavy), -1), np.zeros(count)
        in_core[rows], row_of[columns], size_of[rows] = False, rows, sizes[columns]
        multipliers = lu.lower.values * row_sizes[lu.lower.rows] / row_sizes[lu.lower.others]
        starts = starts_of(np.bincount(lu.lower.others, minlength=count)[rows])
        basic = np.flatnonzero(row_of[lu.upper.others] >= 0)
        above, beside = lu.upper.rows[basic], row_of[lu.upper.others[basic]]
        return cls(
            heavy.ids[columns],
            rows.astype(np.uint32),
            lu.pivots.values * row_sizes[rows] * sizes[columns],
            (starts, lu.lower.rows.astype(np.uint32), multipliers),
            sparse_lu.Entries(above, beside, lu.upper.values[basic] * size_of[beside] / size_of[above]),
            np.flatnonzero(in_core).astype(np.uint32),
        )


@record
class ReducedCore:
    tiling: Tiling
    lower: tuple[Array, Integers, Array, Floats]
    rest: System
    rows: Array

    def seconds(self, dtype: np.dtype) -> float:
        columns = self.rest.columns
        return reduced_seconds(len(self.rest.delta), len(self.rows), len(columns.rows) / max(1, len(columns)), dtype)

    def assemble(self, panels: dict[int, Array]) -> Iterator[None]:
        """A few columns at a time: Z, then R times that, then Z' times that."""
        rest, blocks = self.rest, None
        for k, panel in panels.items():
            blocks = blocks or [lines.new_block(len(rest.delta), panel.dtype) for _ in range(2)]
            duals, products = blocks
            rows, lanes = self.rows[k * len(panel) :], duals.shape[1]
            panel[:, len(rows) :] = 0
            for first in range(0, min(len(panel), len(rows)), lanes):
                own = rows[first : first + lanes]
                duals[own, np.arange(len(own))] = 1
                _lines_through_core(*self.lower, *rest.columns.matrix, rest.theta, rest.delta, duals, products)
                _copy_lines(products, rows, panel[first : first + lanes])
            padding = np.arange(len(rows), len(panel))
            panel[padding] = 0
            panel[padding, padding] = 1
            yield


class Reduced:
    core_solves = 2

    def __init__(
        self, system: System, weights: Floats, elimination: Elimination, places: Integers, tiling: Tiling, team: Team
    ) -> None:
        """`places` are those of the pivots' columns in the system, and `weights` rank all of its columns.

        `team` is the one that shares the system's products.
        """
        columns, count = system.columns, len(system.delta)
        self._lu, self._pivot_theta = elimination, system.theta[places]
        kept = _heaviest(weights, int(count * (KEPT_PER_ROW if system.gap > _LATE_GAP else _LATE_KEPT_PER_ROW))) & (
            columns.lengths > 1
        )
        lumped = np.where(kept, 0.0, system.theta)
        kept[places], lumped[places] = False, 0.0
        delta = system.delta + squared(columns).times(lumped, count)
        self._unit = float(np.median(delta))  # keeps the core within single precision's range
        rest = replace(system, columns=columns.take(kept), theta=system.theta[kept], delta=delta)
        self._rest, self._lower = Products(rest, team), (elimination.rows, *elimination.lower)
        rest = replace(rest, theta=rest.theta / self._unit, delta=np.minimum(delta / self._unit, 1e30))
        self.core = ReducedCore(tiling, self._lower, rest, elimination.core_rows)

    def apply(self, residual: Floats, solve_core: Callable[[Floats], Floats]) -> Floats:
        def through_core(vector: Floats) -> Floats:
            _forward(*self._lower, vector)
            solved = solve_core(vector[self._lu.core_rows]) / self._unit
            vector[:] = 0
            vector[self._lu.core_rows] = solved
            _backward(*self._lower, vector)
            return vector

        outside = self._through_pivots(residual - self._rest.times(through_core(residual.copy())))
        return outside + through_core(residual - self._rest.times(outside))

    def _through_pivots(self, vector: Floats) -> Floats:
        lu, upper, block = self._lu, self._lu.upper, vector.reshape(-1, 1)
        _forward(*self._lower, vector)
        vector[lu.core_rows] = 0
        vector[lu.rows] /= lu.pivots
        sparse_lu.sweep(upper.rows, upper.others, upper.values, block, True)
        vector[lu.rows] /= self._pivot_theta
        sparse_lu.sweep(upper.others, upper.rows, upper.values, block, False)
        vector[lu.rows] /= lu.pivots
        _backward(*self._lower, vector)
        return vector


def squared(columns: Columns) -> Columns:
    return columns if columns.values is None else replace(columns, values=columns.values**2)


def _heaviest(weights: Floats, count: int) -> Flags:
    return weights > (np.partition(weights, -count - 1)[-count - 1] if count < len(weights) else 0.0)


@kernel
def _forward(pivot_rows: Array, starts: Integers, rows: Array, multipliers: Floats, vector: Floats) -> None:
    for t in range(len(pivot_rows)):
        value = vector[pivot_rows[t]]
        for k in range(np.uint64(starts[t]), np.uint64(starts[t + 1])):
            vector[rows[k]] -= multipliers[k] * value


@kernel
def _backward(pivot_rows: Array, starts: Integers, rows: Array, multipliers: Floats, vector: Floats) -> None:
    for t in range(len(pivot_rows) - 1, -1, -1):
        total = vector[pivot_rows[t]]
        for k in range(np.uint64(starts[t]), np.uint64(starts[t + 1])):
            total -= multipliers[k] * vector[rows[k]]
        vector[pivot_rows[t]] = total


@kernel
def _lines_through_core(
    pivot_rows: Array,
    lower_starts: Integers,
    lower_rows: Array,
    multipliers: Floats,
    starts: Integers,
    rows: Array,
    values: Floats,
    theta: Floats,
    delta: Floats,
    duals: Array,
    products: Array,
) -> None:
    """products = L^-1 R L^-T duals. The duals are left at 0."""
    zero = times(0.0, load(duals, 0))
    for t in range(len(pivot_rows) - 1, -1, -1):
        total = zero
        for k in range(np.uint64(lower_starts[t]), np.uint64(lower_starts[t + 1])):
            total = plus(total, times(multipliers[k], load(duals, lower_rows[k])))
        store(duals, pivot_rows[t], times(-1.0, total))
    for i in range(len(delta)):
        store(products, i, times(delta[i], load(duals, i)))
    for j in range(len(theta)):
        total = zero
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            total = plus(total, times(values[k], load(duals, rows[k])) if len(values) else load(duals, rows[k]))
        total = times(theta[j], total)
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            store(products, rows[k], plus(load(products, rows[k]), times(values[k], total) if len(values) else total))
    for t in range(len(pivot_rows)):
        line = times(-1.0, load(products, pivot_rows[t]))
        for k in range(np.uint64(lower_starts[t]), np.uint64(lower_starts[t + 1])):
            store(products, lower_rows[k], plus(load(products, lower_rows[k]), times(multipliers[k], line)))
    for i in range(len(delta)):
        store(duals, i, zero)


@kernel
def _copy_lines(block: Array, rows: Array, out: Array) -> None:
    for first in range(0, len(rows), 64):
        for lane in range(len(out)):
            for place in range(np.uint64(first), np.uint64(min(first + 64, len(rows)))):
                out[lane, place] = block[rows[place], lane]
