"""What a worksheet's XML says and calamine does not: its extent, its failed formulas, and how its numbers are shown."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from ppd.core.arrays import Array, Integers
from ppd.core.compiled import kernel, step
from ppd.formats.sheet.cells import Cell, place_keys

_SCAN_BYTES = 1 << 22
_ERROR_TEXT = re.compile(rb"#[^<]{0,20}")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)|calcCompleted\s*=\s*["'](0|false)""")
_NOT_CALCULATED = "a formula has no value: open the workbook in a spreadsheet, recalculate it, and save it"

_HAS_VALUE, _IS_EMPTY, _IS_ZERO, _IS_FORMULA, _IS_ERROR, _IS_TEXT, _IS_NUMBER = (1 << bit for bit in range(7))
_OPEN, _CLOSE, _SLASH, _COLON, _EQUALS, _QUOTE, _APOSTROPHE, _DOT, _ZERO, _NINE, _A, _Z = b"<>/:=\"'.09AZ"
_ROW, _CELL, _VALUE, _FORMULA, _INLINE, _PLACE, _STYLE, _TYPE, _ERROR, _STRING, _NUMBER = (
    int.from_bytes(word) for word in b"row c v f is r s t e str n".split()
)


@dataclass
class Survey:
    """Lines and columns count from 0."""

    height: int = 0
    width: int = 0
    filled: int = 0
    farthest: Cell = field(default=Cell(0, 0, ""))
    faults: dict[int, dict[int, str]] = field(default_factory=dict)
    """By line and column, why a cell has no value."""
    grouped: list[Integers] = field(default_factory=lambda: [np.empty(0, np.int64)])
    """The `place_keys` of numbers that are shown with thousands separators."""
    stale: Cell | None = None
    """The first formula whose saved value the workbook itself does not trust."""

    def add_fault(self, line: int, column: int, cause: str) -> None:
        self.faults.setdefault(line, {})[column] = cause


def asks_recalculation(xml: bytes) -> bool:
    """As libraries have a workbook do, since they cannot calculate. They save 0 or nothing for each formula."""
    return (b"fullCalcOnLoad" in xml or b"calcCompleted" in xml) and _RECALCULATE.search(xml) is not None


def survey_of(file: IO[bytes], is_stale: bool, grouping_styles: list[int], tick: Callable[[], None]) -> Survey:
    survey, place, rest = Survey(), np.full(2, -1, np.int64), b""
    formulas = [np.empty((0, 3), np.int64)]
    while chunk := file.read(max(_SCAN_BYTES, len(rest))):
        text = rest + chunk
        found = np.empty((len(text) // 8 + 1, 5), np.int64)  # the shortest cell that counts is <c><v/></c>
        count, done = _scan(np.frombuffer(bytearray(text), np.uint8), place, found)
        rest, is_stale = text[done:], is_stale or asks_recalculation(text)
        lines, columns, flags, styles, values_at = found[:count].T
        if count:
            far = ((lines + 1) * (columns + 1)).argmax()
            cells = survey.farthest, Cell(int(lines[far]), int(columns[far]), "")
            survey.farthest = max(cells, key=lambda cell: (cell.line + 1) * (cell.column + 1))
            survey.height = max(survey.height, int(lines.max()) + 1)
            survey.width, survey.filled = max(survey.width, int(columns.max()) + 1), survey.filled + count
        is_error = flags & _IS_ERROR != 0
        for line, column, at in np.c_[lines, columns, values_at][is_error].tolist():
            shown = error[0].decode(errors="replace") if (error := _ERROR_TEXT.match(text, at)) else "an error"
            survey.add_fault(line, column, f"a formula has no value: {shown}")
        formulas.append(found[:count, :3][(flags & _IS_FORMULA != 0) & ~is_error])
        survey.grouped.append(place_keys(lines, columns)[(flags & _IS_NUMBER != 0) & np.isin(styles, grouping_styles)])
        tick()
    _judge_formulas(survey, np.concatenate(formulas), is_stale)
    return survey


def _judge_formulas(survey: Survey, formulas: Integers, is_stale: bool) -> None:
    """A spreadsheet that opens a library's workbook and saves it unrecalculated leaves a column of zeros."""
    columns, flags = formulas[:, 1], formulas[:, 2]
    is_zero = flags & _IS_ZERO != 0
    is_missing = (flags & _HAS_VALUE == 0) | (flags & (_IS_EMPTY | _IS_TEXT) == _IS_EMPTY)
    if is_stale:
        is_missing |= flags & (_IS_ZERO | _IS_EMPTY) != 0
    elif len(formulas) > 1 and is_zero.all() and len(np.unique(columns)) < len(columns):
        is_missing |= is_zero
    for line, column, _ in formulas[is_missing].tolist():
        survey.add_fault(line, column, _NOT_CALCULATED)
    if is_stale and not is_missing.all():
        line, column, _ = formulas[is_missing.argmin()].tolist()
        survey.stale = Cell(line, column, "")


@kernel
def _scan(text: Array, place: Integers, found: Array) -> tuple[int, int]:
    """Lists each cell with a value or a formula: its line, column, flags, style, and where its value begins.

    Returns their count, and how much of the text is done with. `place` holds the line and column reached there, since
    a row or a cell that gives no address follows the one before.
    """
    count = done = at = flags = style = value_at = 0
    line, column, in_cell = place[0], place[1], False
    while True:
        while at < len(text) and text[np.uint64(at)] != _OPEN:
            at += 1
        end = _tag_end(text, at)
        if end + 4 > len(text) and not (end < len(text) and text[at + 1] == _SLASH):  # a value's start is looked at
            return count, done
        closes, is_whole = text[at + 1] == _SLASH, text[end - 1] == _SLASH
        tag, at = _name(text, at + 1 + closes)
        if not closes and tag in (_ROW, _CELL):
            in_cell, flags, style = tag == _CELL, _IS_NUMBER, 0
            line, column = (line, column + 1) if in_cell else (line + 1, -1)
            while at < end:
                key, word, letters, number, at = _attribute(text, at, end)
                if key == _PLACE:
                    line, column = number - 1, letters - 1
                elif key == _STYLE:
                    style = number
                elif key == _TYPE and word != _NUMBER:
                    flags = _IS_ERROR if word == _ERROR else _IS_TEXT if word == _STRING else 0
        elif not closes and tag == _FORMULA:
            flags |= _IS_FORMULA
        elif not closes and tag == _INLINE:
            flags |= _HAS_VALUE
        elif not closes and tag == _VALUE:
            value_at, flags = end + 1, flags | _HAS_VALUE
            if is_whole or text[value_at] == _OPEN:
                flags |= _IS_EMPTY
            elif _is_zero(text, value_at):
                flags |= _IS_ZERO
        if in_cell and tag == _CELL and (closes or is_whole):
            in_cell = False
            if flags & (_HAS_VALUE | _IS_FORMULA) and count < len(found):
                found[count, 0], found[count, 1], found[count, 2] = line, column, flags
                found[count, 3], found[count, 4] = style, value_at
                count += 1
        at = end + 1
        if not in_cell:
            done, place[0], place[1] = at, line, column


@step
def _tag_end(text: Array, at: int) -> int:
    while at < len(text) and text[np.uint64(at)] != _CLOSE:
        at += 1
    return at


@step
def _name(text: Array, at: int) -> tuple[int, int]:
    """The last four letters of a name within a tag, without its namespace's prefix; and where it ends."""
    key = 0
    while True:
        byte = np.int64(text[np.uint64(at)])
        if byte <= 32 or byte in (_CLOSE, _SLASH, _EQUALS):
            return key, at
        key, at = 0 if byte == _COLON else (key << 8 | byte) & 0xFFFFFFFF, at + 1  # type: ignore[assignment]


@step
def _attribute(text: Array, at: int, end: int) -> tuple[int, int, int, int, int]:
    """The next one's name; its value as a word, and as the letters and the number of an address; and its end."""
    while at < end and text[np.uint64(at)] <= 32:
        at += 1
    key, at = _name(text, at)
    while at < end and text[np.uint64(at)] != _QUOTE and text[np.uint64(at)] != _APOSTROPHE:
        at += 1
    quote, at = text[at], at + 1
    word = letters = number = 0
    while at < end and text[np.uint64(at)] != quote:
        byte = np.int64(text[np.uint64(at)])
        word, at = (word << 8 | byte) & 0xFFFFFFFF, at + 1  # type: ignore[assignment]
        if _ZERO <= byte <= _NINE:
            number = min(10 * number + byte - _ZERO, 1 << 31)  # type: ignore[assignment]
        elif _A <= byte & ~32 <= _Z:
            letters = min(26 * letters + (byte & ~32) - _A + 1, 1 << 31)  # type: ignore[assignment]
    return key, word, letters, number, at + 1


@step
def _is_zero(text: Array, at: int) -> bool:
    while at < len(text) - 1 and (text[at] == _ZERO or text[at] == _DOT):
        at += 1
    return bool(text[at] == _OPEN)
