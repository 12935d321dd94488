"""The fields that a table has beside each column's name, cost and rows, such as its base or its hours."""

import re
from collections.abc import Iterable

import numpy as np

from ppd.core.arrays import Flags, Floats, Integers, positions
from ppd.formats.sheet.cells import DATE, POINT, Cell, Cells
from ppd.formats.sheet.lines import says_yes
from ppd.formats.sheet.numbers import Numbers
from ppd.formats.sheet.sheet import Sheet
from ppd.formats.sheet.writing import Table, Value

_NUMBER = re.compile(r"-?(0|[1-9]\d{0,13})(\.\d*[1-9])?")
"""One that is written back as it came."""


class OwnFields:
    """Make it once the model's fields have been asked for, and `add` each batch. Arrays go by the model's columns."""

    def __init__(self, sheet: Sheet, also: Iterable[int | None]) -> None:
        """`also` are columns of the sheet that a limit may name too."""
        self.sheet, self._own = sheet, [heading.column for heading in sheet.ignored()]
        self._parts: dict[int, list[Cells]] = {column: [] for column in (*self._own, *also) if column is not None}
        self._lines: list[Integers] = []
        sheet.use(self._own)

    def add(self, cells: Cells, lines: Integers) -> None:
        self._lines.append(lines)
        for column, parts in self._parts.items():
            own = cells.take(cells.columns == column)
            parts.append(Cells.at(own.joined(), own.lines, own.columns))  # a copy, so that the batch can go

    def __contains__(self, column: int) -> bool:
        return column in self._parts

    def equal(self, column: int, text: str) -> Flags:
        """Whatever the case."""
        wanted, texts = plain_text(text).casefold(), self._texts(column)
        distinct, which = np.unique(texts, return_inverse=True)
        return np.array([plain_text(each).casefold() == wanted for each in distinct.tolist()])[which]

    def numbers(self, column: int) -> Floats:
        """NaN for an empty cell."""
        numbers, values = Numbers(self.sheet, finite=True), np.full(sum(map(len, self._lines)), np.nan)
        for part in self._parts[column]:
            numbers.add(part)
        values[self._owners(column)] = np.concatenate(numbers.batches())
        return values

    def say_yes(self, column: int) -> Flags:
        distinct, firsts, which = np.unique(self._texts(column), return_index=True, return_inverse=True)
        cells = (
            self.cell(column, int(k), text) if text else None for k, text in zip(firsts, distinct.tolist(), strict=True)
        )
        return np.array([says_yes(self.sheet, cell) for cell in cells])[which]

    def cell(self, column: int, owner: int, text: str = "") -> Cell:
        return Cell(int(np.concatenate(self._lines)[owner]), column, text)

    def table(self, ids: Integers) -> Table:
        """Of these columns of the model."""
        return {self.sheet.heading(k).text: list(map(_value, self._texts(k)[ids].tolist())) for k in self._own}

    def _owners(self, column: int) -> Integers:
        return positions(np.concatenate([part.lines for part in self._parts[column]]), np.concatenate(self._lines))

    def _texts(self, column: int) -> np.ndarray:
        texts = np.zeros(sum(map(len, self._lines)), np.dtypes.StringDType())
        texts[self._owners(column)] = "".join(part.joined() for part in self._parts[column]).split("\0")[:-1]
        return texts


def plain_text(text: str) -> str:
    """The same for a workbook's number or date as for its text."""
    return text.replace(POINT, ".").removeprefix(DATE).removesuffix(" 00:00:00")


def _value(text: str) -> Value:
    return float(text) if _NUMBER.fullmatch(text := plain_text(text)) else text
