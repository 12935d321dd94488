"""Numbering names in the order they are met."""

import numpy as np

from ppd.core.arrays import Array, Integers
from ppd.formats.text.lookup import look_up, move_slots


class NameIndex:
    """The arrays have room for more than `count` names."""

    def __init__(self) -> None:
        self.count = 0
        self.names, self.name_starts = np.empty(0, np.uint8), np.zeros(1, np.int64)
        self.slots = np.zeros(1, np.int64)

    def ids_of(self, text: Array, begins: Integers, ends: Integers) -> Integers:
        """Of the names between these places. A new name gets the next number."""
        self._make_room(self.count + len(begins), int((ends - begins).sum()))
        ids = np.empty(len(begins), np.int64)
        self.count, _ = look_up(text, begins, ends, self.count, self.names, self.name_starts, self.slots, ids)
        return ids

    def _make_room(self, most: int, more_letters: int) -> None:
        self.names = grown(self.names, int(self.name_starts[self.count]) + more_letters + 1)
        self.name_starts = grown(self.name_starts, most + 1)
        if 2 * most > len(self.slots):
            old, self.slots = self.slots, np.zeros(1 << (2 * most).bit_length(), np.int64)
            if self.count:
                move_slots(old, self.slots)


def grown(array: Array, size: int, fill: float = 0) -> Array:
    if size <= len(array):
        return array
    return np.concatenate([array, np.full(max(size - len(array), len(array) // 2), fill, array.dtype)])
