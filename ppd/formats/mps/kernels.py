"""The compiled scanners for COLUMNS and BOUNDS, the sections that grow with the columns.

A scanner stops at the first line it cannot take, and Python decides whether that is a new section or an error.
"""

import math

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Array, Floats, Integers
from ppd.core.compiled import kernel, step
from ppd.formats.common.limits import MAX_NAME_BYTES
from ppd.formats.text.decimals import read_number
from ppd.formats.text.scanning import MIX, read_token, same_token, skip_blanks, word_at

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
_UPPER_CASE_PAIR, _UPPER_CASE_IN_QUOTES = ~0x2020, ~0x20202020202000
_UNIT_ENDING = np.uint64(_key(b" 1\n"))
_NEWLINE, _STAR, _DOLLAR, _ONE = b"\n*$1"


@step
def _slot_of(key: int, slot_count: int) -> np.uint64:
    """From the high half of a product, which for short names depends on all their bytes."""
    return (np.uint64(key ^ (key >> 27)) * MIX >> np.uint64(32)) & np.uint64(slot_count - 1)


@kernel
def index_names(names: Array, starts: Integers, keys: Integers, slots: Array) -> None:
    """Fill an open-addressing table whose size is a power of two. A slot holds a position plus 1."""
    for j in range(len(keys)):
        _, keys[j] = read_token(names, starts[j])
        slot = _slot_of(keys[j], len(slots))
        while slots[slot]:
            slot = (slot + np.uint64(1)) & np.uint64(len(slots) - 1)
        slots[slot] = j + 1


@step
def _find(
    text: Array, at: int, size: int, key: int, names: Array, starts: Integers, keys: Integers, slots: Array
) -> int:
    slot = _slot_of(key, len(slots))
    while slots[slot]:
        j = np.uint64(slots[slot]) - np.uint64(1)
        has_size = starts[j + np.uint64(1)] - starts[j] - 1 == size
        if keys[j] == key and has_size and same_token(text, at, names, starts[j], size):
            return np.int64(j)  # type: ignore[return-value]
        slot = (slot + np.uint64(1)) & np.uint64(len(slots) - 1)
    return -1


@step
def _line_end(text: Array, at: int) -> int:
    while text[np.uint64(at)] != _NEWLINE:
        at += 1
    return at


@step
def _has_no_data(text: Array, line: int, first: int) -> bool:
    """A blank line or a comment. After the line's first column a name can begin with a star."""
    letter = text[np.uint64(first)]
    return bool(letter == _NEWLINE or (letter == _STAR and (first == line or text[np.uint64(first + 1)] <= 32)))


@step
def _same_lead(text: Array, at: int, other_at: int, size: int) -> bool:
    """Whether two lines begin with the same 1 to 16 bytes."""
    differing = word_at(text, at) ^ word_at(text, other_at)
    if size <= 8:
        return bool(differing << np.uint64(64 - 8 * size) == 0)
    return bool(size <= 16 and differing | (word_at(text, at + size - 8) ^ word_at(text, other_at + size - 8)) == 0)


@kernel
def scan_columns(
    text: Array,
    size: int,
    row_count: int,
    row_names: Array,
    row_starts: Integers,
    row_keys: Integers,
    row_slots: Array,
    last_column: Integers,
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
    """Returns why and where it stopped, the count of columns, the markers' last word, and whether all entries are 1.

    For a repeated row, the row stands in place of the count.
    """
    at = line = count = filled = name_at = name_size = name_key = 0
    kind, all_ones = AS_BEFORE, True
    starts[0] = name_starts[0] = 0
    while at < size:
        name = skip_blanks(text, at)
        name_end, key = read_token(text, name)
        begin, pairs = name if _has_no_data(text, at, name) else skip_blanks(text, name_end), 0
        first_row = begin
        while begin != name:
            end, row_key = read_token(text, begin)
            row = _find(text, begin, end - begin, row_key, row_names, row_starts, row_keys, row_slots)
            number = skip_blanks(text, end)
            number_end, number_key = read_token(text, number)
            if row < 0:
                word = np.int64(word_at(text, number)) & _UPPER_CASE_IN_QUOTES
                is_marker = np.int64(word_at(text, begin)) & _UPPER_CASE_IN_QUOTES == _MARKER
                if pairs == 0 and is_marker and (word == _INTORG or word == _INTEND):  # noqa: SIM109
                    kind = INTEGER if word == _INTORG else CONTINUOUS
                elif pairs == 0 or text[np.uint64(begin)] != _DOLLAR:  # a dollar sign begins a comment
                    return UNREADABLE, at, count, kind, all_ones
                break
            value = 1.0
            if number_key != _ONE or number_end - number != 1:
                value = read_number(text, number, number_end, scratch)
            if not abs(value) < INFINITE_BOUND or pairs == 2 or name_end - name > MAX_NAME_BYTES:
                return UNREADABLE, at, count, kind, all_ones
            if key != name_key or name_end - name != name_size or not same_token(text, name, text, name_at, name_size):
                name_at, name_size, name_key = name, name_end - name, key
                column = np.uint64(count)
                written = name_starts[column]
                letter = name
                while text[np.uint64(letter)] > 32:
                    names[np.uint64(written)] = text[np.uint64(letter)]
                    written, letter = written + 1, letter + 1
                cost[column], kinds[column], lines[column] = 0.0, kind, line
                count += 1
                name_starts[np.uint64(count)] = written
            if last_column[np.uint64(row)] == count:
                return REPEATED_ROW, at, row, kind, all_ones
            last_column[np.uint64(row)] = count
            if row == OBJECTIVE:
                cost[np.uint64(count - 1)] = value
            elif row <= row_count and value != 0.0:
                rows[np.uint64(filled)], values[np.uint64(filled)] = row - 1, value
                all_ones &= value == 1.0
                filled += 1
            begin, pairs = skip_blanks(text, number_end), pairs + 1
            if text[np.uint64(begin)] == _NEWLINE:
                break
        lead, lead_size = at, first_row - at
        at, line = _line_end(text, begin) + 1, line + 1
        # In a 0/1 matrix most lines repeat the one before up to the row, and end in 1. This loop takes just
        # those, and leaves all else to the code above.
        while pairs and at < size and _same_lead(text, lead, at, lead_size):
            begin = at + lead_size
            end, row_key = read_token(text, begin)
            row = _find(text, begin, end - begin, row_key, row_names, row_starts, row_keys, row_slots)
            if word_at(text, end) & np.uint64(0xFFFFFF) != _UNIT_ENDING or not 0 < row <= row_count:
                break
            if last_column[np.uint64(row)] == count:
                break
            last_column[np.uint64(row)] = count
            rows[np.uint64(filled)], values[np.uint64(filled)] = row - 1, 1.0
            at, line, filled = end + 3, line + 1, filled + 1
        starts[np.uint64(count)] = filled
    return FINE, at, count, kind, all_ones


@kernel
def scan_bounds(
    text: Array,
    size: int,
    set_name: Array,
    names: Array,
    starts: Integers,
    keys: Integers,
    slots: Array,
    scratch: Array,
    lower: Floats,
    upper: Floats,
    flags: Array,
    missing: Array,
) -> tuple[int, int, int]:
    """Apply the bounds of the columns in the table, and on the lines of others note where the name begins.

    Returns why and where it stopped, and the first line that belongs to another set, or -1.
    """
    at, line, other_line = 0, 0, -1
    set_size, set_key = read_token(set_name, at)
    while at < size:
        first = after = skip_blanks(text, at)
        if not _has_no_data(text, at, first):
            kind = read_token(text, first)[1] & _UPPER_CASE_PAIR
            gives_lower, gives_upper = kind in (_LO, _LI, _FX), kind in (_UP, _UI, _FX)
            count = group_key = name = name_size = name_key = last = last_end = last_key = 0
            while text[np.uint64(after)] != _NEWLINE and not (count == 4 and text[np.uint64(after)] == _DOLLAR):
                group_key, name, name_size, name_key = name_key, last, last_end - last, last_key
                last = after
                last_end, last_key = read_token(text, last)
                after, count = skip_blanks(text, last_end), count + 1
            value = 0.0
            if gives_lower or gives_upper or count == 4 or (count == 3 and set_size == 0):
                value = read_number(text, last, last_end, scratch)
                value = value if abs(value) < INFINITE_BOUND else value * math.inf
                count -= 1
            else:
                group_key, name, name_size, name_key = name_key, last, last_end - last, last_key
            is_known = gives_lower or gives_upper or kind in (_FR, _MI, _PL, _BV)
            is_impossible = (gives_lower and value == math.inf) or (gives_upper and value == -math.inf)
            if not is_known or not 2 <= count <= 3 or math.isnan(value) or is_impossible:
                return UNREADABLE, at, other_line
            j = _find(text, name, name_size, name_key, names, starts, keys, slots)
            missing[line] = name if j < 0 else 0
            if count == 3 and group_key != set_key:
                other_line = line if other_line < 0 else other_line
                if j >= 0:
                    flags[j] |= IN_OTHER_SET
            elif j >= 0:
                if gives_lower or kind in (_FR, _MI, _BV):
                    lower[j] = value if gives_lower else max(lower[j], 0.0) if kind == _BV else -math.inf
                    flags[j] |= HAS_LOWER
                if gives_upper or kind in (_FR, _PL, _BV):
                    upper[j] = value if gives_upper else min(upper[j], 1.0) if kind == _BV else math.inf
                    flags[j] |= HAS_UPPER
                if kind in (_LI, _UI, _BV):
                    flags[j] |= IS_INTEGER
        at, line = _line_end(text, after) + 1, line + 1
    return FINE, at, other_line
