"""Numbers as people write them. Whether the decimal mark is a point or a comma is settled by the whole table."""

import re

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Floats
from ppd.formats.sheet.cells import DATE, POINT, Cell, Cells
from ppd.formats.sheet.sheet import Sheet

_CURRENCIES = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "¥", "₹": "₹"} | {c: c for c in ("USD", "EUR", "GBP", "CHF")}
_SIGN = r"(?:[$€£¥₹]|\b(?:EUR|USD|GBP|CHF)\b)"
_CURRENCY = re.compile(rf"(?<![\d.,])(?<![\d.,] ) ?{_SIGN} ?| ?{_SIGN}(?=\)?(?:\0|\Z))")  # and not as in 5€30
_LOOKALIKES = {0x2212: "-", 0x2019: "'", ord("∞"): "inf"} | {0xFEE0 + code: chr(code) for code in range(33, 127)}
_BRACKETED = re.compile(r"\(([^()\0]*)\)(?=\0)")  # an accountant's minus


def _numbers(mark: str, other: str) -> re.Pattern[str]:
    """Any number of cells. Digits are grouped in threes, or as in India."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d\d(?=[{other} ']))*(?:[{other} ']\d{{3}})+"
    number = rf"(?:\d+|{grouped}|(?=[{mark}]\d))(?:[{mark}{POINT}]\d*)?(?:e[-+]?\d+)?"
    return re.compile(rf"(?>[-+]?(?:{number}|inf(?:inity)?)\0)*+", re.IGNORECASE | re.ASCII)


_PATTERNS = {".": _numbers(".", ","), ",": _numbers(",", ".")}
_PLAIN = {
    mark: str.maketrans({other: None, " ": None, "'": None, mark: ".", POINT: "."}) for mark, other in (".,", ",.")
}


class Numbers:
    """Reads each batch with both marks, until a cell rules one out."""

    def __init__(self, sheet: Sheet, *, finite: bool) -> None:
        self._sheet, self._finite = sheet, finite
        self._read: dict[str, list[Floats]] = {mark: [] for mark in _PATTERNS}
        self._witness: Cell | None = None  # rules a mark out
        self._currency: tuple[str, Cell] | None = None
        self._doubt: tuple[Cell, float, float] | None = None

    def add(self, cells: Cells) -> None:
        joined = cells.joined()
        if len(text := _without_symbols(joined)) < len(joined):
            self._check_currency(cells, joined)
        text = _BRACKETED.sub(r"-\1", text)
        misfits = {}
        for mark, batches in self._read.items():
            if (end := _PATTERNS[mark].match(text).end()) < len(text):  # type: ignore[union-attr]
                misfits[mark] = cells[text.count("\0", 0, end)]
            else:
                batches.append(np.array(text.translate(_PLAIN[mark]).split("\0")[:-1], np.float64))
        for mark in sorted(misfits, key=misfits.__getitem__):
            del self._read[mark]
            if not self._read:
                raise self._sheet.error(misfits[mark], self._why_not(misfits[mark]))
            self._witness = misfits[mark]
        first, *others = (batches[-1] for batches in self._read.values())
        if self._finite and (is_huge := np.abs(first) >= INFINITE_BOUND).any():
            cell = cells[is_huge.argmax()]
            raise self._sheet.error(cell, f"{cell.shown} is too large: the limit is {INFINITE_BOUND:g}")
        if others and self._doubt is None and (differs := first != others[0]).any():
            at = differs.argmax()
            self._doubt = cells[at], first[at], others[0][at]

    def batches(self) -> list[Floats]:
        """The numbers of each call to `add`."""
        if len(self._read) > 1 and self._doubt is not None:
            cell, *readings = self._doubt
            if not (self._sheet.delimiter == "," and "." in cell.text):  # such a file has no decimal commas
                small, large = sorted(readings, key=abs)
                advice = "drop the thousands separators, or give a number another count of decimals than three"
                raise self._sheet.error(cell, f"{cell.shown} could be {small:g} or {large:g}: {advice}")
        return next(iter(self._read.values()))

    def _check_currency(self, cells: Cells, joined: str) -> None:
        for at, sign in sorted((joined.find(sign), sign) for sign in _CURRENCIES if sign in joined):
            cell = cells[joined.count("\0", 0, at)]
            currency, first = self._currency = self._currency or (_CURRENCIES[sign], cell)
            if _CURRENCIES[sign] != currency:
                raise self._sheet.error(
                    cell, f"{cell.shown} is in another currency than {first.shown} in {first.address}"
                )

    def _why_not(self, cell: Cell) -> str:
        if cell.text.startswith(DATE):
            return f"{cell.shown} is a date or a time: format the cell as a number, and type it again"
        text = _without_symbols(cell.text) + "\0"
        if self._witness is not None and any(pattern.fullmatch(text) for pattern in _PATTERNS.values()):
            return f"{cell.shown} has another decimal mark than {self._witness.shown} in {self._witness.address}"
        return f"{cell.shown} is not a number"


def _without_symbols(text: str) -> str:
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    elif not re.search("[$A-Z]", text):
        return text
    return _CURRENCY.sub("", text)
