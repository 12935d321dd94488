"""A table whose header has been found, whatever kind of file holds it."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from ppd.core.arrays import Integers
from ppd.core.errors import InputError
from ppd.formats.common.column_names import LEGACY_NOTE
from ppd.formats.table.cells import DATE, POINT, Cell, Cells
from ppd.formats.table.guard import unguarded
from ppd.formats.table.headers import Kind, columns_of, nearest_header

BATCH_LINES = 1 << 15

_INVISIBLE = {"\ufeff": "", "\u200b": "", "\u200e": "", "\u200f": "", "\u2060": ""} | dict.fromkeys(
    "\xa0\u2007\u2009\u202f\u3000", " "
)
_INDEX_NOTE = "column A has no heading, and is ignored"
_FORMULA_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!|CALC!|NOT_CALCULATED)")
_HIGH, _SIGNS = "\x80-\xff\u0152-\u0192\u2013-\u2122", "¤¦¨¬¯±²³\xb4µ¶·\xb8¹¼½¾"
_OTHER_SCRIPT = f"[{_HIGH}]{{4}}|[{_HIGH}][{_SIGNS}]|[{_SIGNS}][{_HIGH}]|[\x80-\x9fƒ]"
"""What Cyrillic, Greek or East Asian text becomes in Windows-1252, and a Western name does not hold."""


class Sheet:
    """`lines` are those below the header, which is line `header_line` from 0. A text file has a `delimiter`."""

    def __init__(
        self,
        path: str,
        header: Sequence[str],
        header_line: int,
        lines: Iterator[list[str]],
        notes: list[str],
        *,
        delimiter: str = "",
        title: str = "",
    ) -> None:
        self.path, self.notes, self.delimiter = path, notes, delimiter
        self._header, self._header_line, self._lines, self._title = header, header_line, lines, title
        self._breaks: list[int] = []  # the line of each line break within a cell
        self._used: set[int] = set()

    def error(self, cell: Cell, cause: str) -> InputError:
        if self.delimiter:
            line = cell.line + 1 + bisect_left(self._breaks, cell.line)
            return InputError(f"cell {cell.address}: {cause}", self.path, line)
        return InputError(f"sheet {self._title!r}, cell {cell.address}: {cause}", self.path)

    def column(self, field: str, *, first_will_do: bool = False) -> int | None:
        found = columns_of(field, self._header)
        if len(found) > 1 and not first_will_do:
            raise self._rivals(field, *found[:2])
        self._used.update(found[:1])
        return found[0] if found else None

    def span(self, field: str) -> tuple[int, float]:
        """A field's column, and the end of those after it that have no heading, or the same with a number."""
        found, unheaded = columns_of(field, self._header), columns_of("", self._header)
        stems = {at: re.sub(r"[\W\d_s]", "", self._header[at].casefold()) for at in found}
        end = found[0] + 1
        while end in unheaded or stems.get(end) == stems[found[0]]:
            end += 1
        if found[-1] >= end:
            raise self._rivals(field, found[0], found[-1])
        self._used.update(range(found[0], end))
        if end < len(self._header):
            return found[0], end
        self._used.add(end)
        return found[0], np.inf

    def batches(self, tick: Callable[[], None]) -> Iterator[Cells]:
        """The cells of the columns that have been asked for."""
        headed = sorted(set(range(len(self._header))) - set(columns_of("", self._header)))
        if ignored := [self._heading(column).shown for column in headed if column not in self._used]:
            self.notes.append(f"fields that are ignored: {listed(ignored)}")
        first_line = self._header_line + 1
        columns = np.arange(len(self._header) + 1)  # the last stands for all that are past the header
        used = np.isin(columns, list(self._used))
        stray = ~used & ~np.isin(columns, headed)
        # Each line is joined as it comes: keeping its cells as objects for a whole batch doubles the time.
        while lines := [(len(line), "\0".join(line)) for line in islice(self._lines, BATCH_LINES)]:
            cells = self._cells(lines, first_line)
            first_line += len(lines)
            is_used, is_stray = used.take(cells.columns, mode="clip"), stray.take(cells.columns, mode="clip")
            if (is_refused := is_stray & (cells.columns > 0)).any():  # the first column may be an index, as from pandas
                cell = cells[is_refused.argmax()]
                advice = f", or put quotes around a cell that holds {self.delimiter!r}" if self.delimiter else ""
                raise self.error(cell, f"{cell.shown} has no heading: give its column one{advice}")
            if is_stray.any() and _INDEX_NOTE not in self.notes:
                self.notes.append(_INDEX_NOTE)
            if is_used.any():
                yield cells if is_used.all() else cells.take(is_used)
            tick()

    def required(self, cells: Cells, column: int | None, what: str) -> Cells:
        """A column's cells, of which each line that has any cell must have one."""
        found, lines = cells.take(cells.columns == column), distinct_lines(cells)
        if len(found) < len(lines):
            line = int(np.setdiff1d(lines, found.lines)[0])
            other = cells[np.searchsorted(cells.lines, line)]
            raise self.error(Cell(line, column or 0, ""), f"the line with {other.shown} has no {what}")
        return found

    def check_names(self, cells: Cells) -> None:
        """Refuse what a spreadsheet has put in place of a name. A number's point becomes a plain one."""
        joined = cells.joined()
        if (at := joined.find(DATE)) >= 0:
            cell = cells[joined.count("\0", 0, at)]
            raise self.error(cell, f"{cell.shown} is a date or a time: format the cell as text, and type it again")
        if "#" in joined and (match := _FORMULA_ERROR.search(joined)):
            raise self.error(cells[joined.count("\0", 0, match.start())], f"a formula has no value: {match[0]}")
        if LEGACY_NOTE in self.notes and (match := re.search(_OTHER_SCRIPT, joined)):
            cause = "the file is not UTF-8, and this name is not in Windows-1252: save it as CSV UTF-8, or as .xlsx"
            raise self.error(cells[joined.count("\0", 0, match.start())], cause)
        if POINT in joined:
            has_point = np.flatnonzero(cells.text == ord(POINT))
            owners = np.searchsorted(cells.begins, has_point, "right") - 1
            cells.text[has_point[(owners >= 0) & (has_point < cells.ends[owners])]] = ord(".")

    def add_names(self, cells: Cells, names: dict[str, Cell]) -> None:
        """For a table that is short enough to take a cell at a time."""
        self.check_names(cells)
        for cell in cells:
            if (first := names.setdefault(cell.text, cell)) is not cell:
                raise self.repeated(first, cell)

    def repeated(self, first: Cell, second: Cell) -> InputError:
        return self.error(second, f"{second.shown} is also the name in {first.address}: give each line its own")

    def _cells(self, lines: list[tuple[int, str]], first_line: int) -> Cells:
        widths, texts = zip(*lines, strict=True)
        joined = "\0".join(texts)
        if not joined.isascii():
            for character, plain in _INVISIBLE.items():
                joined = joined.replace(character, plain)
            joined = unicodedata.normalize("NFC", joined)
        if self.delimiter and "'" in joined:
            joined = unguarded(joined)
        if self.delimiter and "\n" in joined:
            breaks = [line.count("\n") for line in texts]
            self._breaks += np.repeat(np.arange(first_line, first_line + len(lines)), breaks).tolist()
        return Cells.of(joined, np.maximum(widths, 1), first_line)

    def _heading(self, column: int) -> Cell:
        return Cell(self._header_line, column, self._header[column].strip())

    def _rivals(self, field: str, first: int, second: int) -> InputError:
        one, other = self._heading(first), self._heading(second)
        cause = f"{other.shown} could be the {field}, and so could {one.shown} in {one.address}: rename one"
        return self.error(other, cause)


def distinct_lines(cells: Cells) -> Integers:
    return cells.lines[np.diff(cells.lines, prepend=-1) > 0]


def no_header(kind: Kind, path: str, tried: Iterable[tuple[str, Sequence[Sequence[str]]]]) -> InputError:
    """`tried` has the first lines of each sheet with its title, or of each way to split a text."""
    candidates = [(*nearest_header(kind, lines), title) for title, lines in tried]
    fields, line, lacking, title = max(candidates, key=lambda found: found[0], default=(0, 0, [], ""))
    if not fields:
        return InputError(f"found no header: a line near the top must have {kind.described}", path)
    cause = f"the header has no {' and no '.join(lacking)}: it needs {kind.described}"
    return (
        InputError(f"sheet {title!r}, line {line + 1}: {cause}", path) if title else InputError(cause, path, line + 1)
    )


def listed(shown: Sequence[str], most: int = 10) -> str:
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")
