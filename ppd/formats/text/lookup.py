"""The compiled table from a name to its id, which is its place among the names in the order they are met.

It is open-addressed, and its size is a power of two. A slot is a name's key above its id plus 1.
"""

import numpy as np

from ppd.core.arrays import Array, Integers
from ppd.core.compiled import kernel, rare_step
from ppd.formats.text.scanning import MIX, word_at

_ID_BITS = 0xFFFFFFFF
_BATCH = 256


@rare_step
def _key(text: Array, at: int, end: int) -> int:
    state = np.uint64(0)
    while at < end:
        state = (state ^ (word_at(text, at) << np.uint64(8 * max(8 - (end - at), 0)))) * MIX
        state ^= state >> np.uint64(32)
        at += 8
    return np.int64(state * MIX >> np.uint64(33))  # type: ignore[return-value]


@rare_step
def _slot_of(text: Array, at: int, end: int, key: int, names: Array, starts: Integers, slots: Integers) -> int:
    """The name's slot, or the empty one where it belongs."""
    slot = key & (len(slots) - 1)
    while slots[slot]:
        j = (slots[slot] & _ID_BITS) - 1
        if slots[slot] >> 32 == key and starts[j + 1] - starts[j] == end - at:
            letter, other = at, starts[j]
            while letter < end and text[np.uint64(letter)] == names[np.uint64(other)]:
                letter, other = letter + 1, other + 1
            if letter == end:
                break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@rare_step
def is_known(text: Array, at: int, end: int, names: Array, starts: Integers, slots: Integers) -> bool:
    return bool(slots[_slot_of(text, at, end, _key(text, at, end), names, starts, slots)] != 0)


@kernel
def look_up(
    text: Array,
    begins: Integers,
    ends: Integers,
    count: int,
    names: Array,
    starts: Integers,
    slots: Integers,
    ids: Integers,
) -> tuple[int, int]:
    """Fill `ids`, adding new names to the `count` in the table. Returns the new count, and a sum of no meaning.

    A wide model's lookups are three cache misses in a chain. Touching those places for a batch of names first lets
    the misses overlap, and the sum keeps the compiler from dropping the loads.
    """
    touched = 0
    for first in range(0, len(ids), _BATCH):
        last = min(first + _BATCH, len(ids))
        for k in range(first, last):
            ids[k] = _key(text, begins[k], ends[k])
        for k in range(first, last):
            touched += names[starts[slots[ids[k] & (len(slots) - 1)] & _ID_BITS]]
        for k in range(first, last):
            at = begins[k]
            slot = _slot_of(text, at, ends[k], ids[k], names, starts, slots)
            if not slots[slot]:
                written = starts[count]
                while at < ends[k]:
                    names[np.uint64(written)] = text[np.uint64(at)]
                    written, at = written + 1, at + 1
                count += 1
                starts[count], slots[slot] = written, ids[k] << 32 | count
            ids[k] = (slots[slot] & _ID_BITS) - 1
    return count, touched


@kernel
def move_slots(old: Integers, new: Integers) -> None:
    for k in range(len(old)):
        if old[k]:
            slot = (old[k] >> 32) & (len(new) - 1)
            while new[slot]:
                slot = (slot + 1) & (len(new) - 1)
            new[slot] = old[k]
