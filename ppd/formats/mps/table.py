"""Names that the scanners can look up."""

from typing import NamedTuple

import numpy as np

from ppd.core.arrays import Array, Integers
from ppd.core.names import Names
from ppd.formats.mps.fixed import JOINER
from ppd.formats.mps.kernels import index_names


class NameTable(NamedTuple):
    text: Array  # a zero follows each name
    starts: Integers
    keys: Integers
    slots: Array

    @classmethod
    def of(cls, names: Names) -> "NameTable":
        # A small table is kept sparser: its lookups cost a mispredicted branch a probe, and no cache miss.
        slot_count = 1 << (max(2 * len(names), min(16 * len(names), 1 << 16))).bit_length()
        text = np.where(names.text <= ord(" "), np.uint8(ord(JOINER)), names.text)
        text = np.concatenate([np.insert(text, names.starts[1:], 0), np.zeros(8, np.uint8)])
        starts = names.starts + np.arange(len(names) + 1)
        table = cls(text, starts, np.empty(len(names), np.int64), np.zeros(slot_count, np.uint32))
        index_names(*table)
        return table
