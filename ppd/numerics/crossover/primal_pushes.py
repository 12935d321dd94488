"""A revised simplex that may begin with columns between their bounds, and pushes each to a bound or into the basis."""

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.numerics.crossover.updates import UpdatedBasis

SMALLEST_PIVOT = 1e-7
SMALLEST_GAIN = 1e-9
"""In typical costs."""
SLACK = 1e-11
"""How far past a bound a value may go, in typical values, so that a larger pivot can be had."""
BATCH = 64
"""Columns that are solved for together. Their pivots then stay in the processor's cache."""


class PrimalPushes:
    """Methods are collective. Values and costs are in typical units. The first columns are the rows' artificials."""

    def __init__(self, columns: Columns, x: Floats, basic: Integers, basis: UpdatedBasis) -> None:
        self.x, self.basic, self.basis = x, basic, basis
        self.columns, self.lower, self.upper = columns, columns.all_lower, columns.all_upper

    def add(self, columns: Columns, x: Floats) -> None:
        self.columns, self.x = Columns.join([self.columns, columns]), np.append(self.x, x)
        self.lower, self.upper = self.columns.all_lower, self.columns.all_upper

    def solved(self, which: Integers) -> Floats:
        columns, block = self.columns.take(which), np.zeros((len(which), len(self.basic)))
        block[np.repeat(np.arange(len(which)), columns.lengths), columns.rows] = columns.all_values
        return self.basis.solve(block)

    def dual(self) -> Floats:
        dual: Floats = self.basis.solve_transposed(self.columns.cost[self.basic][None])[0]
        return dual

    def ways(self) -> Floats:
        """For each column, the way that leads off its bound: 0 if it is basic or fixed."""
        ways = np.where(self.x >= self.upper, -1.0, 1.0) * (self.lower < self.upper)
        ways[self.basic] = 0
        return ways

    def push_to_bounds(self, outside: Integers) -> None:
        """Each of these columns goes the cheaper way until it or a basic one meets a bound."""
        x, cost = self.x, self.columns.cost
        for first in range(0, len(outside), BATCH):
            batch, pivots = outside[first : first + BATCH], self.basis.pivots
            for j, stale in zip(batch.tolist(), self.solved(batch), strict=True):
                column = self.basis.through_pivots(stale[None], pivots)[0]
                reduced, upwards = cost[j] - column @ cost[self.basic], self.upper[j] - x[j] < x[j] - self.lower[j]
                way = -np.sign(reduced) if abs(reduced) > SMALLEST_GAIN else 1.0 if upwards else -1.0
                if not self._move(j, column, way):
                    self._move(j, column, -way)  # failing that too, the column lies along a line of optima

    def improve(self, most: int) -> None:
        """Primal simplex."""
        for _ in range(most):
            reduced = self.columns.reduced_costs(self.dual())
            gains = reduced * self.ways()
            if gains[j := int(np.argmin(gains))] > -SMALLEST_GAIN:
                return
            if not self._move(j, self.solved(np.array([j]))[0], -np.sign(reduced[j])):
                return

    def meet_rows(self, right: Floats, most: int) -> None:
        """Exactly; and pivot by dual simplex on any basic variable that this takes past a bound."""
        x, basic = self.x, self.basic
        x[basic] += self.basis.solve((right - self.columns.times(x, len(basic)))[None])[0]
        for _ in range(most if len(basic) else 0):
            excess = x[basic] - np.clip(x[basic], self.lower[basic], self.upper[basic])
            if abs(excess[i := int(np.argmax(np.abs(excess)))]) <= 10 * SLACK:
                return
            row, dual = self.basis.solve_transposed(np.array([np.arange(len(basic)) == i, self.columns.cost[basic]]))
            slopes = self.columns.transpose_times(row) * self.ways() * np.sign(excess[i])
            j, _ = blocking(np.abs(self.columns.reduced_costs(dual)), slopes)
            if j < 0:
                return
            column = self.solved(np.array([j]))[0]
            self._exchange(j, column, i, excess[i] / column[i])

    def _move(self, j: int, column: Floats, way: float) -> bool:
        """With Harris's ratio test. False if nothing ends the move."""
        x, bound = self.x, self.upper[j] if way > 0 else self.lower[j]
        if bound == x[j]:
            return True
        i, length = _ratio_test(column, way, self.basic, x, self.lower, self.upper)
        if length < abs(bound - x[j]):
            self._exchange(j, column, i, way * length)
        elif np.isfinite(bound):
            x[self.basic] -= (bound - x[j]) * column
            x[j] = bound
        else:
            return False
        return True

    def _exchange(self, j: int, column: Floats, i: int, change: float) -> None:
        self.basis.pivot(i, column)
        x, leaving = self.x, self.basic[i]
        x[self.basic] -= change * column
        x[j] += change
        lower, upper = self.lower[leaving], self.upper[leaving]
        x[leaving], self.basic[i] = upper if upper - x[leaving] < x[leaving] - lower else lower, j


@kernel
def blocking(room: Floats, slopes: Floats) -> tuple[int, float]:
    """Harris's dual ratio test: the column whose reduced cost runs out first, or -1, and the length of the step."""
    longest, chosen, length = np.inf, -1, np.inf
    for j in range(len(slopes)):
        if max(room[j], 0.0) + SMALLEST_GAIN < longest * slopes[j] and slopes[j] > SMALLEST_PIVOT:
            longest = (max(room[j], 0.0) + SMALLEST_GAIN) / slopes[j]
    for j in range(len(slopes)):
        if room[j] <= longest * slopes[j] and slopes[j] > SMALLEST_PIVOT and (chosen < 0 or slopes[j] > slopes[chosen]):
            chosen, length = j, max(room[j], 0.0) / slopes[j]
    return chosen, length


@kernel
def _ratio_test(
    column: Floats, way: float, basic: Integers, x: Floats, lower: Floats, upper: Floats
) -> tuple[int, float]:
    longest, chosen, length = np.inf, -1, np.inf
    for choosing in (False, True):
        for i in range(len(basic)):
            size = abs(column[i])
            if size > SMALLEST_PIVOT:
                j = basic[i]
                room = max(0.0, x[j] - lower[j] if way * column[i] > 0 else upper[j] - x[j])
                if not choosing:
                    longest = min(longest, (room + SLACK) / size)
                elif room / size <= longest and (chosen < 0 or size > abs(column[chosen])):
                    chosen, length = i, room / size
    return chosen, length
