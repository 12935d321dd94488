"""A table whose header has been found, whatever kind of file holds it."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ppd.core.arrays import Flags, Integers
from ppd.core.errors import InputError
from ppd.formats.common.column_names import LEGACY_NOTE
from ppd.formats.sheet.cells import DATE, FAULT, MERGED, POINT, Cell, Cells, place_keys
from ppd.formats.sheet.guard import unguarded
from ppd.formats.sheet.headers import HEADER_WITHIN, UNHEADED, Field, Kind, Layout, nearest_header
from ppd.formats.sheet.totals import total_lines

BATCH_LINES = 1 << 15

_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_WIDE_BLANK = re.compile("[\xa0\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_ESCAPED_RETURN = "_x000D_"  # what some libraries leave of a workbook's carriage return
_INDEX_NOTE = "column A has no heading, and is ignored"
_TOTALS_NOTE = "lines of totals are left out"
_FORMULA_ERROR = re.compile(r"#(?:N/[ADB]|NV\b|\u041d/\u0414|DIV/0!|[¡¿]?[A-ZÀ-Þ\u0410-\u042f]{3,}[!?]|##)|Err:5\d\d")
"""As a spreadsheet in some language writes one into a text file."""
_HIGH, _SIGNS = "\x80-\xff\u0152-\u0192\u2013-\u2122", "¤¦¨¬¯±²³\xb4µ¶·\xb8¹¼½¾"
_OTHER_SCRIPT = re.compile(f"[{_HIGH}]{{4}}|[{_HIGH}][{_SIGNS}]|[{_SIGNS}][{_HIGH}]|[\x80-\x9fƒ]")
"""What Cyrillic, Greek or East Asian text becomes in Windows-1252, and a Western name does not hold."""


class Tab(NamedTuple):
    """A sheet's place in a workbook."""

    title: str
    other_titles: list[str]
    others_with: Callable[[Sequence[Layout]], list["Sheet"]]
    grouped: Integers
    """The `place_keys` of numbers that are shown with thousands separators."""


class Sheet:
    """`lines` are those below the header, which is line `header_line` from 0. A text file has a `delimiter`.

    Ask for each field with `column` or `span`, and then go through the `batches`.
    """

    def __init__(
        self,
        path: str,
        header: Sequence[str],
        header_line: int,
        lines: Iterator[list[str]],
        notes: list[str],
        *,
        delimiter: str = "",
        tab: Tab | None = None,
    ) -> None:
        self.path, self.header, self.notes, self.delimiter, self.tab = path, header, notes, delimiter, tab
        self._header_line, self._lines = header_line, lines
        self._breaks: list[int] = []  # the line of each line break within a cell
        # The column at which each one's field begins, or -1. The last stands for all that are past the header.
        self._fields = np.full(len(header) + 1, -1)
        self._is_headed = np.ones(len(header) + 1, np.bool_)
        self._is_headed[[*UNHEADED.columns(header), -1]] = False

    def error(self, cell: Cell, cause: str) -> InputError:
        if self.tab:
            return InputError(f"sheet {self.tab.title!r}, cell {cell.address}: {cause}", self.path)
        return InputError(
            f"cell {cell.address}: {cause}", self.path, cell.line + 1 + bisect_left(self._breaks, cell.line)
        )

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def heading(self, column: int) -> Cell:
        return Cell(self._header_line, column, self.header[column].strip())

    def column(self, field: Field, *, first_will_do: bool = False) -> int | None:
        found = field.columns(self.header)
        if len(found) > 1 and not first_will_do:
            raise self._rivals(field, *found[:2])
        self._fields[found[:1]] = found[:1]
        return found[0] if found else None

    def named(self, name: str, asker: str) -> int:
        """The column that a user has named by its heading."""
        headings = [" ".join(cell.casefold().split()) for cell in self.header]
        if headings.count(wanted := " ".join(name.casefold().split())) != 1:
            shown = listed([self.heading(column).shown for column, heading in enumerate(headings) if heading])
            raise InputError(f"{asker} needs one field headed {name!r}, and the table has {shown}", self.path)
        self.use([headings.index(wanted)])
        return headings.index(wanted)

    def use(self, columns: Iterable[int]) -> None:
        for column in columns:
            self._fields[column] = column

    def span(self, field: Field) -> tuple[int, float]:
        """A field's column, and the end of those after it that have no heading, or the same with a number."""
        found = field.columns(self.header)
        stems = {at: re.sub(r"[\W\d_s]", "", self.header[at].casefold()) for at in found}
        end = found[0] + 1
        while end <= len(self.header) and (not self._is_headed[end] or stems.get(end) == stems[found[0]]):
            end += 1
        if found[-1] >= end:
            raise self._rivals(field, found[0], found[-1])
        self._fields[found[0] : end] = found[0]
        return found[0], end if end < len(self.header) else np.inf

    def ignored(self) -> list[Cell]:
        """The headings that have not been asked for."""
        return [self.heading(column) for column in np.flatnonzero(self._is_headed & (self._fields < 0)).tolist()]

    def is_headed(self, cells: Cells) -> Flags:
        return self._is_headed.take(cells.columns, mode="clip")

    def is_grouped(self, cells: Cells) -> Flags:
        """Whether each is a number in a format with thousands separators."""
        if not self.tab or not len(grouped := self.tab.grouped):
            return np.zeros(len(cells), np.bool_)
        keys = place_keys(cells.lines, cells.columns)
        return grouped.take(np.searchsorted(grouped, keys), mode="clip") == keys

    def first_texts(self, column: int) -> list[str]:
        """A look at the top of a column, with no checks."""
        head = list(islice(self._lines, HEADER_WITHIN))
        self._lines = chain(head, self._lines)
        return [text for line in head if column < len(line) and (text := line[column].strip())]

    def batches(self, tick: Callable[[], None]) -> Iterator[Cells]:
        """The cells of the fields that have been asked for. Each has a value of its own."""
        if ignored := self.ignored():
            self.note(f"fields that are ignored: {listed([heading.shown for heading in ignored])}")
        first_line = self._header_line + 1
        # Each line is joined as it comes: keeping its cells as objects for a whole batch doubles the time.
        while lines := [(len(line), "\0".join(line)) for line in islice(self._lines, BATCH_LINES)]:
            cells = self._in_fields(self._cells(lines, first_line))
            first_line += len(lines)
            if len(cells := self._without_faults(cells) if self.tab else cells):
                yield cells
            tick()

    def without_totals(self, cells: Cells, lines: Integers) -> Cells:
        if not len(lines):
            return cells
        self.note(_TOTALS_NOTE)
        return cells.take(~np.isin(cells.lines, lines))

    def required(self, cells: Cells, column: int | None, what: str) -> Cells:
        """A column's cells, of which each line that has any cell must have one."""
        found, lines = cells.take(cells.columns == column), cells.lines[cells.begins_line]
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
        if ("#" in joined or "Err:" in joined) and (match := _FORMULA_ERROR.search(joined)):
            raise self.error(cells[joined.count("\0", 0, match.start())], f"a formula has no value: {match[0]}")
        if LEGACY_NOTE in self.notes and (match := _OTHER_SCRIPT.search(joined)):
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
        joined = "\0".join(texts).replace(_ESCAPED_RETURN, "\r")
        if not joined.isascii():
            joined = unicodedata.normalize("NFC", _WIDE_BLANK.sub(" ", _INVISIBLE.sub("", joined)))
        if self.delimiter and "'" in joined:
            joined = unguarded(joined)
        if self.delimiter and "\n" in joined:
            breaks = [line.count("\n") for line in texts]
            self._breaks += np.repeat(np.arange(first_line, first_line + len(lines)), breaks).tolist()
        return Cells.of(joined, np.maximum(widths, 1), first_line)

    def _in_fields(self, cells: Cells) -> Cells:
        """Refuses a cell that has no heading, unless it is in the first column, where pandas and R put an index."""
        is_used = self._fields.take(cells.columns, mode="clip") >= 0
        if is_used.all():
            return cells
        is_stray = ~is_used & ~self.is_headed(cells) & ~cells.begin_with(MERGED)
        if (is_refused := is_stray & (cells.columns > 0)).any():
            cell = cells[is_refused.argmax()]
            advice = f", or put quotes around a cell that holds {self.delimiter!r}" if self.delimiter else ""
            raise self.error(cell, f"{cell.shown} has no heading: give its column one{advice}")
        if is_stray.any():
            self.note(_INDEX_NOTE)
        return cells.take(is_used)

    def _without_faults(self, cells: Cells) -> Cells:
        """A merged cell must keep to one field of one line that has values. A failed sum in a total does no harm."""
        if not (is_fault := cells.begin_with(FAULT)).any():
            return cells
        is_merged = cells.begin_with(MERGED)
        fields = self._fields.take(cells.columns, mode="clip")
        is_within_field = cells.begin_with(f"{MERGED}beside") & (fields < cells.columns)
        is_alone = ~np.isin(cells.lines, cells.lines[~is_merged])
        faulty = cells.take(np.isin(cells.lines, cells.lines[is_fault]))
        totals = total_lines(faulty, faulty.take(faulty.begins_line))
        cells = self.without_totals(cells.take(~(is_merged & (is_within_field | is_alone))), totals)
        if (is_fault := cells.begin_with(FAULT)).any():
            cell = cells[is_fault.argmax()]
            if cell.text.startswith(MERGED):
                advice = "unmerge them, and give each cell its own value"
                raise self.error(cell, f"it is merged with {cell.text.split()[-1]}: {advice}")
            raise self.error(cell, cell.text.removeprefix(FAULT))
        return cells

    def _rivals(self, field: Field, first: int, second: int) -> InputError:
        one, other = self.heading(first), self.heading(second)
        cause = f"{other.shown} could be the {field.name}, and so could {one.shown} in {one.address}: rename one"
        return self.error(other, cause)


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
