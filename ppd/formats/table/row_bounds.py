"""The bounds of rows that go by name: the same for all, or from a table of their own."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Flags
from ppd.core.source import Header
from ppd.formats.table.cells import Cell
from ppd.formats.table.headers import ROW_BOUNDS
from ppd.formats.table.numbers import Numbers
from ppd.formats.table.opening import open_sheet
from ppd.formats.table.sheet import Sheet, listed
from ppd.formats.text.small_files import chunks_of

_UNCOVERED_SHOWN = 50


@dataclass(frozen=True)
class RowBounds:
    """Rows that are not `declared` are = 1, or >= 1 with `cover`."""

    cover: bool
    declared: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def without_last(self) -> "RowBounds":
        *kept, (name, _) = self.declared.items()
        return RowBounds(self.cover, dict(kept), (*self.notes, f"in the table of rows, the line {name!r} is left out"))

    def header(self, names: list[str], is_covered: Flags, column_count: int, name: str) -> Header:
        """`names` begin with the declared ones."""
        others, sense = names[len(self.declared) :], ">= 1" if self.cover else "= 1"
        sides = [*self.declared.values(), *[_default(self.cover)] * len(others)]
        lower, upper = np.array(sides, np.float64).reshape(-1, 2).T.copy()
        notes = list(self.notes)
        if not self.declared:
            notes.append(f"read as a table with every row {sense}")
        elif others:
            notes.append(f"rows that the table of rows lacks are {sense}: {listed(others)}")
        if uncovered := [names[i] for i in np.flatnonzero(~is_covered & (lower > 0))]:
            notes.append(f"the model is infeasible, since nothing covers {listed(uncovered, _UNCOVERED_SHOWN)}")
        return Header(lower, upper, column_count, names, name, notes=tuple(notes))


def read_row_bounds(path: str | os.PathLike[str] | None, cover: bool, tick: Callable[[], None]) -> RowBounds:
    """An empty cell is no bound. A table with neither lower nor upper only declares its rows."""
    if path is None:
        return RowBounds(cover)
    sheet = open_sheet(chunks_of(path, tick), os.fspath(path), ROW_BOUNDS, tick)
    row, sides = sheet.column("row", first_will_do=True), [sheet.column("lower"), sheet.column("upper")]
    numbers, parts = Numbers(sheet, finite=False), []
    names: dict[str, Cell] = {}
    for cells in sheet.batches(tick):
        sheet.add_names(sheet.required(cells, row, "row"), names)
        parts.append(cells.take(cells.columns != row))
        numbers.add(parts[-1])
    given = {
        (cell.line, cell.column): (cell, value)
        for part, values in zip(parts, numbers.batches(), strict=True)
        for cell, value in zip(part, values.tolist(), strict=True)
    }
    declared = {}
    for name, cell in names.items():
        if sides == [None, None]:
            declared[name] = _default(cover)
        elif not any((cell.line, side) in given for side in sides):
            raise sheet.error(cell, f"{cell.shown} has no bound: give one, or -inf and inf for a row that is free")
        else:
            lower, upper = (given.get((cell.line, side)) for side in sides)  # type: ignore[arg-type]
            declared[name] = _bound(sheet, lower, -np.inf), _bound(sheet, upper, np.inf)
    return RowBounds(cover, declared, tuple(f"in the table of rows, {note}" for note in sheet.notes))


def _default(cover: bool) -> tuple[float, float]:
    return 1.0, np.inf if cover else 1.0


def _bound(sheet: Sheet, given: tuple[Cell, float] | None, missing: float) -> float:
    if given is None:
        return missing
    cell, value = given
    if abs(value) >= INFINITE_BOUND and value * missing < 0:
        raise sheet.error(cell, f"{cell.shown} is an infinity of the wrong sign")
    return value if abs(value) < INFINITE_BOUND else missing
