"""The bounds of rows that go by name: the same for all, or from a table of their own."""

import difflib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Flags
from ppd.core.display import number
from ppd.core.source import Header
from ppd.formats.sheet.cells import Cell
from ppd.formats.sheet.headers import LOWER, UPPER
from ppd.formats.sheet.numbers import Numbers
from ppd.formats.sheet.opening import open_sheet
from ppd.formats.sheet.sheet import Sheet, listed
from ppd.formats.table.fields import BOUNDS_BESIDE, MODEL, ROW, ROW_BOUNDS, SOME_BOUND, SURELY_ROW
from ppd.formats.text.small_files import chunks_of

_UNCOVERED_SHOWN = 50
_COMPARED = 10_000  # names, in search of one like a misspelt row's


@dataclass(frozen=True)
class RowBounds:
    """Rows that are not `declared` are = 1, or >= 1 with `cover`."""

    cover: bool
    declared: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    place: tuple[str, str] | None = None
    """The real path of the workbook that they were read from, and the title of its sheet."""

    def without_last(self) -> "RowBounds":
        *kept, (name, _) = self.declared.items()
        note = f"in the table of rows, the line {name!r} is left out"
        return replace(self, declared=dict(kept), notes=(*self.notes, note))

    def header(self, names: list[str], is_covered: Flags, column_count: int, name: str) -> Header:
        """`names` begin with the declared ones."""
        others, sense = names[len(self.declared) :], ">= 1" if self.cover else "= 1"
        sides = [*self.declared.values(), *[_default(self.cover)] * len(others)]
        lower, upper = np.array(sides, np.float64).reshape(-1, 2).T.copy()
        notes, allows_zero = list(self.notes), (lower <= 0) & (upper >= 0)
        if not self.declared:
            notes.append(f"read as a table with every row {sense}")
        elif others:
            notes.append(f"rows that the table of rows lacks are {sense}: {listed(others)}")
        if uncovered := [names[i] for i in np.flatnonzero(~is_covered & ~allows_zero)]:
            notes.append(f"the model is infeasible, since nothing covers {listed(uncovered, _UNCOVERED_SHOWN)}")
        if idle := [names[i] for i in np.flatnonzero(~is_covered & allows_zero)]:
            close = difflib.get_close_matches(idle[0], others[:_COMPARED], 1)
            hint = f"; is {idle[0]!r} meant to be {close[0]!r}?" if close else ""
            shown = listed(idle, _UNCOVERED_SHOWN)
            notes.append(f"warning: no line lists these rows, so their bounds do nothing: {shown}{hint}")
        return Header(lower, upper, column_count, names, name, notes=tuple(notes))


class BoundsBeside:
    """The other sheets of a model's workbook that look like tables of rows, when no such table has been given.

    One alone is read, if its heading says that it lists rows. Any other may not name a row of the model.
    """

    def __init__(self, model: Sheet) -> None:
        found = model.tab.others_with(BOUNDS_BESIDE) if model.tab else []
        self._unread = [sheet for sheet in found if MODEL.layouts[0].find([sheet.header]) is None]
        is_plain = len(self._unread) == 1 and _is_plainly_bounds(self._unread[0].header)
        self._read = self._unread.pop() if is_plain else None
        self._declared: list[str] = []

    def read(self, cover: bool, tick: Callable[[], None]) -> RowBounds:
        bounds = _bounds_of(self._read, cover, tick) if self._read else RowBounds(cover)
        self._declared = list(bounds.declared)
        return bounds

    def check(self, listed_rows: set[str]) -> None:
        if self._read and self._declared and listed_rows.isdisjoint(self._declared):
            cause = "this sheet has bounds, but no line of the model lists any of its rows: correct them, or hide it"
            raise self._read.error(self._read.heading(ROW.columns(self._read.header)[0]), cause)
        for sheet in self._unread:
            for column in ROW.columns(sheet.header) or range(len(sheet.header)):
                if _names_rows(sheet, column, listed_rows):
                    advice = "head its fields row, lower and upper, and hide any other such sheet"
                    raise sheet.error(sheet.heading(column), f"this sheet may bound the model's rows: {advice}")


def read_row_bounds(path: str | os.PathLike[str] | None, cover: bool, tick: Callable[[], None]) -> RowBounds:
    if path is None:
        return RowBounds(cover)
    return _bounds_of(open_sheet(chunks_of(path, tick), os.fspath(path), ROW_BOUNDS, tick), cover, tick)


def _is_plainly_bounds(header: Sequence[str]) -> bool:
    is_of_rows = not set(ROW.columns(header)[:1]).isdisjoint(SURELY_ROW.columns(header))
    return is_of_rows and bool(LOWER.columns(header) + UPPER.columns(header))


def _names_rows(sheet: Sheet, column: int, rows: set[str]) -> bool:
    """Where no heading says that it does, a column of figures must be all rows, and no two alike."""
    texts = sheet.first_texts(column)
    if ROW.columns(sheet.header) or not all(text.isdecimal() for text in rows.intersection(texts)):
        return not rows.isdisjoint(texts)
    return 1 < len(texts) == len(rows.intersection(texts))


def _bounds_of(sheet: Sheet, cover: bool, tick: Callable[[], None]) -> RowBounds:
    """An empty cell is no bound. A table with neither lower nor upper only declares its rows."""
    row, sides = sheet.column(ROW, first_will_do=True), [sheet.column(LOWER), sheet.column(UPPER)]
    for heading in sheet.ignored() if None in sides else ():
        if SOME_BOUND.columns([heading.text]):
            raise sheet.error(heading, f"{heading.shown} may be a bound: head it lower or upper, or else another way")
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
    if sheet.tab and sheet.tab.other_titles:
        sheet.note(f"the sheet {sheet.tab.title!r} is read")
    if declared and sides != [None, None]:
        name, (least, most) = next(iter(declared.items()))
        sheet.note(f"{names[name].shown} is read as at least {number(least)} and at most {number(most)}")
    notes = tuple(f"in the table of rows, {note}" for note in sheet.notes)
    return RowBounds(cover, declared, notes, (os.path.realpath(sheet.path), sheet.tab.title) if sheet.tab else None)


def _default(cover: bool) -> tuple[float, float]:
    return 1.0, np.inf if cover else 1.0


def _bound(sheet: Sheet, given: tuple[Cell, float] | None, missing: float) -> float:
    if given is None:
        return missing
    cell, value = given
    if abs(value) >= INFINITE_BOUND and value * missing < 0:
        raise sheet.error(cell, f"{cell.shown} is an infinity of the wrong sign")
    return value if abs(value) < INFINITE_BOUND else missing
