"""Many cells of a table at once, as places in one text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ppd.core.arrays import Array, Flags, Integers, starts_of
from ppd.core.compiled import kernel
from ppd.core.names import Names
from ppd.formats.text.pieces import PADDING, quote

POINT, DATE, FAULT = "\x01", "\x02", "\x03"
"""In a workbook's cells: the point of what is stored as a number; what begins a date or a time; and what begins the
cause for which a cell has no value."""
MERGED = f"{FAULT}merged "
"""Then "beside" or "below", and the address of the cell that hides this one."""

_LETTER, _BLANK, _SEPARATOR = range(3)


class Cell(NamedTuple):
    """Lines and columns count from 0. A line is one as a spreadsheet shows it, whatever line breaks its cells hold."""

    line: int
    column: int
    text: str

    @property
    def address(self) -> str:
        letters, rest = "", self.column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.line + 1}"

    @property
    def shown(self) -> str:
        return quote(self.text.replace(POINT, ".").replace(DATE, "").replace(FAULT, "").encode())


def place_keys(lines: Integers, columns: Integers) -> Integers:
    """One number for each place, which rises in reading order."""
    return lines << 32 | columns


@dataclass(frozen=True)
class Cells:
    """Cell k is `text[begins[k]:ends[k]]`, in reading order. None is empty, and none has blanks at its ends."""

    text: Array
    begins: Integers
    ends: Integers
    lines: Integers
    columns: Integers

    @classmethod
    def of(cls, joined: str, widths: Integers, first_line: int) -> "Cells":
        """From the cells of lines with these widths, and a zero byte between each two."""
        firsts, lines = starts_of(widths), np.repeat(np.arange(len(widths)), widths)
        return cls.at(joined + "\0", lines + first_line, np.arange(len(lines)) - firsts[lines])

    @classmethod
    def at(cls, joined: str, lines: Integers, columns: Integers) -> "Cells":
        """From the cells at these places, with a zero byte after each."""
        text = np.frombuffer(bytearray(joined.encode() + PADDING), np.uint8)
        ends = np.flatnonzero(text == 0)[: len(lines)]
        return cls(text, np.append(0, ends + 1)[:-1], ends, lines, columns).split()

    def __len__(self) -> int:
        return len(self.begins)

    def __getitem__(self, k: int | np.integer) -> Cell:
        text = self.text[self.begins[k] : self.ends[k]].tobytes().decode()
        return Cell(int(self.lines[k]), int(self.columns[k]), text)

    def __iter__(self) -> Iterator[Cell]:
        return map(self.__getitem__, range(len(self)))

    @property
    def begins_line(self) -> Flags:
        return np.diff(self.lines, prepend=-1) > 0

    def begin_with(self, opening: str) -> Flags:
        """For an opening no longer than the padding."""
        first, *others = opening.encode()
        found = self.text[self.begins] == first
        for at, byte in enumerate(others, 1):
            found[found] = self.text[self.begins[found] + at] == byte
        return found

    def matching(self, pattern: re.Pattern[str]) -> "Cells":
        """Those in which the pattern is found. It sees them `joined`."""
        joined, found, owner, counted = self.joined(), [], 0, 0
        for match in pattern.finditer(joined):
            owner, counted = owner + joined.count("\0", counted, match.start()), match.start()
            found.append(owner)
        return self.take(np.unique(np.array(found, np.int64)))

    def take(self, which: Array | slice) -> "Cells":
        return Cells(self.text, self.begins[which], self.ends[which], self.lines[which], self.columns[which])

    def split(self, separators: str = "", trimmed: str = "") -> "Cells":
        """The parts of each cell that are not blank. The characters of `trimmed` count as blanks."""
        kinds = np.zeros(256, np.uint8)
        kinds[[*range(ord(FAULT) + 1, 33), *trimmed.encode()]] = _BLANK
        kinds[list(separators.encode())] = _SEPARATOR
        begins, ends, owners = np.empty((3, len(self.text) // 2 + 1 if separators else len(self)), np.int64)
        count = _split(self.text, self.begins, self.ends, kinds, begins, ends, owners)
        owners = owners[:count]
        return Cells(self.text, begins[:count], ends[:count], self.lines[owners], self.columns[owners])

    def joined(self) -> str:
        """With a zero byte after each cell."""
        letters = replace(self, ends=self.ends + 1).names()
        letters.text[letters.starts[1:] - 1] = 0
        return letters.text.tobytes().decode()

    def names(self) -> Names:
        starts = starts_of(self.ends - self.begins)
        letters = np.empty(starts[-1], np.uint8)
        _copy(self.text, self.begins, self.ends, letters)
        return Names(letters, starts)


@kernel
def _split(
    text: Array, begins: Integers, ends: Integers, kinds: Array, firsts: Integers, lasts: Integers, owners: Integers
) -> int:
    count = 0
    for k in range(len(begins)):
        first = last = -1
        for at in range(begins[k], ends[k] + 1):
            kind = kinds[text[np.uint64(at)]] if at < ends[k] else _SEPARATOR
            if kind == _LETTER:
                first, last = at if first < 0 else first, at
            elif kind == _SEPARATOR and first >= 0:
                firsts[count], lasts[count], owners[count] = first, last + 1, k
                count, first = count + 1, -1
    return count


@kernel
def _copy(text: Array, begins: Integers, ends: Integers, out: Array) -> None:
    written = np.uint64(0)
    for k in range(len(begins)):
        for at in range(np.uint64(begins[k]), np.uint64(ends[k])):
            out[written] = text[at]
            written += np.uint64(1)
