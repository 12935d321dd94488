"""Wedelin's heuristic, for partitioning and packing rows.

An unmet row picks its column of least reduced cost, moves its dual to between that and the next, and gives its pick a
bonus that fades. The bonuses grow until all rows agree. It finds partitions where the relaxation is a poor guide.
"""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, step
from ppd.core.record import record
from ppd.integer.heuristics.draws import draw_below, first_draw

WORK_PER_SECOND = 4e8
_REMEMBERED = 16
"""Picks of a row whose bonuses still count."""
_KAPPA, _WORK, _SWEEPS = range(3)
_MOST_KAPPA = 0.6


@record
class Parameters:
    theta: float
    """The share of a bonus that outlives the row's next pick: Wedelin's theta."""
    delta: float
    """His delta, in typical reduced costs."""
    kappa_step: float
    """What a sweep in which every row is unmet adds to his kappa."""


class Wedelin:
    """One attempt, which can be paused."""

    def __init__(self, columns: Columns, reduced: Floats, row_count: int, parameters: Parameters, seed: int) -> None:
        """Each row is to be covered exactly once. `reduced` is in typical reduced costs."""
        by_row = replace(columns, values=None).transposed(row_count)
        self._parameters, self._progress = parameters, np.zeros(3)
        self.x, self._covers = np.zeros(len(columns), np.bool_), np.zeros(row_count, np.int32)
        history = np.zeros((row_count, _REMEMBERED), np.uint32), np.zeros((row_count, _REMEMBERED), np.float32)
        self._arrays = (
            *(*columns.matrix[:2], *by_row.matrix[:2], reduced.astype(np.float32), *history),
            *(np.zeros(row_count, np.uint8), self.x, self._covers, np.empty(row_count, np.int64)),
            *(first_draw(seed), self._progress),
        )

    @property
    def seconds(self) -> float:
        """Its work so far, counted and not timed."""
        return float(self._progress[_WORK]) / WORK_PER_SECOND

    @property
    def has_failed(self) -> bool:
        return bool(self._progress[_KAPPA] >= _MOST_KAPPA)

    def advance(self, seconds: float) -> bool:
        """Whether `x` is a partition."""
        parameters, until = self._parameters, (self.seconds + seconds) * WORK_PER_SECOND
        return not _sweep(*self._arrays, parameters.theta, parameters.delta, parameters.kappa_step, until)


@step
def _count(starts: Integers, rows: Array, j: int, change: int, covers: Array) -> None:
    for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
        covers[rows[k]] += change


@kernel
def _sweep(
    starts: Integers,
    rows: Array,
    row_starts: Integers,
    members: Array,
    reduced: Array,
    picks: Array,
    bonuses: Array,
    oldest: Array,
    x: Flags,
    covers: Array,
    unmet: Integers,
    draws: Array,
    progress: Floats,
    theta: float,
    delta: float,
    kappa_step: float,
    until: float,
) -> int:
    """Returns how many rows are unmet."""
    while True:
        count, is_early = 0, progress[_SWEEPS] < 5
        for i in range(len(covers)):
            if covers[i] != 1 or is_early:
                other = draw_below(draws, count + 1)
                unmet[count] = unmet[other]
                unmet[other] = i
                count += 1
        if not count or progress[_WORK] >= until or progress[_KAPPA] >= _MOST_KAPPA:
            return count
        kappa, work = progress[_KAPPA], len(covers) // 2
        for i in unmet[:count]:
            if covers[i] == 1 and not is_early:
                continue
            for place in range(_REMEMBERED):
                faded = bonuses[i, place] * np.float32(1.0 if place == oldest[i] else 1.0 - theta)
                bonuses[i, place] -= faded
                reduced[picks[i, place]] += faded
            own = members[row_starts[i] : row_starts[i + 1]]
            least, second, pick = np.float32(np.inf), np.float32(np.inf), own[0]
            for j in own:
                value = reduced[j]
                if value < second:
                    least, second, pick = (value, least, j) if value < least else (least, value, pick)
            second = least + np.float32(1) if len(own) == 1 else second
            margin = np.float32(kappa / (1 - kappa) * (second - least) + delta)
            shift = margin - np.float32(0.5) * (least + second)
            for j in own:
                reduced[j] += shift
            reduced[pick] -= 2 * margin
            picks[i, oldest[i]], bonuses[i, oldest[i]] = pick, 2 * margin
            oldest[i] = (oldest[i] + 1) % _REMEMBERED
            if not x[pick]:
                x[pick] = True
                _count(starts, rows, pick, 1, covers)
            for j in own[: len(own) * (covers[i] > 1)]:
                if x[j] and j != pick:
                    x[j] = False
                    _count(starts, rows, j, -1, covers)
                    if covers[i] == 1:
                        break
            work += len(own) + 60
        progress[_KAPPA] += kappa_step * (count / len(covers) + 0.02)
        progress[_WORK] += work
        progress[_SWEEPS] += 1
