"""Depth-first branch and bound with a dense dual simplex, for subproblems of a few hundred rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.randomness import random_shares
from ppd.core.rows import Rows
from ppd.integer.model.presolve import Presolved, Subproblem
from ppd.integer.model.propagation import activities
from ppd.integer.tree import depth_first, dual_simplex

MOST_ROWS = 450
"""Past this the dense inverse leaves the cache, and HiGHS's pivots are quicker."""
WORK_PER_SECOND = 1e9
_SAVED_BYTES = 200e6
_PERTURBATION = 2e-8
"""Of a cost and a typical one. Costs are only lowered, so bounds hold."""
_WELL_SCALED = 1e4
"""Ranges of numbers beyond this blunt its absolute tolerances."""
_LEAF_WORK = 1e6
"""What the caller spends on a point or a leaf, when that takes an LP."""


def fits(problem: Subproblem) -> bool:
    """Whether it has few rows, and every column has both bounds."""
    columns = problem.columns
    return len(problem.rows) <= MOST_ROWS and bool(np.isfinite(columns.all_upper - columns.all_lower).all())


def is_well_scaled(problem: Subproblem) -> bool:
    columns = problem.columns
    sizes = np.abs(columns.all_values), np.abs(columns.cost[columns.cost != 0]), columns.all_upper - columns.all_lower
    leasts = sizes[0].min(initial=1), sizes[1].min(initial=np.inf), 1
    return all(part.max(initial=0) <= _WELL_SCALED * least for part, least in zip(sizes, leasts, strict=True))


class DenseTree:
    """For a problem that `fits`. Points, cutoffs and bounds are in the terms of the problem before its presolve."""

    def __init__(
        self, problem: Presolved, seed: int = 0, leaf_bound: Callable[[Floats], float] = lambda _: -np.inf
    ) -> None:
        """`leaf_bound` is given a point, and returns a safe bound for all those with the same integers."""
        columns, rows, self._problem, self._leaf_bound = problem.columns, problem.outer_rows, problem, leaf_bound
        count, size = len(columns), max(-(-len(rows) // 4) * 4, 4)
        sizes, everything = np.zeros(size), np.arange(size)
        np.maximum.at(sizes, columns.rows, np.abs(columns.all_values))
        sizes, span = _power_of_two(sizes), activities(columns, rows)
        values = np.append(columns.all_values / sizes[columns.rows], np.full(size, -1.0))
        starts = np.append(columns.starts, len(columns.rows) + 1 + everything)
        costs = np.sort(np.abs(columns.cost)) if count else np.ones(1)
        self._unit = float(_power_of_two(min(costs.mean(), 10 * costs[count // 2] or np.inf)))
        cost, lower, upper = columns.cost / self._unit, columns.all_lower, columns.all_upper
        self._table = table = np.zeros((6, count + size))
        noise = _PERTURBATION * (1 + random_shares(count, seed)) * (1 + np.abs(cost)) / np.maximum(upper, 1)
        table[dual_simplex.COST, :count] = cost - noise * (lower == 0)
        table[dual_simplex.LOWER : dual_simplex.UPPER + 1, :count] = lower, upper
        least, most = _activity_range(span.least - span.least_error, span.most + span.most_error, rows)
        table[dual_simplex.LOWER : dual_simplex.UPPER + 1, count : count + len(rows)] = least, most
        table[dual_simplex.LOWER : dual_simplex.UPPER + 1, count:] /= sizes
        by_row = np.ones((4, size))
        by_row[dual_simplex.TOLERANCE] = np.append(problem.tolerance, np.zeros(size - len(rows))) / sizes
        self._worst = 1.001 * float(np.maximum(cost * lower, cost * upper).sum()) + 1
        self._has_continuous = not columns.all_integer.all()
        depth = int(min(2000, _SAVED_BYTES / (8 * size**2)))
        self._state = np.zeros(depth_first.STATE_SIZE, np.int64)
        self._state[depth_first.ACTIVE] = count + size
        self._arrays = (
            *(starts, np.append(columns.rows, everything).astype(np.uint16), values),
            *(np.append(columns.all_integer, np.zeros(size, np.bool_)), _row_kinds(columns, rows, size), table),
            np.arange(count + size, dtype=np.uint32),
            np.append(np.full(count, -1), everything).astype(np.int32),
            *((count + everything).astype(np.uint32), -np.eye(size), by_row),
            *(np.zeros(size, np.uint8), np.zeros((size, size)), np.empty((6 * (count + size) + 4 * depth, 3))),
            *(np.empty((depth + 1, 7)), np.empty((depth, size), np.uint32), np.empty((depth, size))),
            *(np.empty((depth, size, size)), self._state),
        )
        self.has_ended = self.was_too_deep = False
        self.open_bound = np.inf
        """The least bound of the nodes that it has had to leave open."""

    @property
    def seconds(self) -> float:
        """Its work so far, counted and not timed."""
        return int(self._state[depth_first.WORK_DONE]) / WORK_PER_SECOND

    def next_point(self, cutoff: float, until: float, aim: float = 0.7, by_pairs: bool = True) -> Floats | None:
        """A candidate for the solution gate; None once it has ended, or `seconds` has reached `until`.

        When it has ended, each point under the cutoff and `open_bound` has been a candidate.
        """
        problem, limit = self._problem, int(until * WORK_PER_SECOND)
        cutoff = min(problem.own_cutoff(cutoff) / self._unit, self._worst)
        while True:
            outcome, bound = depth_first.explore(*self._arrays, cutoff, aim, by_pairs, limit)
            if outcome in (depth_first.PAUSED, depth_first.ENDED):
                self.has_ended = outcome == depth_first.ENDED
                return None
            row = dual_simplex.VALUE if outcome == depth_first.FOUND else dual_simplex.LOWER
            point = problem.original_point(np.nan_to_num(self._table[row, : len(problem.columns)]))
            self._state[depth_first.WORK_DONE] += int(_LEAF_WORK * (1 if self._has_continuous else 0.1))
            if outcome == depth_first.FOUND or (outcome == depth_first.LEAF and not self._has_continuous):
                return point
            bound = problem.original_bound(bound * self._unit)
            self.was_too_deep |= outcome == depth_first.TOO_DEEP
            bound = max(bound, self._leaf_bound(point)) if outcome == depth_first.LEAF else bound
            self.open_bound = min(self.open_bound, bound)


def _power_of_two(sizes: Floats | float) -> Floats:
    """The greatest that is no larger, so that dividing by it is exact."""
    return np.where(sizes > 0, np.ldexp(0.5, np.frexp(sizes)[1]), 1.0)


def _activity_range(least: Floats, most: Floats, rows: Rows) -> tuple[Floats, Floats]:
    """The rows' bounds, made finite."""
    return np.clip(least, rows.lower, rows.upper), np.clip(most, rows.lower, rows.upper)


def _row_kinds(columns: Columns, rows: Rows, size: int) -> np.ndarray:
    is_plain = np.ones(len(rows), np.bool_)
    is_plain[columns.rows[columns.all_values != 1]] = False
    is_plain[replace(columns, values=None).take(~columns.all_integer | (columns.all_lower < 0)).rows] = False
    kinds = np.zeros(size, np.uint8)
    kinds[: len(rows)] = (is_plain & (rows.upper < 1.5)) * np.where(
        rows.lower > 0.5, depth_first.PARTITIONING, depth_first.PACKING
    )
    return kinds
