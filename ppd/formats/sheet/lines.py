"""A table that is short enough to take a line at a time."""

from collections.abc import Callable, Collection
from itertools import groupby

import numpy as np

from ppd.formats.sheet.cells import POINT, Cell, Cells
from ppd.formats.sheet.numbers import Numbers
from ppd.formats.sheet.sheet import Sheet

Line = dict[int | None, Cell]
"""The cells that are not empty, by column."""

MOST_LINES = 1_000_000

_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0", "-"}


def lines_of(sheet: Sheet, tick: Callable[[], None], names: Collection[int | None] = ()) -> list[Line]:
    """Of the fields that have been asked for, of which some hold `names`. A repeat of the header is left out."""
    lines: list[Line] = []
    for cells in sheet.batches(tick):
        sheet.check_names(cells.take(np.isin(cells.columns, [column for column in names if column is not None])))
        for _, group in groupby(cells, lambda cell: cell.line):
            line: Line = {cell.column: cell for cell in group}
            if len(line) > 1 and all(cell.text == sheet.heading(cell.column).text for cell in line.values()):
                sheet.note("a line that repeats the header is left out")
            else:
                lines.append(line)
        if len(lines) > MOST_LINES:
            raise sheet.error(cells[-1], f"such a table may have up to {MOST_LINES:,} lines")
    return lines


def needed(sheet: Sheet, line: Line, column: int | None, what: str) -> Cell:
    if column not in line:
        other = next(iter(line.values()))
        raise sheet.error(Cell(other.line, column or 0, ""), f"the line with {other.shown} has no {what}")
    return line[column]


def numbers_of(sheet: Sheet, cells: list[Cell]) -> dict[Cell, float]:
    if not cells:
        return {}
    numbers, places = Numbers(sheet, finite=False), np.array([cell[:2] for cell in cells]).T.copy()
    numbers.add(Cells.at("".join(f"{cell.text}\0" for cell in cells), *places))
    return dict(zip(cells, numbers.batches()[0].tolist(), strict=True))


def says_yes(sheet: Sheet, cell: Cell | None) -> bool:
    """An empty cell says no."""
    word = "no" if cell is None else cell.text.casefold().replace(POINT, ".").removesuffix(".0")
    if cell is not None and word not in _YES | _NO:
        raise sheet.error(cell, f"{cell.shown} is neither yes nor no")
    return word in _YES
