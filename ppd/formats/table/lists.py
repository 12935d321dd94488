"""The rows that each line covers: lists of names, in one cell or over several."""

import re
from collections.abc import Sequence

import numpy as np

from ppd.core.arrays import Integers
from ppd.core.names import Names
from ppd.formats.common.limits import MAX_ROWS
from ppd.formats.table.cells import POINT, Cell, Cells
from ppd.formats.table.sheet import Sheet, distinct_lines
from ppd.formats.text.name_index import NameIndex

_BLANKS = " \t\r\n"
_SEPARATORS = {";": "semicolons", "|": "bars", ",": "commas", "\t": "tabs"}  # where several occur, the first
_LIST_MARKS = "[]'\""  # of a list as Python or JSON writes it
_JOINTS = re.compile(r"[-\s;|,/+>→]+")


class RowLists:
    """Numbers the rows as they are met, after those `declared`.

    The first lines that list more than one name show how all do. Blanks separate names only if nothing else does.
    """

    def __init__(self, sheet: Sheet, declared: Sequence[str]) -> None:
        self._sheet, self._declared, self._index = sheet, declared, NameIndex()
        names = Names.of(declared)
        self._index.ids_of(np.append(names.text, np.zeros(8, np.uint8)), names.starts[:-1], names.starts[1:])
        self._first_cells: list[Cell] = []  # of the other rows
        self._separators: str | None = None
        self._style = ""

    def add(self, cells: Cells) -> tuple[Integers, Integers]:
        """The line and the row of each entry."""
        joined = cells.joined()
        if (at := joined.find(POINT)) >= 0:
            cell = cells[joined.count("\0", 0, at)]
            raise self._sheet.error(cell, f"{cell.shown} is a number, and may have been a list: format it as text")
        self._sheet.check_names(cells)
        if self._separators is None:
            self._learn_style(cells, joined)
        is_bracketed = (cells.text[cells.begins] == ord("[")) & (cells.text[cells.ends - 1] == ord("]"))
        names = cells.split(self._separators or "", _LIST_MARKS if is_bracketed.all() else "")
        known = self._index.count
        rows = self._index.ids_of(names.text, names.begins, names.ends)
        if self._index.count > known:
            highest = np.maximum.accumulate(np.append(known - 1, rows))
            self._first_cells += [names[at] for at in np.flatnonzero(np.diff(highest))]
        if self._index.count > MAX_ROWS:
            raise self._sheet.error(self._first_cells[-1], f"the model has more than {MAX_ROWS:,} rows")
        self._refuse_repeats(names, rows)
        return names.lines, rows

    def finish(self) -> list[str]:
        """All the rows' names, once those that may have been meant otherwise are refused or noted."""
        names = [*self._declared, *(cell.text for cell in self._first_cells)]
        known, doubts = set(names), dict[str, str]()
        spellings = {_spelling(name): name for name in self._declared}
        for cell in self._first_cells:
            parts = [part for part in _JOINTS.split(cell.text) if part]
            is_stray = self._separators == _BLANKS and cell.text[-1] in ";|,"
            if not parts or is_stray or (len(parts) > 1 and known.issuperset(parts)):
                style = f", where other lines have {self._style}" if self._style else ""
                advice = "separate all names alike, by blanks, commas or semicolons; or declare this one with --rows"
                raise self._sheet.error(cell, f"{cell.shown} may not be one name{style}: {advice}")
            if len(parts) > 1 and (known.intersection(parts) or known.intersection(cell.text.split())):
                doubts.setdefault("list", f"{cell.shown} in {cell.address} is read as one name")
            if (twin := spellings.setdefault(_spelling(cell.text), cell.text)) != cell.text:
                doubts.setdefault("twin", f"{cell.shown} in {cell.address} and {twin!r} are different rows")
        self._sheet.notes += [f"rows are listed with {self._style}"] * bool(self._style) + list(doubts.values())
        return names

    def _learn_style(self, cells: Cells, joined: str) -> None:
        separator = next((separator for separator in _SEPARATORS if separator in joined), None)
        has_blank_names = any(" " in name for name in self._declared)
        if len(distinct_lines(cells)) < len(cells):
            self._separators, self._style = "", "a name in each cell"
        elif separator is not None and not (separator == "\t" and " " in joined and not has_blank_names):
            self._separators, self._style = separator + "\r\n", f"{_SEPARATORS[separator]} between names"
        elif "\n" in joined or "\r" in joined:
            self._separators, self._style = "\r\n", "line breaks between names"
        elif " " in joined and not has_blank_names:
            self._separators, self._style = _BLANKS, "blanks between names"

    def _refuse_repeats(self, names: Cells, rows: Integers) -> None:
        keys = names.lines * self._index.count + rows
        ordered = np.sort(keys)
        if (is_repeat := ordered[1:] == ordered[:-1]).any():
            cell = names[np.flatnonzero(keys == ordered[is_repeat.argmax()])[1]]
            advice = ": if names hold blanks, put commas between them" if self._separators == _BLANKS else ""
            raise self._sheet.error(cell, f"the line lists {cell.shown} twice{advice}")


def _spelling(name: str) -> str:
    """Equal for names that differ only in case, blanks, or the leading zeros that a spreadsheet drops."""
    return "".join(name.casefold().split()).lstrip("0")
