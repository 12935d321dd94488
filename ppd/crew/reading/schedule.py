"""A schedule, from a table with a line for each leg."""

import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from ppd.core.errors import InputError
from ppd.crew.reading.zones import read_zones
from ppd.crew.schedule import Leg, Schedule, suggestion
from ppd.formats.sheet.cells import Cell
from ppd.formats.sheet.headers import Field, Kind, Layout
from ppd.formats.sheet.lines import Line, lines_of, needed
from ppd.formats.sheet.opening import open_sheet
from ppd.formats.sheet.sheet import Sheet
from ppd.formats.sheet.times import ORDERS, Times
from ppd.formats.text.small_files import chunks_of

_LEAVES, _LANDS = "(dep|dept|dptr|depart(s|ure|ing)?)", "(arr|arrv|arriv(e|es|al|ing))"
_PLACE, _CLOCK = " ?(stn|sta|station|airport|apt|ap|port|city)( code)?", "( ?(time|date ?time|local|lt|utc|gmt|z))"
_LEG = Field("leg", "(flight )?leg( ?(id|name|no|nr|number))?|flight ?id")
_ANY_NAME = Field("leg", "id|name")
_FLIGHT = Field("flight", "(flight|flt)( ?(no|nr|num|number|code|designator))?")
_AIRCRAFT = Field("aircraft", "aircraft( ?(id|reg|registration))?|tail( ?(no|nr|num|number))?|reg(istration)?")
_SIDES = {
    "departure": (_LEAVES, "orig(in)?|from", "std", "origin"),
    "arrival": (_LANDS, "dest(ination)?|to", "sta", "destination"),
}
_AIRPORTS = [Field(name, f"({other})({_PLACE}| code)?|{word}{_PLACE}") for word, other, _, name in _SIDES.values()]
_TIMES = [
    Field(side, f"(sched(uled)? ?|local )?{word}{_CLOCK}+|sched(uled)? ?{word}|{short}{_CLOCK}*")
    for side, (word, _, short, _) in _SIDES.items()
]
_EITHER = [Field(side, word) for side, (word, *_) in _SIDES.items()]
"""A heading such as "Dep" is the time, or the airport if another field is the time."""
_DATES = [Field("date", f"{_LEAVES} ?(date|day)|((flight|flt) ?)?date"), Field("arrival date", f"{_LANDS} ?(date|day)")]
_DAY = Field("date", "day")
_NEEDED = [Field(x.name, f"{x.headings}|{y.headings}") for x, y in zip(_AIRPORTS + _TIMES, 2 * _EITHER, strict=True)]
_SCHEDULE = Kind(
    (Layout(tuple(_NEEDED), either=(_LEG, _FLIGHT, _ANY_NAME)),),
    "a leg or a flight, an origin, a departure, a destination and an arrival",
)
_LONGEST_FLIGHT = timedelta(hours=20)
"""Of one whose arrival has no date. A longer one is a sign of local times that were read as one zone's."""


def read_schedule(
    path: str | os.PathLike[str],
    *,
    zones: str | os.PathLike[str] | None = None,
    dates: str | None = None,
    tick: Callable[[], None] = lambda: None,
) -> Schedule:
    """`zones` is a table of airport and zone, for local times. `dates` is "dmy" or "mdy", for a date like 1/2/2030."""
    if dates not in (None, *ORDERS):
        raise InputError(f"dates must be dmy or mdy, not {dates!r}")
    known = None if zones is None else read_zones(zones, tick)
    return _Reader(open_sheet(chunks_of(path, tick), os.fspath(path), _SCHEDULE, tick), known).read(dates, tick)


class _Reader:
    """Its lists of columns have the departure's, and then the arrival's."""

    def __init__(self, sheet: Sheet, zones: dict[str, tzinfo] | None) -> None:
        self._sheet, self._zones = sheet, zones
        self._leg, self._flight, self._aircraft = map(sheet.column, (_LEG, _FLIGHT, _AIRCRAFT))
        if self._leg is None and self._flight is None:
            self._leg = sheet.column(_ANY_NAME)
        self._airports, self._clocks, self._dates = (list(map(sheet.column, x)) for x in (_AIRPORTS, _TIMES, _DATES))
        for side, either in enumerate(_EITHER):
            if self._airports[side] is None and self._clocks[side] is None:
                heading = sheet.heading(either.columns(sheet.header)[0])
                raise sheet.error(heading, f"the {either.name} needs one field for its airport, and one for its time")
            for columns in (self._airports, self._clocks):
                columns[side] = sheet.column(either) if columns[side] is None else columns[side]
        if self._dates[0] is None and any(
            re.search(r"\d\W+\w+\W+\d|\d{8}|\d[A-Za-z]{3}\d", text) for text in self._first(_DAY)
        ):
            self._dates[0] = sheet.column(_DAY)
        self._is_utc = [bool(re.search(r"utc|gmt|\bz\b", sheet.header[k or 0].casefold())) for k in self._clocks]
        self._stated: dict[bool, Cell] = {}

    def read(self, order: str | None, tick: Callable[[], None]) -> Schedule:
        sheet = self._sheet
        if not (lines := lines_of(sheet, tick, (self._leg, self._flight, self._aircraft, *self._airports))):
            raise InputError("the schedule has a header, and no legs below it", sheet.path)
        cells = (line[column] for line in lines for column in (*self._clocks, *self._dates) if column in line)
        self._times = Times(sheet, cells, order)
        legs = self._named([self._leg_of(line) for line in lines], lines)
        self._check_airports(lines)
        first = legs[0]
        times = (
            f"{moment:%Y-%m-%d %H:%M}" + f" {moment:%z}" * bool(moment.utcoffset())
            for moment in (first.departure, first.arrival)
        )
        leaving, landing = (f"{airport} at {next(times)}" for airport in (first.origin, first.destination))
        sheet.note(f"{first.name!r} is read as leaving {leaving}, and landing at {landing}")
        return Schedule(legs, sheet.notes)

    def _first(self, field: Field) -> list[str]:
        return [text for column in field.columns(self._sheet.header) for text in self._sheet.first_texts(column)[:1]]

    def _leg_of(self, line: Line) -> Leg:
        sheet, (day, clock, zone, cell) = self._sheet, self._side(line, 0)
        if day is None:
            raise sheet.error(cell, f"the departure at {cell.shown} has no date")
        departure = self._instant(day, clock, zone, cell)
        lands_on, clock, zone, cell = self._side(line, 1, day)
        if lands_on is None:
            days = (day + timedelta(days=later) for later in (-1, 0, 1, 2))
            lands_on = next(x for x in days if datetime.combine(x, time(), zone) + clock > departure.astimezone(UTC))
            if datetime.combine(lands_on, time(), zone) + clock > departure.astimezone(UTC) + _LONGEST_FLIGHT:
                advice = "give the arrival's date, or the airports' zones if times are local"
                raise sheet.error(cell, f"an arrival at {cell.shown} makes a flight of over 20 hours: {advice}")
        arrival = self._instant(lands_on, clock, zone, cell)
        if arrival.astimezone(UTC) <= departure.astimezone(UTC):
            advice = "; if times are local, give the airports' zones" * (self._zones is None)
            raise sheet.error(cell, f"a leg must land after it leaves, and {cell.shown} is not later{advice}")
        origin, destination = (line[column] for column in self._airports)
        if self._zones is not None:
            departure, arrival = departure.astimezone(self._zone(origin)), arrival.astimezone(self._zone(destination))
        aircraft = line[self._aircraft].text if self._aircraft in line else ""
        return Leg("", origin.text, departure, destination.text, arrival, aircraft)

    def _side(
        self, line: Line, side: int, leaves_on: date | None = None
    ) -> tuple[date | None, timedelta, tzinfo, Cell]:
        sheet, airport = self._sheet, needed(self._sheet, line, self._airports[side], _AIRPORTS[side].name)
        cell = needed(sheet, line, self._clocks[side], _TIMES[side].name)
        day, clock, zone, later = self._times.moment(cell)
        if clock is None and (day is None or not sheet.tab):  # a workbook gives midnight as its date
            raise sheet.error(cell, f"{cell.shown} has no time of day")
        if day is None and self._dates[side] in line:
            day = self._times.day(line[self._dates[side]])
            later = None if side and day != leaves_on else later  # its date and a +1 say the same
        if later and (start := day or leaves_on):
            day = start + timedelta(days=later)
        zone = zone or (UTC if self._is_utc[side] else None)
        if self._zones is None and self._stated.setdefault(zone is not None, cell) and len(self._stated) > 1:
            with_zone, without = self._stated[True], self._stated[False]
            raise sheet.error(without, f"{without.shown} has no zone, and {with_zone.shown} in {with_zone.address} has")
        return day, clock or timedelta(0), zone or self._zone(airport), cell

    def _zone(self, airport: Cell) -> tzinfo:
        if self._zones is not None and airport.text not in self._zones:
            hint = suggestion(airport.text, self._zones)
            raise self._sheet.error(airport, f"the table of zones has no {airport.shown}{hint}")
        return UTC if self._zones is None else self._zones[airport.text]

    def _instant(self, day: date, clock: timedelta, zone: tzinfo, cell: Cell) -> datetime:
        instant = datetime.combine(day, time(), zone) + clock
        if instant.utcoffset() != instant.replace(fold=1).utcoffset():
            cause = f"the clocks of {zone} skip or repeat {instant:%Y-%m-%d %H:%M}: add its offset, as in 02:30+01:00"
            raise self._sheet.error(cell, cause)
        return instant

    def _named(self, legs: list[Leg], lines: list[Line]) -> list[Leg]:
        """A flight that has a date of its own, or that repeats, goes by its number and date; and then by its origin."""
        sheet, own = self._sheet, [line[self._leg].text if self._leg in line else None for line in lines]
        by_flight = self._flight is not None and (None in own or len(set(own)) < len(own))
        cells = [needed(sheet, line, self._flight if by_flight else self._leg, "leg or flight") for line in lines]
        names = [cell.text for cell in cells]
        if by_flight and (self._dates[0] is not None or len(set(names)) < len(names)):
            names = [f"{name} {leg.departure.date()}" for name, leg in zip(names, legs, strict=True)]
            counts = Counter(names)
            names = [name + f" {leg.origin}" * (counts[name] > 1) for name, leg in zip(names, legs, strict=True)]
        firsts: dict[str, Cell] = {}
        for name, cell in zip(names, cells, strict=True):
            if (first := firsts.setdefault(name, cell)) is not cell:
                raise sheet.error(cell, f"the leg {name!r} is also in {first.address}: give each leg one line")
        return [replace(leg, name=name) for leg, name in zip(legs, names, strict=True)]

    def _check_airports(self, lines: list[Line]) -> None:
        spellings: dict[str, Cell] = {}
        for cell in (line[column] for line in lines for column in self._airports):
            if (first := spellings.setdefault(cell.text.casefold(), cell)).text != cell.text:
                raise self._sheet.error(
                    cell, f"{cell.shown} is spelt {first.shown} in {first.address}: use one spelling"
                )
