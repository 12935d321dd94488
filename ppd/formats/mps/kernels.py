"""The compiled scanners for COLUMNS and BOUNDS, the sections that grow with the columns.

A scanner stops at the first line it cannot take, and Python decides whether that is a new section or an error.
Every text array has at least 8 spare bytes at its end.
"""

import math

import numpy as np

from ppd.arrays import INFINITE_BOUND, Array, Flags, Floats, Integers
from ppd.compiled import kernel
from ppd.formats.limits import MAX_NAME_BYTES
from ppd.formats.numbers import read_number

MAX_FIELDS = 6
FIELDS_SIZE = 2 * MAX_FIELDS + 2
"""Field k is `text[fields[2k]:fields[2k + 1]]`; surplus fields land in one spare place."""

OBJECTIVE = 0
"""In the table of row names the objective comes first, then the constraints, then the other N rows."""

CONTINUOUS, INTEGER, AS_BEFORE = range(3)
"""What markers say of a column; before a piece's first marker that depends on earlier pieces."""

IS_INTEGER, HAS_LOWER, HAS_UPPER, IN_OTHER_SET = 1, 2, 4, 8
FINE, UNREADABLE, REPEATED_ROW = range(3)


def _key(word: bytes) -> int:
    return int.from_bytes(word, "little")


_MARKER, _INTORG, _INTEND = map(_key, (b"'MARKER'", b"'INTORG'", b"'INTEND'"))
_UP, _LO, _FX, _LI, _UI, _FR, _MI, _PL, _BV = map(_key, b"UP LO FX LI UI FR MI PL BV".split())
_UPPER_CASE, _QUOTED_UPPER_CASE = _key(b"\xdf\xdf"), 0x7FDFDFDFDFDFDFFF
_MIX = np.uint64(0x9E3779B97F4A7C15)
_FIXED_BEGINS = np.array([1, 4, 14, 24, 39, 49])
_FIXED_ENDS = np.array([3, 12, 22, 36, 47, 72])  # the last number may run on, up to a card's sequence number


@kernel
def _word_at(text: Array, at: int) -> np.uint64:
    """Eight bytes, lowest first; this compiles to one load."""
    word = np.uint64(0)
    for k in range(8):
        word |= np.uint64(text[np.uint64(at) + np.uint64(k)]) << np.uint64(8 * k)
    return word


@kernel
def _key_of(text: Array, begin: int, end: int) -> int:
    """A name's bytes if it has at most 8, or else a hash of them."""
    key = np.uint64(0)
    while end - begin > 8:
        key = (key ^ _word_at(text, begin)) * _MIX
        key ^= key >> np.uint64(29)
        begin += 8
    spare = np.uint64(64 - 8 * (end - begin))
    return np.int64(key ^ ((_word_at(text, begin) << spare) >> spare)) if end > begin else 0  # type: ignore[return-value]


@kernel
def _same(text: Array, begin: int, other: Array, other_begin: int, size: int) -> bool:
    """Whether two names with one key and one size are equal."""
    differing = np.uint64(0)
    for k in range(0, size - 8, 8):
        differing |= _word_at(text, begin + k) ^ _word_at(other, other_begin + k)
    return bool(differing == 0)


@kernel
def _slot_of(key: int, slot_count: int) -> np.uint64:
    mixed = np.uint64(key) * _MIX
    return ((mixed ^ (mixed >> np.uint64(32))) * _MIX >> np.uint64(24)) & np.uint64(slot_count - 1)


@kernel
def index_names(names: Array, starts: Integers, keys: Integers, slots: Array) -> None:
    """Fill an open-addressing table whose size is a power of two. A slot holds a position plus 1."""
    for j in range(len(keys)):
        keys[j] = _key_of(names, starts[j], starts[j + 1])
        slot = _slot_of(keys[j], len(slots))
        while slots[slot]:
            slot = (slot + np.uint64(1)) & np.uint64(len(slots) - 1)
        slots[slot] = j + 1


@kernel
def _find(text: Array, begin: int, end: int, names: Array, starts: Integers, keys: Integers, slots: Array) -> int:
    key = _key_of(text, begin, end)
    slot = _slot_of(key, len(slots))
    while slots[slot]:
        j = np.uint64(slots[slot]) - np.uint64(1)
        if (
            keys[j] == key
            and starts[j + np.uint64(1)] - starts[j] == end - begin
            and _same(text, begin, names, starts[j], end - begin)
        ):
            return np.int64(j)  # type: ignore[return-value]
        slot = (slot + np.uint64(1)) & np.uint64(len(slots) - 1)
    return -1


@kernel
def _split_free(text: Array, at: int, fields: Integers) -> tuple[int, int]:
    """Returns the count of fields (0 for a comment, at most MAX_FIELDS) and where the line ends."""
    line, count = at, 0
    while text[np.uint64(at)] != 10:
        if text[np.uint64(at)] <= 32:
            at += 1
            continue
        fields[np.uint64(2 * count)] = at
        while text[np.uint64(at)] > 32:
            at += 1
        fields[np.uint64(2 * count + 1)] = at
        count = min(count + 1, MAX_FIELDS)
    if count and text[np.uint64(fields[0])] == 42 and (fields[0] == line or fields[1] == fields[0] + 1):
        count = 0
    return count, at


@kernel
def _split_fixed(text: Array, line: int, line_end: int, fields: Integers) -> int:
    """The count of fields that are not blank, or -1 if the line does not keep to the fixed layout."""
    count, at = 0, line
    for field in range(MAX_FIELDS):
        begin, end = min(line + _FIXED_BEGINS[field], line_end), min(line + _FIXED_ENDS[field], line_end)
        for k in range(at, begin):
            if text[k] > 32:
                return -1
        at = end
        while begin < end and text[begin] <= 32:
            begin += 1
        while begin < end and text[end - 1] <= 32:
            end -= 1
        if begin < end:
            fields[2 * count], fields[2 * count + 1] = begin, end
            count += 1
    return -1 if at < line_end and text[at - 1] > 32 and text[at] > 32 else count


@kernel
def scan_columns(
    text: Array,
    size: int,
    fixed_first: bool,
    row_count: int,
    row_names: Array,
    row_starts: Integers,
    row_keys: Integers,
    row_slots: Array,
    last_column: Array,
    fields: Integers,
    scratch: Array,
    cost: Floats,
    starts: Integers,
    rows: Array,
    values: Floats,
    names: Array,
    name_starts: Integers,
    kinds: Array,
    lines: Array,
) -> tuple[int, int, int, int, bool]:
    """Returns why and where it stopped, the count of columns, the markers' last word, and whether all entries are 1."""
    at, line, count, filled = 0, 0, 0, 0
    kind, problem, all_ones = AS_BEFORE, FINE, True
    name_at, name_size, name_key = 0, -1, 0
    starts[0] = name_starts[0] = 0
    while at < size:
        free_count, line_end = _split_free(text, at, fields)
        pairs, row, second_row, value, second_value = 0, 0, 0, 0.0, 0.0
        readable = free_count == 0
        for attempt in range(0 if readable else 2):
            found = free_count
            if (attempt == 0) == fixed_first:
                found = _split_fixed(text, at, line_end, fields)
            elif attempt:
                _split_free(text, at, fields)
            if found < 3 or fields[1] - fields[0] > MAX_NAME_BYTES:
                continue
            row = _find(text, fields[2], fields[3], row_names, row_starts, row_keys, row_slots)
            if row < 0:
                if found == 3 and _key_of(text, fields[2], fields[3]) & _QUOTED_UPPER_CASE == _MARKER:
                    word = _key_of(text, fields[4], fields[5]) & _QUOTED_UPPER_CASE
                    if word in (_INTORG, _INTEND):
                        kind, readable = INTEGER if word == _INTORG else CONTINUOUS, True
                        break
                continue
            if fields[5] - fields[4] == 1 and text[np.uint64(fields[4])] == 49:
                value = 1.0
            else:
                value = read_number(text, fields[4], fields[5], scratch)
            wanted = 1
            if found > 3:
                second_row = _find(text, fields[6], fields[7], row_names, row_starts, row_keys, row_slots)
                if second_row >= 0 or text[fields[6]] != 36:  # a dollar sign begins a comment
                    if second_row < 0 or found == 4 or (found > 5 and text[fields[10]] != 36):
                        continue
                    wanted, second_value = 2, read_number(text, fields[8], fields[9], scratch)
            if abs(value) < INFINITE_BOUND and (wanted == 1 or abs(second_value) < INFINITE_BOUND):
                pairs, readable = wanted, True
                break
        if not readable:
            problem = UNREADABLE
            break
        if pairs:
            begin, end = fields[0], fields[1]
            key = _key_of(text, begin, end)
            if key != name_key or end - begin != name_size or not _same(text, begin, text, name_at, name_size):
                name_at, name_size, name_key = begin, end - begin, key
                written = name_starts[count]
                for k in range(name_size):
                    names[np.uint64(written + k)] = text[np.uint64(begin + k)]
                cost[count], kinds[count], lines[count] = 0.0, kind, line
                count += 1
                name_starts[count] = written + name_size
            for _ in range(pairs):
                if last_column[np.uint64(row)] == count:
                    return REPEATED_ROW, at, row, kind, all_ones
                last_column[np.uint64(row)] = count
                if row == OBJECTIVE:
                    cost[count - 1] = value
                elif row <= row_count and value != 0.0:
                    rows[np.uint64(filled)], values[np.uint64(filled)] = row - 1, value
                    all_ones &= value == 1.0
                    filled += 1
                row, value = second_row, second_value
            starts[np.uint64(count)] = filled
        at, line = line_end + 1, line + 1
    return problem, at, count, kind, all_ones


@kernel
def scan_bounds(
    text: Array,
    size: int,
    fixed_first: bool,
    has_sets: bool,
    set_name: Array,
    names: Array,
    starts: Integers,
    keys: Integers,
    slots: Array,
    fields: Integers,
    scratch: Array,
    lower: Floats,
    upper: Floats,
    flags: Array,
    missing: Flags,
) -> tuple[int, int, int]:
    """Apply the bounds of the columns in the table, and flag the lines of others.

    Returns why and where it stopped, and the first line that belongs to another set, or -1.
    """
    at, line, other_line = 0, 0, -1
    set_size = len(set_name) - 8
    set_key = _key_of(set_name, 0, set_size)
    while at < size:
        free_count, line_end = _split_free(text, at, fields)
        kind, name, value = 0, -1, 0.0
        for attempt in range(2 if free_count else 0):
            found = free_count
            if (attempt == 0) == fixed_first:
                found = _split_fixed(text, at, line_end, fields)
            elif attempt:
                _split_free(text, at, fields)
            if not 2 <= found <= 4 or fields[1] - fields[0] != 2:
                continue
            kind = _key_of(text, fields[0], fields[1]) & _UPPER_CASE
            last = 2 * found - 2
            if kind in (_UP, _LO, _FX, _LI, _UI):
                value = read_number(text, fields[last], fields[last + 1], scratch)
                value = value if abs(value) < INFINITE_BOUND else value * math.inf
                no_lower, no_upper = value == math.inf and kind not in (_UP, _UI), value == -math.inf
                if found > 2 and not (math.isnan(value) or no_lower or (no_upper and kind not in (_LO, _LI))):
                    name = last - 2
                    break
            elif kind in (_FR, _MI, _PL, _BV):
                ends_in_value = found == 4 or (found == 3 and not has_sets)
                if not (ends_in_value and math.isnan(read_number(text, fields[last], fields[last + 1], scratch))):
                    name = last - 2 if ends_in_value else last
                    break
        if free_count:
            if name < 0:
                return UNREADABLE, at, other_line
            j = _find(text, fields[name], fields[name + 1], names, starts, keys, slots)
            missing[line] = j < 0
            if name == 4 and (fields[3] - fields[2] != set_size or _key_of(text, fields[2], fields[3]) != set_key):
                other_line = line if other_line < 0 else other_line
                if j >= 0:
                    flags[j] |= IN_OTHER_SET
            elif j >= 0:
                if kind in (_LO, _LI, _FX, _FR, _MI, _BV):
                    lower[j] = 0.0 if kind == _BV else -math.inf if kind in (_FR, _MI) else value
                    flags[j] |= HAS_LOWER
                if kind not in (_LO, _LI, _MI):
                    upper[j] = 1.0 if kind == _BV else math.inf if kind in (_FR, _PL) else value
                    flags[j] |= HAS_UPPER
                if kind in (_LI, _UI, _BV):
                    flags[j] |= IS_INTEGER
        at, line = line_end + 1, line + 1
    return FINE, at, other_line
