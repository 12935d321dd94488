"""The rows that each line covers: lists of names, in one cell or over several."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.core.errors import InputError
from ppd.core.names import Names
from ppd.formats.common.limits import MAX_ROWS
from ppd.formats.sheet.cells import Cell, Cells
from ppd.formats.sheet.sheet import Sheet
from ppd.formats.table.fillers import FILLER, is_filler
from ppd.formats.table.list_style import BLANKS, ListStyle
from ppd.formats.table.name_checks import first_doubt, partly_known
from ppd.formats.table.usage import FOLLOWS, HEADED, LEADS, MAY_BE_FILLER, UNHEADED, Listed, Usage
from ppd.formats.text.name_index import NameIndex, grown

_WHOLE = re.compile(r"(-?\d+)(?:\.0+)?")  # pandas writes a column of numbers that has gaps as 102.0
_DECIMAL = re.compile(r"-?\d+\.\d*[1-9]\d*")
_MOST_DIGITS_OF_A_COUNT = 2
_SAYS_COUNT = re.compile(r"count|number of|how many", re.IGNORECASE)
_HEADS_COUNTS = re.compile(rf"s\b|#|{_SAYS_COUNT.pattern}", re.IGNORECASE)  # "legs" may, and "leg" does not


class Entries(NamedTuple):
    """`ids` are those of names, and `RowLists.finish` says which are rows. Without `values` all are 1."""

    lines: Integers
    ids: Integers
    values: Floats | None


class RowLists:
    """Numbers the names as they are met, after those `declared`. The lists begin in `column`."""

    def __init__(self, sheet: Sheet, column: int, declared: Sequence[str], follows_cost: bool) -> None:
        self._sheet, self._column, self._follows_cost = sheet, column, follows_cost
        self._style, self._index, self._usage = ListStyle(sheet, declared), NameIndex(), Usage()
        self._declared = len(declared)
        self._names = dict(enumerate(declared))
        self._first_cells: dict[int, Cell] = {}
        self._wholes = {match[1]: row for row, name in self._names.items() if (match := _WHOLE.fullmatch(name))}
        self._same_as = np.arange(len(declared))
        self._respelt: Cell | None = None
        self._as_count = np.full(len(declared), -1)
        self._begin_with_counts = True
        names = Names.of(declared)
        self._index.ids_of(np.append(names.text, np.zeros(8, np.uint8)), names.starts[:-1], names.starts[1:])
        self._usage.make_room(len(declared))

    def add(self, cells: Cells) -> Entries:
        names, values = self._style.split(cells)
        known = self._index.count
        ids = self._index.ids_of(names.text, names.begins, names.ends)
        if self._index.count > known:
            highest = np.maximum.accumulate(np.append(known - 1, ids))
            self._meet(known, names.take(np.flatnonzero(np.diff(highest))))
        ids, firsts = self._same_as[ids], np.flatnonzero(names.begins_line)
        widths = np.diff(firsts, append=len(ids))
        self._begin_with_counts &= bool((self._as_count[ids[firsts]] == widths - 1).all())
        if values is not None:
            if (is_numbering := (values == 1) & (ids >= self._declared)).any():  # ppd never writes that coefficient
                cell = names[is_numbering.argmax()]
                raise self._refusal(cell, "is followed by (1), which may be a coefficient or a part of its name")
            self._sheet.note("a number in brackets after a row is its coefficient")
        if repeat := self._usage.add(names, ids, self._sheet.is_headed(names), widths):
            advice = ": if names hold blanks, put commas between them" if self._style.described == BLANKS else ""
            raise self._sheet.error(repeat, f"the line lists {repeat.shown} twice{advice}")
        return Entries(names.lines, ids, None if values is None else np.nan_to_num(values, nan=1.0))

    def finish(self, tick: Callable[[], None]) -> Listed:
        """The names that are rows, once any that may have been meant otherwise is refused."""
        table = self._without_fillers(Listed(self._names, self._declared, self._usage, self._style.described))
        if self._respelt and any(map(_DECIMAL.fullmatch, table.known)):
            raise self._refusal(self._respelt, "is also written with another count of decimals")
        if doubt := self._numbers_that_are_no_rows(table) or first_doubt(table, tick):
            raise self._refusal(self._first_cells[doubt[0]], doubt[1])
        if table.style:
            self._sheet.note(f"rows are listed with {table.style}")
        if (row := partly_known(table)) is not None:
            self._sheet.note(f"{self._first_cells[row].shown} in {self._first_cells[row].address} is read as one name")
        return table

    def _meet(self, first_id: int, cells: Cells) -> None:
        count = first_id + len(cells)
        if count > MAX_ROWS:
            raise self._sheet.error(cells[len(cells) - 1], f"the model has more than {MAX_ROWS:,} rows")
        self._usage.make_room(count)
        self._same_as, self._as_count = grown(self._same_as, count), grown(self._as_count, count, -1)
        for row, cell in enumerate(cells, first_id):
            whole = _WHOLE.fullmatch(cell.text)
            same = self._same_as[row] = self._wholes.setdefault(whole[1], row) if whole else row
            if whole and same != row:
                self._respelt = self._respelt or cell
                self._sheet.note("a whole number is the same row with and without .0")
                self._names[same] = self._names[same] if same < self._declared else whole[1]
                continue
            self._names[row], self._first_cells[row] = cell.text, cell
            if whole and len(whole[1]) <= _MOST_DIGITS_OF_A_COUNT:
                self._as_count[row] = int(whole[1])
            if FILLER.fullmatch(cell.text):
                self._usage.flags[row] |= MAY_BE_FILLER

    def _without_fillers(self, table: Listed) -> Listed:
        names = dict(table.names)
        for row in np.flatnonzero(self._usage.flags & MAY_BE_FILLER).tolist():
            cell, verdict = self._first_cells[row], is_filler(table, row)
            if verdict is None:
                raise self._refusal(cell, "may stand for nothing: leave it out if so")
            if verdict:
                self._sheet.note(f"cells that hold {cell.shown} are read as empty")
                del names[row]
        return Listed(names, table.declared, table.usage, table.style)

    def _numbers_that_are_no_rows(self, table: Listed) -> tuple[int, str] | None:
        """Those that begin the lines may count the rows, or be the rest of the cost."""
        numbers = [row for row, name in table.undeclared.items() if name.replace(".", "", 1).isdecimal()]
        if not numbers:
            return None
        usage, are_all = table.usage, len(numbers) == len(table.undeclared)
        heading, ignored = self._sheet.heading(self._column), self._sheet.ignored()
        may_count = (self._as_count[numbers] >= 0).all() and _HEADS_COUNTS.search(heading.text)
        if may_count and are_all and usage.widths == {1} and (ignored or _SAYS_COUNT.search(heading.text)):
            fields = " or ".join(cell.shown for cell in ignored[:5]) or "another field"
            return numbers[0], f"may be a count, like all of {heading.shown}: if {fields} lists the rows, rename both"
        is_no_chance = len(usage.widths) > 1 and usage.lines > 3 if are_all else max(usage.widths) > 2
        if self._begin_with_counts and is_no_chance:
            return numbers[0], "counts the rows after it, as on every line: take the counts out"
        only_lead = all(table.has(row, LEADS) and not table.has(row, FOLLOWS) for row in numbers)
        if only_lead and not are_all and (usage.flags & UNHEADED).any():
            if self._sheet.delimiter == "," and self._follows_cost:
                return numbers[0], "may be the rest of the cost: put quotes around a number that holds a comma"
            if may_count and np.count_nonzero(usage.flags & HEADED) == len(numbers):
                return numbers[0], f"may be a count, like all of {heading.shown}: give the rows that heading"
        return None

    def _refusal(self, cell: Cell, cause: str) -> InputError:
        return self._sheet.error(cell, f"{cell.shown} {cause}; if it is a row's name, declare it with --rows")
