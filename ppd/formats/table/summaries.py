"""Telling the lines that sum, average or count the others from the columns of the model."""

import math
from collections.abc import Iterable

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.formats.sheet.cells import Cell, Cells
from ppd.formats.sheet.sheet import Sheet
from ppd.formats.sheet.totals import says_total, summary_labels, total_lines
from ppd.formats.table.lists import Entries
from ppd.formats.table.usage import Listed

_ADVICE = "delete the line, or rename it if it is a column"


class Summaries:
    """A line that says Total and has only figures is left out. Any other that may be a summary is refused.

    The lists are in the columns from `first` to before `end`.
    """

    def __init__(self, sheet: Sheet, first: int, end: float) -> None:
        self._sheet, self._first, self._end = sheet, first, end
        self._figures: list[Cell] = []  # where lines of totals have them in place of a list
        self._plain_totals: set[int] = set()  # the lines that say Total and no more
        self._labelled: list[tuple[Cell, Integers]] = []  # the name and the rows of each line that may be a summary
        self._last: tuple[list[Cell], Integers] = [], np.empty(0, np.int64)

    def without_totals(self, cells: Cells) -> Cells:
        is_list = (cells.columns >= self._first) & (cells.columns < self._end)
        is_word = is_list & (cells.text[cells.begins] - np.uint8(ord("0")) > 9)
        others = cells.take(~np.isin(cells.lines, cells.lines[is_word], kind="table"))
        labels = others.take((others.columns < self._first) | (others.columns >= self._end))
        if not len(lines := total_lines(others, labels)):
            return cells
        figures = cells.take(is_list & np.isin(cells.lines, lines))
        self._figures += figures.take(figures.begins_line)
        self._plain_totals |= {cell.line for cell in labels.take(np.isin(labels.lines, lines)) if says_total(cell.text)}
        return self._sheet.without_totals(cells, lines)

    def watch(self, names: Cells, lists: Cells, entries: Entries) -> None:
        """Of the lines that are kept."""
        is_figure = ~np.char.isalpha(lists.text[lists.begins].view("S1")) & lists.begins_line
        for name in summary_labels(names.take(np.isin(names.lines, lists.lines[is_figure], kind="table"))):
            self._labelled.append((name, _rows_of(name.line, entries)))
        last = int(names.lines[-1])
        self._last = list(lists.take(lists.lines == last)), _rows_of(last, entries)

    def check(self, table: Listed, lines: Integers, costs: Iterable[Floats]) -> None:
        """`lines` are those of the columns."""
        are_numbers, counted_to = any(name.isdecimal() for name in table.known), 0
        for cell in self._figures if are_numbers else ():
            above = int(np.searchsorted(lines, cell.line))
            may_be_row = cell.line not in self._plain_totals or cell.text.split()[0] in table.known
            if may_be_row and cell.text not in (str(above), str(above - counted_to)):
                raise self._sheet.error(cell, f"{cell.shown} may be a row, on a line that may be a total: {_ADVICE}")
            counted_to = above
        for name, rows in self._labelled:
            if _is_apart(table, rows):
                raise self._sheet.error(name, f"{name.shown} may head a summary, and shares no row: {_ADVICE}")
        cells, rows = self._last
        if len(lines) > 3 and cells and not cells[0].text[0].isalpha():
            counts = str(len(lines) - 1), str(int(table.usage.counts.sum()) - len(rows))
            if (cells[0].text in counts or _is_apart(table, rows)) and _last_is_sum(list(costs)):
                raise self._sheet.error(cells[0], "the line sums the costs above it: delete it, or call it Total")


def _rows_of(line: int, entries: Entries) -> Integers:
    return entries.ids[slice(*np.searchsorted(entries.lines, [line, line + 1]))].copy()


def _is_apart(table: Listed, rows: Integers) -> bool:
    """Whether no other line lists any of them, and none is declared."""
    return all(row >= table.declared and table.usage.counts[row] == 1 for row in rows.tolist() if row in table.names)


def _last_is_sum(costs: list[Floats]) -> bool:
    last = float(costs[-1][-1])
    return last != 0 and math.isclose(2 * last, sum(float(batch.sum()) for batch in costs), rel_tol=1e-6)
