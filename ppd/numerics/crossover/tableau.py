"""Simplex on a dense tableau with few columns: those of a point's support that a basis has no room for."""

from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.core.compiled import kernel

_SLACK = 1e-11
"""How far past a bound a value may go, in typical values, so that a larger pivot can be had."""
_SMALLEST_PIVOT = 1e-7
_SMALLEST_GAIN = 1e-9
"""In typical costs."""
_PIVOTS_PER_COLUMN = 10


class Tableau:
    """Raising `outside[k]` by 1 lowers the basic variables by `entries[k]`. Values and costs are in typical units."""

    def __init__(
        self, entries: Floats, basic: Integers, outside: Integers, x: Floats, lower: Floats, upper: Floats, cost: Floats
    ) -> None:
        """The `entries` go on with any `probes`, and last a residual, which `absorb_residual` adds to the values."""
        self._entries, self.basic, self._outside = entries, basic.copy(), outside.copy()
        self._moves, self.probes = entries[: len(outside)], entries[len(outside) : -1]
        self.x, self._lower, self._upper = x, lower, upper
        self._reduced = cost[outside] - self._moves @ cost[basic]
        self._most_pivots = _PIVOTS_PER_COLUMN * len(outside) + 20

    def push_to_bounds(self, tick: Callable[[], None]) -> None:
        """Each column outside goes the cheaper way until it or a basic one meets a bound."""
        for k in range(len(self._outside)):
            tick()
            j = self._outside[k]
            upwards = self._upper[j] - self.x[j] < self.x[j] - self._lower[j]
            way = -np.sign(self._reduced[k]) if abs(self._reduced[k]) > _SMALLEST_GAIN else 1.0 if upwards else -1.0
            if not self._move(k, way):
                self._move(k, -way)  # failing that too, the column lies along a line of optima

    def improve(self, tick: Callable[[], None]) -> None:
        """Primal simplex."""
        for _ in range(self._most_pivots):
            tick()
            gains = self._reduced * self._ways()
            if gains.min(initial=0) > -_SMALLEST_GAIN:
                return
            if not self._move(k := int(np.argmin(gains)), -np.sign(self._reduced[k])):
                return

    def absorb_residual(self, tick: Callable[[], None]) -> None:
        """Meet the rows exactly, and pivot by dual simplex on any basic variable that this takes past a bound."""
        x, basic = self.x, self.basic
        x[basic] += self._entries[-1]
        for _ in range(self._most_pivots if len(basic) else 0):
            tick()
            excess = x[basic] - np.clip(x[basic], self._lower[basic], self._upper[basic])
            i = int(np.argmax(np.abs(excess)))
            slopes = self._moves[:, i] * self._ways() * np.sign(excess[i])
            usable = np.flatnonzero(slopes > _SMALLEST_PIVOT)
            if abs(excess[i]) <= 10 * _SLACK or not len(usable):
                return
            prices = np.abs(self._reduced[usable])
            usable = usable[prices <= slopes[usable] * ((prices + _SMALLEST_GAIN) / slopes[usable]).min()]
            k = int(usable[np.argmax(slopes[usable])])
            self._exchange(k, i, excess[i] / self._entries[k, i])

    def _ways(self) -> Floats:
        """For each column outside, the way that leads off its bound."""
        return np.where(self.x[self._outside] >= self._upper[self._outside], -1.0, 1.0)

    def _move(self, k: int, way: float) -> bool:
        """With Harris's ratio test. False if nothing ends the move."""
        x, j = self.x, self._outside[k]
        bound = self._upper[j] if way > 0 else self._lower[j]
        i, length = _ratio_test(self._entries[k], way, self.basic, x, self._lower, self._upper)
        if length < abs(bound - x[j]):
            self._exchange(k, i, way * length)
        elif np.isfinite(bound):
            x[self.basic] -= (bound - x[j]) * self._entries[k]
            x[j] = bound
        else:
            return False
        return True

    def _exchange(self, k: int, i: int, change: float) -> None:
        x, entering, leaving = self.x, self._outside[k], self.basic[i]
        x[self.basic] -= change * self._entries[k]
        x[entering] += change
        lower, upper = self._lower[leaving], self._upper[leaving]
        x[leaving] = upper if upper - x[leaving] < x[leaving] - lower else lower
        price = self._reduced[k] / self._entries[k, i]
        self._reduced -= price * self._moves[:, i]
        self._reduced[k] = -price
        _pivot(self._entries, k, i, np.flatnonzero(self._entries[k]))
        self._outside[k], self.basic[i] = leaving, entering


@kernel
def _ratio_test(
    column: Floats, way: float, basic: Integers, x: Floats, lower: Floats, upper: Floats
) -> tuple[int, float]:
    longest, chosen, length = np.inf, -1, np.inf
    for choosing in (False, True):
        for i in range(len(basic)):
            size = abs(column[i])
            if size > _SMALLEST_PIVOT:
                j = basic[i]
                room = max(0.0, x[j] - lower[j] if way * column[i] > 0 else upper[j] - x[j])
                if not choosing:
                    longest = min(longest, (room + _SLACK) / size)
                elif room / size <= longest and (chosen < 0 or size > abs(column[chosen])):
                    chosen, length = i, room / size
    return chosen, length


@kernel
def _pivot(entries: Floats, k: int, i: int, nonzeros: Integers) -> None:
    column, pivot = entries[k], entries[k, i]
    is_sparse = 8 * len(nonzeros) < len(column)
    for other in range(len(entries)):
        if other != k and abs(entries[other, i]) > 1e-14 * (other < len(entries) - 1):
            row, multiple = entries[other], entries[other, i] / pivot
            if is_sparse:
                for place in nonzeros:
                    row[place] -= multiple * column[place]
            else:
                for place in range(np.uint64(len(column))):
                    row[place] -= multiple * column[place]
            row[i] = multiple
    for place in range(len(column)):
        column[place] /= -pivot
    column[i] = 1 / pivot
