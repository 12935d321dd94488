"""How a table writes its lists: what separates the names, what encloses a list, and where a coefficient goes."""

import re
from collections.abc import Sequence

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Floats
from ppd.formats.sheet.cells import DATE, POINT, Cells
from ppd.formats.sheet.sheet import Sheet

BLANKS, CELLS = "blanks between names", "a name in each cell"
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

_SEPARATORS = {";": "semicolons", "|": "bars", ",": "commas", "\t": "tabs"}  # where several occur, the first
_WIDE_FORMS = {";": "\uff1b", "|": "\uff5c", ",": "\uff0c\u3001\u060c"}  # as East Asian and Arabic keyboards type them
_OPENINGS = "array(", "frozenset(", "list(", "c(", "(", "[", "{"  # as Python, JSON, R and SQL write a list
_CLOSINGS, _QUOTES = {"(": ")", "[": "]", "{": "}"}, "'\""
_ENDS_IN_NUMBER = re.compile(rf" \({NUMBER}\)$")
_HAS_COEFFICIENT = DATE  # free to use, since no list with a date gets this far


def _enclosed(opening: str) -> re.Pattern[str]:
    """A whole cell, whose names may have a pair of the same brackets."""
    left, right = re.escape(opening[-1]), re.escape(_CLOSINGS[opening[-1]])
    plain = rf"[^{left}{right}\0]"
    return re.compile(rf"(?<![^\0]){re.escape(opening)}((?>{plain}++|{left}{plain}*+{right})*+){right}(?=\0)")


def _coefficient(followers: str) -> re.Pattern[str]:
    return re.compile(rf"(?<=[^\s\0;|,]) +\(({NUMBER})\)(?= *[{followers}\0])")


class ListStyle:
    """The first lines that list more than one name show how all do. Blanks separate names only if nothing else does.

    The `declared` names show whether blanks and brackets can be part of one.
    """

    def __init__(self, sheet: Sheet, declared: Sequence[str]) -> None:
        self.described = ""
        self.was_enclosed = False
        self._sheet, self._separators = sheet, ""
        self._has_blank_names = any(" " in name for name in declared)
        self._has_coefficients = not any(map(_ENDS_IN_NUMBER.search, declared))
        self._openings = {o: _enclosed(o) for o in _OPENINGS if not any(name.startswith(o) for name in declared)}

    def split(self, cells: Cells) -> tuple[Cells, Floats | None]:
        """The names, and their coefficients where any is given. One that is not given is NaN."""
        joined = given = cells.joined()
        if not self.described and not cells.begins_line.all():
            self.described = CELLS
        self._refuse_numbers(cells, joined)
        self._sheet.check_names(cells)
        if self.described != CELLS:
            joined = self._without_brackets(joined)
        may_have_coefficients = self._has_coefficients and " (" in joined
        if not self.described:
            self._learn(_coefficient(r"\s;|,\uff0c\uff1b").sub("", joined) if may_have_coefficients else joined)
        for wide in _WIDE_FORMS.get(self._separators[:1], ""):
            joined = joined.replace(wide, self._separators[0])
        numbers: list[str] = []
        if may_have_coefficients:
            parts = _coefficient(re.escape(self._separators)).split(joined)
            joined, numbers = _HAS_COEFFICIENT.join(parts[::2]), parts[1::2]
        if joined != given:
            cells = Cells.at(joined, cells.lines, cells.columns)
        names = cells.split(self._separators, _QUOTES if self.was_enclosed else "")
        return (names, self._take_coefficients(names, numbers) if numbers else None)

    def _refuse_numbers(self, cells: Cells, joined: str) -> None:
        """A spreadsheet takes a typed 101,102 for a decimal number, or for one with a thousands separator."""
        is_list = self._sheet.is_grouped(cells) & (cells.ends - cells.begins > 3) & (self.described != CELLS)
        if (at := joined.find(POINT)) >= 0:
            is_list[joined.count("\0", 0, at)] = True
        if is_list.any():
            cell = cells[is_list.argmax()]
            cause = f"{cell.shown} is a number, and may have been a list: format it as text, and type it again"
            raise self._sheet.error(cell, cause)

    def _without_brackets(self, joined: str) -> str:
        """Brackets that do more than enclose whole cells belong to names."""
        for opening, pattern in list(self._openings.items()):
            if opening in joined:
                parts = pattern.split(joined)
                if opening in "".join(parts[::2]):
                    del self._openings[opening]
                else:
                    joined, self.was_enclosed = "".join(parts), True
        return joined

    def _learn(self, joined: str) -> None:
        if self.was_enclosed:
            joined = re.sub(r"\s*\0\s*", "\0", joined).lstrip()
        found = next((s for s in _SEPARATORS if any(form in joined for form in s + _WIDE_FORMS.get(s, ""))), None)
        has_blanks = " " in joined and not self._has_blank_names
        if found is not None and not (found == "\t" and has_blanks):
            self._separators, self.described = found + "\r\n", f"{_SEPARATORS[found]} between names"
        elif self.was_enclosed and re.search(f"[{_QUOTES}]", joined):  # as NumPy prints text; or one name to a list
            if re.search(rf"[{_QUOTES}]\s+[{_QUOTES}]", joined):
                self._separators, self.described = _QUOTES, "quotes around names"
        elif ("\n" in joined or "\r" in joined) and not self.was_enclosed:  # NumPy breaks a long list into lines
            self._separators, self.described = "\r\n", "line breaks between names"
        elif has_blanks or "\n" in joined:
            self._separators, self.described = " \t\r\n", BLANKS

    def _take_coefficients(self, names: Cells, numbers: list[str]) -> Floats:
        has_one = names.text[names.ends - 1] == ord(_HAS_COEFFICIENT)
        names.ends[has_one] -= 1
        values = np.full(len(names), np.nan)
        values[has_one] = np.array(numbers, np.float64)
        if (is_huge := np.abs(values) >= INFINITE_BOUND).any():
            cell = names[is_huge.argmax()]
            raise self._sheet.error(
                cell, f"the coefficient of {cell.shown} is too large: the limit is {INFINITE_BOUND:g}"
            )
        return values
