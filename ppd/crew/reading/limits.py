"""Limits by base and day, from a table."""

import os
from collections.abc import Callable

from ppd.core.errors import InputError
from ppd.crew.plan import Limit
from ppd.crew.rules import Rules
from ppd.crew.schedule import Schedule, suggestion
from ppd.formats.sheet.headers import Field
from ppd.formats.sheet.times import Times
from ppd.formats.table.limits.reader import read_limit_lines

_BASE, _DAY = Field("base", "(crew )?base|domicile"), Field("day", "day|date")


def read_limits(
    path: str | os.PathLike[str],
    schedule: Schedule,
    rules: Rules,
    *,
    dates: str | None = None,
    tick: Callable[[], None] = lambda: None,
) -> list[Limit]:
    """A limit must select something: one of the rules' bases, and a day within the schedule's."""
    sheet, lines = read_limit_lines(path, tick)
    bases, days = schedule.bases(rules.bases), [leg.departure.date() for leg in schedule.legs]
    first, last, limits = min(days), max(days), []
    day_cells = [cell for line in lines for heading, cell in line.selection.items() if _DAY.columns([heading.text])]
    times = Times(sheet, day_cells, dates)
    for what, selection, lower, upper in lines:
        base = day = None
        for heading, cell in selection.items():
            if _BASE.columns([heading.text]) and base is None:
                if (base := cell.text) not in bases:
                    raise sheet.error(cell, f"{cell.shown} is no base{suggestion(base, bases)}")
            elif _DAY.columns([heading.text]) and day is None:
                if not first <= (day := times.day(cell)) <= last:
                    raise sheet.error(cell, f"{day} is outside the schedule, which is from {first} to {last}")
            else:
                raise sheet.error(heading, f"limits select by one base and one day, and not by {heading.shown}")
        try:
            limits.append(Limit(" ".join(what.text.casefold().replace("_", " ").split()), base, day, lower, upper))
        except InputError as error:
            raise sheet.error(what, error.cause) from None
    return limits
