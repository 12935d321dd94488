"""Depth-first branch and bound with a dense dual simplex, for subproblems of a few hundred rows."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.randomness import random_shares
from ppd.core.rows import Rows
from ppd.integer.tree import depth_first, dual_simplex

MOST_ROWS = 450
"""Past this the dense inverse leaves the cache, and HiGHS's pivots are quicker."""
WORK_PER_SECOND = 1e9
_SAVED_BYTES = 200e6
_PERTURBATION = 2e-8
"""Of a cost and a typical one. Costs are only lowered, so bounds hold."""
_WIDEST_BOX, _WIDEST_ENTRIES = 1e4, 1e4
"""Beyond these its absolute tolerances mean little."""


class DenseTree:
    """Use `DenseTree.of`."""

    def __init__(self, columns: Columns, rows: Rows, upper: Floats, seed: int) -> None:
        count, size = len(columns), -(-len(rows) // 4) * 4
        self._columns, self._rows = columns, rows
        sizes, extent = np.ones(size), columns.magnitudes.times(upper, size)
        if columns.values is not None:
            np.maximum.at(sizes, columns.rows, np.abs(columns.values))
        net, everything = columns.times(upper, size), np.arange(size)
        least, most = (net - extent) / 2, (net + extent) / 2
        least[: len(rows)] = np.maximum(least[: len(rows)], rows.lower)
        most[: len(rows)] = np.minimum(most[: len(rows)], rows.upper)
        values = np.append(columns.all_values / sizes[columns.rows], np.full(size, -1.0))
        starts = np.append(columns.starts, len(columns.rows) + 1 + everything)
        self._unit = float(np.abs(columns.cost).mean()) or 1.0
        self._unit = min(self._unit, 10 * float(np.sort(np.abs(columns.cost))[count // 2]) or self._unit)
        cost = columns.cost / self._unit
        self._table = table = np.zeros((6, count + size))
        noise = _PERTURBATION * (1 + random_shares(count, seed)) * (1 + np.abs(cost)) / np.maximum(upper, 1)
        table[dual_simplex.COST, :count] = cost - noise
        table[dual_simplex.LOWER, count:] = np.minimum(least, most) / sizes
        table[dual_simplex.UPPER] = np.append(upper, most / sizes)
        self._worst = float(np.maximum(cost, 0) @ upper) + 1
        depth = int(min(2000, _SAVED_BYTES / (8 * size**2)))
        self._state = np.zeros(depth_first.STATE_SIZE, np.int64)
        self._state[[depth_first.ACTIVE, depth_first.MUST_BACKTRACK]] = (
            count + size,
            (least > most + dual_simplex.FEASIBLE).any(),
        )
        self._arrays = (
            *(starts, np.append(columns.rows, everything).astype(np.uint16), values),
            *(np.append(columns.all_integer, np.zeros(size, np.bool_)), _row_kinds(columns, rows, size), table),
            np.arange(count + size, dtype=np.uint32),
            np.append(np.full(count, -1), everything).astype(np.int32),
            *((count + everything).astype(np.uint32), -np.eye(size), np.ones((3, size))),
            *(np.zeros(size, np.uint8), np.zeros((size, size)), np.empty((6 * (count + size) + 1000, 3))),
            *(np.empty((depth + 1, 7)), np.empty((depth, size), np.uint32), np.empty((depth, size))),
            *(np.empty((depth, size, size)), self._state),
        )
        self.has_ended = False

    @classmethod
    def of(cls, columns: Columns, rows: Rows, seed: int = 0) -> "DenseTree | None":
        """None unless the subproblem is small, plainly scaled, and has an optimum in a box from 0."""
        if not 0 < len(rows) <= MOST_ROWS or not len(columns.rows) or columns.all_lower.any():
            return None
        sizes = np.abs(columns.values) if columns.values is not None else np.ones(1)
        upper = _box(columns, rows)
        if upper.max() > _WIDEST_BOX or sizes.max() > _WIDEST_ENTRIES * min(1.0, sizes.min()):
            return None
        return cls(columns, rows, upper, seed)

    @property
    def is_exhausted(self) -> bool:
        """Whether every point under the last cutoff has been found."""
        return self.has_ended and not self._state[depth_first.HAS_SKIPPED]

    @property
    def seconds(self) -> float:
        """Its work so far, counted and not timed."""
        return int(self._state[depth_first.WORK_DONE]) / WORK_PER_SECOND

    def next_solution(self, cutoff: float, until: float, aim: float = 0.7, by_pairs: bool = True) -> Floats | None:
        """One that costs about `cutoff` at most; None once it has ended, or `seconds` has reached `until`."""
        cutoff, limit = min(cutoff / self._unit, self._worst), int(until * WORK_PER_SECOND)
        while (outcome := depth_first.explore(*self._arrays, cutoff, aim, by_pairs, limit)) == depth_first.FOUND:
            columns = self._columns
            x = self._table[dual_simplex.VALUE, : len(columns)]
            x = np.where(columns.all_integer, np.rint(x), np.clip(x, 0, columns.all_upper))
            if self._rows.violation(columns.times(x, len(self._rows))).max() <= 5 * dual_simplex.FEASIBLE:
                return x
            self.mark_unproved()
        self.has_ended = outcome == depth_first.ENDED
        return None

    def mark_unproved(self) -> None:
        """The last point was of no use, so its node may hide others."""
        self._state[depth_first.HAS_SKIPPED] = True


def _box(columns: Columns, rows: Rows) -> Floats:
    """Upper bounds that a row imposes, or at which a column that costs something meets all its rows alone."""
    values, at, filled = columns.all_values, columns.rows, columns.lengths > 0
    firsts, is_nonnegative = columns.starts[:-1][filled], np.ones(len(rows), np.bool_)
    is_nonnegative[at[values < 0]] = False
    room, need = np.full(len(columns), np.inf), np.zeros(len(columns))
    with np.errstate(invalid="ignore"):
        room[filled] = np.minimum.reduceat(np.where(is_nonnegative, rows.upper, np.inf)[at] / np.abs(values), firsts)
        wanted = np.where(is_nonnegative[at], np.maximum(rows.lower, 0)[at] / values, np.inf)
    wanted[np.where(values > 0, (rows.lower == -np.inf)[at], (rows.upper == np.inf)[at])] = 0
    need[filled] = np.maximum.reduceat(wanted, firsts)
    need[columns.cost < 0] = np.inf
    integral = np.minimum(np.floor(room + 1e-9), np.ceil(need - 1e-9))
    return np.maximum(np.minimum(columns.all_upper, np.where(columns.all_integer, integral, np.minimum(room, need))), 0)


def _row_kinds(columns: Columns, rows: Rows, size: int) -> np.ndarray:
    is_plain = np.ones(len(rows), np.bool_)
    is_plain[columns.rows[columns.all_values != 1]] = False
    is_plain[replace(columns, values=None).take(~columns.all_integer).rows] = False
    kinds = np.zeros(size, np.uint8)
    kinds[: len(rows)] = (is_plain & (rows.upper < 1.5)) * np.where(
        rows.lower > 0.5, depth_first.PARTITIONING, depth_first.PACKING
    )
    return kinds
