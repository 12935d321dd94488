"""A row for each limit, and a lower bound of 1 for each locked line."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ppd.core.arrays import Flags, Floats, index_type, starts_of
from ppd.core.columns import Columns
from ppd.core.display import counted
from ppd.core.errors import InputError
from ppd.core.source import Header
from ppd.formats.sheet.cells import Cell
from ppd.formats.table.limits.own_fields import OwnFields, plain_text
from ppd.formats.table.limits.reader import LimitLine, read_limit_lines


class SideRows:
    def __init__(self, fields: OwnFields, limits: str | None, lock: str | None, tick: Callable[[], None]) -> None:
        """Before the table's lines are read, so that a misspelt field is refused at once."""
        self.fields, self._tick = fields, tick
        self._sheet, self._limits = (fields.sheet, []) if limits is None else read_limit_lines(limits, tick)
        self._lock = None if lock is None else fields.sheet.named(lock, "--lock")
        if self._lock is not None and self._lock not in fields:
            raise InputError(f"--lock needs a field that says yes or no, and not {lock!r}", fields.sheet.path)
        named = [cell for x in self._limits for cell in (*x.selection, *[x.what] * (x.what.text.casefold() != "count"))]
        self._columns = {cell.text: self._column(cell) for cell in named}

    def header(self, header: Header) -> Header:
        """Once all lines are read."""
        count, names, parts = header.column_count, list(header.all_row_names), []
        equal, numbers = cache(self.fields.equal), cache(self.fields.numbers)
        for limit in self._limits:
            values = self._entries(limit, count, equal, numbers)
            parts.append((np.flatnonzero(values), values[values != 0]))
            selection = ", ".join(f"{key.text} {plain_text(cell.text)}" for key, cell in limit.selection.items())
            name = f"limit on {limit.what.text}" + f" ({selection})" * bool(selection)
            names.append(f"{name}, line {limit.what.line + 1}" if name in names else name)
            self._tick()
        owners = np.concatenate([np.empty(0, np.int64), *(part[0] for part in parts)])
        values = np.concatenate([np.empty(0), *(part[1] for part in parts)])
        starts = starts_of(np.array([len(part[0]) for part in parts], np.int64))
        by_row = Columns(np.arange(len(parts)), np.zeros(len(parts)), starts, owners.astype(index_type(count)), values)
        self._below, self._first_row, self._row_count = by_row.transposed(count), header.row_count, len(names)
        self._is_locked = np.zeros(count, np.bool_) if self._lock is None else self.fields.say_yes(self._lock)
        note = f"with {counted(len(parts), 'limit')} and {counted(int(self._is_locked.sum()), 'locked line')}"
        lower = np.append(header.row_lower, [limit.lower for limit in self._limits])
        upper = np.append(header.row_upper, [limit.upper for limit in self._limits])
        return replace(header, row_lower=lower, row_upper=upper, row_names=names, notes=(*header.notes, note))

    def columns(self, columns: Columns) -> Columns:
        if self._limits:
            columns = columns.above(self._below.take(columns.ids), self._first_row, self._row_count)
        is_locked = self._is_locked[columns.ids]
        return replace(columns, lower=is_locked.astype(np.float64)) if is_locked.any() else columns

    def _column(self, cell: Cell) -> int:
        try:
            column = self.fields.sheet.named(cell.text, "this limit")
        except InputError as error:
            raise self._sheet.error(cell, error.cause) from None
        if column not in self.fields:
            raise self._sheet.error(cell, f"{cell.shown} lists the rows, and a limit needs a plain field")
        return column

    def _entries(
        self, limit: LimitLine, count: int, equal: Callable[[int, str], Flags], numbers: Callable[[int], Floats]
    ) -> Floats:
        is_selected = np.ones(count, np.bool_)
        for heading, cell in limit.selection.items():
            is_selected &= equal(self._columns[heading.text], cell.text)
            if not is_selected.any():
                raise self._sheet.error(
                    cell, f"this limit selects nothing: none of its lines has {heading.text} {cell.shown}"
                )
        if limit.what.text.casefold() == "count":
            return is_selected.astype(np.float64)
        values = np.where(is_selected, numbers(column := self._columns[limit.what.text]), 0.0)
        if np.isnan(values).any():
            empty = self.fields.cell(column, int(np.isnan(values).argmax()))
            raise self.fields.sheet.error(empty, f"a limit needs this line's {limit.what.text}, and it has none")
        return values
