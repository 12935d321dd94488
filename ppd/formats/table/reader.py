"""Reading a model from a table. A row's number depends on all the lines before, so rank 0 reads them all."""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats, Integers, index_type
from ppd.core.errors import InputError
from ppd.core.names import Names
from ppd.core.source import Block, Header, Source
from ppd.formats.common.column_names import first_repeat
from ppd.formats.common.parsed_columns import ParsedColumns
from ppd.formats.table.cells import Cell, Cells
from ppd.formats.table.headers import MODEL
from ppd.formats.table.lists import RowLists
from ppd.formats.table.numbers import Numbers
from ppd.formats.table.opening import open_sheet
from ppd.formats.table.row_bounds import RowBounds, read_row_bounds
from ppd.formats.table.sheet import Sheet
from ppd.formats.table.totals import TOTAL, says_total
from ppd.formats.text.pieces import Text

_TOTALS_NOTE = "lines of totals are left out"


def read_table(
    text: Text, name: str, parsed_columns: ParsedColumns, cover: bool, rows: str | os.PathLike[str] | None
) -> Source:
    """Collective."""
    reader = _Reader(text, parsed_columns)
    header = text.on_root(lambda: reader.read(name, read_row_bounds(rows, cover, text.tick)))
    return Source(header, reader.blocks(header.row_count))


class _Reader:
    def __init__(self, text: Text, parsed_columns: ParsedColumns) -> None:
        self._text, self._parsed_columns = text, parsed_columns
        self._runs: deque[tuple[int, int, Names | None]] = deque()
        self._costs: deque[Floats] = deque()
        self._dropped_row: int | None = None

    def read(self, name: str, bounds: RowBounds) -> Header:
        text = self._text
        sheet = open_sheet(text.root_chunks(), text.path, MODEL, text.tick)
        name_column, cost_column = sheet.column("name", first_will_do=True), sheet.column("cost")
        first, end = sheet.span("rows")
        costs, lists = Numbers(sheet, finite=True), RowLists(sheet, list(bounds.declared))
        is_covered, lines, empty_lines, count = np.zeros(len(bounds.declared), np.bool_), [], [], 0
        for cells in sheet.batches(text.tick):
            owners, rows = lists.add(cells.take((cells.columns >= first) & (cells.columns < end)))
            if not len(cells := _without_totals(sheet, cells, owners)):
                continue
            names = sheet.required(cells, name_column, "name")
            sheet.check_names(names)
            costs.add(sheet.required(cells, cost_column, "cost"))
            starts = np.append(np.searchsorted(owners, names.lines), len(rows))
            narrow = rows.astype(index_type(int(rows.max(initial=0)) + 1))
            self._parsed_columns.add(count, np.zeros(len(names), np.uint8), starts, narrow)  # the costs come later
            self._runs.append((count, len(names), _on_one_line(names.names())))
            is_covered[rows[rows < len(is_covered)]] = True
            lines.append(names.lines)
            empty_lines.append(names.lines[starts[1:] == starts[:-1]])
            count += len(names)
        if not count:
            raise InputError("the table has a header, and no lines below it", text.path)
        self._costs.extend(costs.batches())
        self._refuse_repeats(sheet, np.concatenate(lines), name_column or 0)
        row_names = lists.finish()
        if not row_names:
            raise InputError("no line of the table lists a row", text.path)
        if len(empty := np.concatenate(empty_lines)):
            sheet.notes.append(f"lines that cover nothing: {len(empty):,}, beginning with line {empty[0] + 1}")
        is_covered = np.append(is_covered, np.ones(len(row_names) - len(is_covered), np.bool_))
        last = len(bounds.declared) - 1
        if last > 0 and says_total(row_names[last]) and not is_covered[last]:  # one that lines list is a real row
            bounds, is_covered, self._dropped_row = bounds.without_last(), np.delete(is_covered, last), last
            del row_names[last]
        header = bounds.header(row_names, is_covered, count, name)
        return replace(header, notes=(*header.notes, *sheet.notes))

    def blocks(self, row_count: int) -> Iterator[Block]:
        for columns in self._parsed_columns.drain():
            rows = columns.rows if self._dropped_row is None else columns.rows - (columns.rows > self._dropped_row)
            rows = rows.astype(index_type(row_count), copy=False)
            yield Block(replace(columns, cost=self._costs.popleft(), rows=rows), self._runs.popleft()[2])

    def _refuse_repeats(self, sheet: Sheet, lines: Integers, column: int) -> None:
        if repeat := first_repeat(self._runs, Communicator(), self._text.tick):
            raise sheet.repeated(*(Cell(int(lines[j]), column, repeat[2].decode()) for j in repeat[:2]))


def _without_totals(sheet: Sheet, cells: Cells, covering_lines: Integers) -> Cells:
    """A line that covers nothing and says "Total" is a spreadsheet's sum."""
    others = cells.take(~np.isin(cells.lines, covering_lines, kind="table"))
    words = others.joined()
    if not TOTAL.search(words):
        return cells
    lines = others.lines[[says_total(word) for word in words.split("\0")[:-1]]]
    if _TOTALS_NOTE not in sheet.notes:
        sheet.notes.append(_TOTALS_NOTE)
    return cells.take(~np.isin(cells.lines, lines))


def _on_one_line(names: Names) -> Names:
    """A line break in a name would split its line of a .sol file."""
    return replace(names, text=np.maximum(names.text, np.uint8(ord(" "))))
