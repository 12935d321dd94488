"""For each row, the few columns with the least reduced costs: among its positive entries, and among its negative."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.shards.kernels import LANES
from ppd.shards.page import Page

_FEW = 3
"""With 6, path flows took as many steps."""


class RowBests:
    """Side 2 i is row i's positive entries, and the next its negative ones."""

    def __init__(self, cutoffs: Floats) -> None:
        """Only a reduced cost under its side's cutoff counts."""
        self._least, self._slots = np.repeat(cutoffs, _FEW).reshape(-1, _FEW), np.full((len(cutoffs), _FEW), -1)

    @classmethod
    def among(cls, columns: Columns, reduced: Floats, row_count: int) -> tuple[Flags, Floats]:
        """Which of these columns are among the best of some side, and what another must beat on each side."""
        page = Page.pack(replace(columns, ids=np.arange(len(columns)), cost=reduced), row_count)
        bests, is_best = cls(np.full(2 * row_count, np.inf)), np.zeros(len(columns), np.bool_)
        bests.offer(page, np.arange(len(page)), page.cost, 0)
        is_best[page.ids(bests._slots[bests._slots >= 0])] = True
        return is_best, bests._least[:, 0].copy()

    def offer(self, page: Page, places: Integers, reduced: Floats, first_slot: int) -> None:
        _offer(*page.matrix, places, reduced, first_slot, self._least, self._slots)

    def found(self) -> tuple[Integers, Floats]:
        """Slots, of which some repeat, and their reduced costs."""
        return self._slots[self._slots >= 0], self._least[self._slots >= 0]


@kernel
def _offer(
    groups: Integers,
    rows: Array,
    values: Floats,
    places: Integers,
    reduced: Floats,
    first_slot: int,
    least: Floats,
    slots: Integers,
) -> None:
    """A line of `least` falls, so its first number is the one to beat."""
    group = 0
    for j in range(len(places)):
        while places[j] >= groups[group + 1, 1]:
            group += 1
        length, offset, value = groups[group, 0], places[j] - groups[group, 1], reduced[j]
        begin = groups[group, 2] + (offset - offset % LANES) * length + offset % LANES
        for k in range(np.uint64(begin), np.uint64(begin + LANES * length), np.uint64(LANES)):
            side = np.uint64(2) * np.uint64(rows[k]) + np.uint64(len(values) > 0 and values[k] < 0.0)
            if value < least[side, 0]:
                at = 0
                while at + 1 < least.shape[1] and value < least[side, at + 1]:
                    least[side, at], slots[side, at] = least[side, at + 1], slots[side, at + 1]
                    at += 1
                least[side, at], slots[side, at] = value, first_slot + places[j]
