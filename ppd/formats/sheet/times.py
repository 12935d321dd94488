"""Dates and times as people write them. Whether the day or the month comes first is settled by the whole table."""

import re
from collections.abc import Iterable
from datetime import UTC, date, timedelta, timezone, tzinfo
from typing import NamedTuple

from ppd.formats.sheet.cells import DATE, Cell
from ppd.formats.sheet.guard import MONTH
from ppd.formats.sheet.sheet import Sheet

ORDERS = ("dmy", "mdy")

_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{pattern}(?:\Z|,? +|t(?=\d))")
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?P<one>\d\d?)[-/](?P<other>\d\d?)[-/]{_YEAR}",
        rf"(?P<day>\d\d?)[-/. ]*(?P<name>{MONTH})[-/., ]*{_YEAR}",
        rf"(?P<name>{MONTH})[. ]+(?P<day>\d\d?),? {_YEAR}",
    )
]
_CLOCK = re.compile(
    r"(?:(?P<days>\d) days?, )?"
    r"(?:(?P<hour>\d\d?)[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?|(?P<digits>\d{1,4}))"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?[0-5]\d)?)? ?(?:\(?(?P<later>[-+]\d)\)?)?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WORKBOOK_EPOCHS = (date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1))


class Moment(NamedTuple):
    """What one cell says. `days` are as in 01:30+1, or in 25:30."""

    day: date | None = None
    clock: timedelta | None = None
    zone: tzinfo | None = None
    days: int | None = None


class Times:
    """Reads the cells that it was made with. `order` is one of `ORDERS`, if the user has said it."""

    def __init__(self, sheet: Sheet, cells: Iterable[Cell], order: str | None = None) -> None:
        self._sheet, self._order = sheet, order
        distinct = {cell.text: cell for cell in reversed(list(cells))}
        self._split = {text: _split(text) for text in distinct}
        self._has_digit_clocks = any(re.fullmatch(r"\d{3,4}\D*", rest) for _, rest in self._split.values())
        doubtful = [
            (match, distinct[text])
            for text, (match, _) in self._split.items()
            if match and "one" in match.re.groupindex
        ]
        witnesses = {
            found: min(cells)
            for found, group in zip(ORDERS, ("one", "other"), strict=True)
            if (cells := [cell for match, cell in doubtful if int(match[group]) > 12])
        }
        if len(witnesses) > 1 and order is None:
            first, second = sorted(witnesses.values())
            cause = f"{second.shown} has its day and month in another order than {first.shown} in {first.address}"
            raise sheet.error(second, cause)
        self._order = order or next(iter(witnesses), None)
        if self._order is None and (unsure := [c for match, c in doubtful if int(match["one"]) != int(match["other"])]):
            advice = "write dates as 2030-01-31, or give --dates dmy or --dates mdy"
            raise sheet.error(min(unsure), f"in {min(unsure).shown}, either number could be the month: {advice}")
        if doubtful and any(match and text.startswith(DATE) for text, (match, _) in self._split.items()):
            cell = min(cell for _, cell in doubtful)
            cause = "is text among dates: the spreadsheet may have swapped the others' days and months"
            raise sheet.error(cell, f"{cell.shown} {cause}")
        if doubtful:
            sheet.note(f"dates are read with the {'month' if self._order == 'mdy' else 'day'} first")

    def moment(self, cell: Cell) -> Moment:
        match, rest = self._split[cell.text]
        clock = _CLOCK.fullmatch(rest) if rest else None
        if rest and (clock is None or (clock["digits"] and not (self._has_digit_clocks or clock["half"]))):
            raise self._sheet.error(cell, f"{cell.shown} is not a date or a time, such as 2030-01-31 14:05")
        try:
            day = match and self._date(match.groupdict())
            return Moment(day or None) if clock is None else _with_clock(day or None, clock)
        except ValueError:
            raise self._sheet.error(cell, f"{cell.shown} is no date or time that exists") from None

    def day(self, cell: Cell) -> date:
        moment = self.moment(cell)
        if moment.day is None or moment.clock:
            raise self._sheet.error(cell, f"{cell.shown} is not a plain date, such as 2030-01-31")
        return moment.day

    def _date(self, parts: dict[str, str]) -> date:
        if "one" in parts:
            parts["day"], parts["month"] = (parts["one"], parts["other"])[:: -1 if self._order == "mdy" else 1]
        month = _MONTHS.index(parts["name"][:3]) + 1 if "name" in parts else int(parts["month"])
        if not 1899 <= (year := int(parts["year"]) + 2000 * (len(parts["year"]) == 2)) < 3000:
            raise ValueError
        return date(year, month, int(parts["day"]))


def offset_zone(text: str) -> tzinfo | None:
    """For UTC, +2, UTC-05:00 or 5.5."""
    match = re.fullmatch(r"(?:utc|gmt|z)? ?(?:([-+]?)(\d\d?)(?::?([0-5]\d)|[.,](\d\d?))?)?", text.casefold())
    if match is None or int(match[2] or 0) > 14:
        return None
    size = timedelta(hours=float(f"{match[2] or 0}.{match[4] or 0}"), minutes=int(match[3] or 0))
    return timezone(-size if match[1] == "-" else size) if size else UTC


def _split(text: str) -> tuple[re.Match[str] | None, str]:
    """The date at its start, and the rest."""
    text = " ".join(text.removeprefix(DATE).casefold().split())
    match = next(filter(None, (pattern.match(text) for pattern in _DATES)), None)
    return match, text[match.end() :] if match else text


def _with_clock(day: date | None, clock: re.Match[str]) -> Moment:
    digits = clock["digits"]
    hour, minute = divmod(int(digits), 100) if digits else (int(clock["hour"]), int(clock["minute"]))
    if clock["half"] and digits and len(digits) <= 2:
        hour, minute = minute, 0
    if minute > 59 or hour > 47 or (clock["half"] and not 1 <= hour <= 12):
        raise ValueError
    hour = hour % 12 + 12 * clock["half"].startswith("p") if clock["half"] else hour
    days = int(clock["days"] or 0) + int(clock["later"] or 0) + hour // 24
    if day in _WORKBOOK_EPOCHS:  # a workbook's time, with or without one day
        day, days = None, days + (day == _WORKBOOK_EPOCHS[-1])
    if clock["zone"] and offset_zone(clock["zone"]) is None:
        raise ValueError
    since_midnight = timedelta(hours=hour % 24, minutes=minute + round(float(clock["second"] or 0) / 60))
    return Moment(day, since_midnight, offset_zone(clock["zone"]) if clock["zone"] else None, days or None)
