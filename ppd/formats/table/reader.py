"""Reading a model from a table. A row's number depends on all the lines before, so rank 0 reads them all."""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array, Floats, Integers, index_type, starts_of
from ppd.core.display import counted, number
from ppd.core.errors import InputError
from ppd.core.names import Names
from ppd.core.source import Block, Header, Source
from ppd.formats.common.column_names import first_repeat
from ppd.formats.common.parsed_columns import ParsedColumns
from ppd.formats.common.row_settings import RowSettings
from ppd.formats.sheet.cells import Cell, Cells
from ppd.formats.sheet.numbers import Numbers
from ppd.formats.sheet.opening import open_sheet
from ppd.formats.sheet.sheet import Sheet, listed
from ppd.formats.sheet.totals import says_total
from ppd.formats.table.fields import COST, MODEL, NAME, ROWS
from ppd.formats.table.limits.own_fields import OwnFields
from ppd.formats.table.limits.side_rows import SideRows
from ppd.formats.table.lists import Entries, RowLists
from ppd.formats.table.row_bounds import BoundsBeside, RowBounds, read_row_bounds
from ppd.formats.table.summaries import Summaries
from ppd.formats.table.usage import Listed
from ppd.formats.text.pieces import Text, quote


def read_table(text: Text, name: str, parsed_columns: ParsedColumns, settings: RowSettings) -> Source:
    """Collective."""
    reader = _Reader(text, parsed_columns, settings)
    header = text.on_root(lambda: reader.read(name))
    return Source(header, reader.blocks(header.row_count), reader.side_rows.fields.table if reader.side_rows else None)


class _Reader:
    def __init__(self, text: Text, parsed_columns: ParsedColumns, settings: RowSettings) -> None:
        self._text, self._parsed_columns, self._settings = text, parsed_columns, settings
        self.side_rows: SideRows | None = None
        self._runs: deque[tuple[int, int, Names | None]] = deque()
        self._costs: deque[Floats] = deque()
        self._lines: list[Integers] = []  # of the columns
        self._empty_lines: list[Integers] = []
        self._sample: tuple[int, Cell, Entries] | None = None
        self._row_of = np.empty(0, np.int64)  # for each name in the lists, or -1
        self._count = 0

    def read(self, name: str) -> Header:
        text, cover, rows = self._text, self._settings.cover, self._settings.rows
        bounds = read_row_bounds(rows, cover, text.tick)
        sheet = open_sheet(text.root_chunks(), text.path, MODEL, text.tick)
        beside = BoundsBeside(sheet) if rows is None else None
        bounds = beside.read(cover, text.tick) if beside else bounds
        table = self._read_lines(sheet, bounds)
        if not table.names:
            raise InputError("no line of the table lists a row", text.path)
        names, is_covered = dict(table.names), table.usage.counts > 0
        if beside:
            beside.check({name for row, name in names.items() if is_covered[row]})
        last = len(bounds.declared) - 1
        if last > 0 and says_total(names[last]) and not is_covered[last]:  # one that lines list is a real row
            bounds = bounds.without_last()
            del names[last]
        self._row_of = np.full(len(is_covered), -1)
        self._row_of[list(names)] = np.arange(len(names))
        header = bounds.header(list(names.values()), is_covered[list(names)], self._count, name)
        header = header if self.side_rows is None else self.side_rows.header(header)
        return replace(
            header, notes=(*header.notes, *_unread_sheets(sheet, bounds), *sheet.notes, self._understood(names))
        )

    def blocks(self, row_count: int) -> Iterator[Block]:
        for columns in self._parsed_columns.drain():
            rows, starts, values = self._row_of[columns.rows], columns.starts, columns.values
            if not (is_kept := rows >= 0 if values is None else (rows >= 0) & (values != 0)).all():
                rows, starts = rows[is_kept], starts_of(is_kept.astype(np.int64))[starts]
                values = None if values is None else values[is_kept]
            rows, cost = rows.astype(index_type(row_count)), self._costs.popleft()
            columns = replace(columns, cost=cost, starts=starts, rows=rows, values=values)
            yield Block(self.side_rows.columns(columns) if self.side_rows else columns, self._runs.popleft()[2])

    def _read_lines(self, sheet: Sheet, bounds: RowBounds) -> Listed:
        name_column, cost_column = sheet.column(NAME, first_will_do=True), sheet.column(COST)
        first, end = sheet.span(ROWS)
        if self._settings.limits is not None or self._settings.lock is not None:
            fields = OwnFields(sheet, [name_column, cost_column])
            self.side_rows = SideRows(fields, self._settings.limits, self._settings.lock, self._text.tick)
        costs, summaries = Numbers(sheet, finite=True), Summaries(sheet, first, end)
        lists = RowLists(sheet, first, list(bounds.declared), cost_column == first - 1)
        for cells in sheet.batches(self._text.tick):
            if not len(cells := summaries.without_totals(cells)):
                continue
            in_lists = cells.take((cells.columns >= first) & (cells.columns < end))
            entries = lists.add(in_lists)
            names = sheet.required(cells, name_column, "name")
            sheet.check_names(names)
            costs.add(sheet.required(cells, cost_column, "cost"))
            summaries.watch(names, in_lists, entries)
            self._add_columns(names, entries)
            if self.side_rows is not None:
                self.side_rows.fields.add(cells, names.lines)
        if not self._count:
            raise InputError("the table has a header, and no lines below it", sheet.path)
        self._costs.extend(costs.batches())
        lines = np.concatenate(self._lines)
        if repeat := first_repeat(self._runs, Communicator(), self._text.tick):
            raise sheet.repeated(*(Cell(int(lines[j]), name_column or 0, repeat[2].decode()) for j in repeat[:2]))
        table = lists.finish(self._text.tick)
        summaries.check(table, lines, self._costs)
        if len(empty := np.concatenate(self._empty_lines)):
            sheet.note(f"lines that cover nothing: {len(empty):,}, beginning with line {empty[0] + 1}")
        return table

    def _add_columns(self, names: Cells, entries: Entries) -> None:
        starts = np.append(np.searchsorted(entries.lines, names.lines), len(entries.ids))
        narrow, lengths = entries.ids.astype(index_type(int(entries.ids.max(initial=0)) + 1)), np.diff(starts)
        no_costs: Array = np.zeros(len(names), np.uint8)  # they come when the decimal mark is known
        self._parsed_columns.add(self._count, no_costs, starts, narrow, entries.values)
        self._runs.append((self._count, len(names), _on_one_line(names.names())))
        self._lines.append(names.lines)
        self._empty_lines.append(names.lines[lengths == 0])
        at = int(np.minimum(lengths, 2).argmax())  # the first line with several names shows the most
        if self._sample is None or len(self._sample[2].ids) < min(lengths[at], 2):
            own = slice(starts[at], starts[at + 1])
            values = None if entries.values is None else entries.values[own]
            self._sample = self._count + at, names[at], Entries(entries.lines[own], entries.ids[own], values)
        self._count += len(names)

    def _understood(self, names: dict[int, str]) -> str:
        assert self._sample is not None
        column, name, (_, ids, values) = self._sample
        cost = next(c[column - run[0]] for run, c in zip(self._runs, self._costs, strict=True) if column < sum(run[:2]))
        rows = [
            quote(names[row].encode()) + f" times {number(value)}" * (value != 1)
            for row, value in zip(ids.tolist(), [1.0] * len(ids) if values is None else values.tolist(), strict=True)
            if row in names and value
        ]
        return f"{name.shown} is read as cost {number(cost)} and {counted(len(rows), 'row')}: {listed(rows) or 'none'}"


def _unread_sheets(sheet: Sheet, bounds: RowBounds) -> list[str]:
    if not sheet.tab:
        return []
    unread = [repr(title) for title in sheet.tab.other_titles if (os.path.realpath(sheet.path), title) != bounds.place]
    return [f"the sheet {sheet.tab.title!r} is read, and not {listed(unread)}"] if unread else []


def _on_one_line(names: Names) -> Names:
    """A line break in a name would split its line of a .sol file."""
    return replace(names, text=np.maximum(names.text, np.uint8(ord(" "))))
