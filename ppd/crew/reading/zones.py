"""Each airport's time zone, from a table."""

import os
from collections.abc import Callable
from datetime import tzinfo
from zoneinfo import ZoneInfo, available_timezones

from ppd.crew.schedule import suggestion
from ppd.formats.sheet.cells import POINT
from ppd.formats.sheet.headers import Field, Kind, Layout
from ppd.formats.sheet.lines import lines_of, needed
from ppd.formats.sheet.opening import open_sheet
from ppd.formats.sheet.times import offset_zone
from ppd.formats.text.small_files import chunks_of

_AIRPORT = Field("airport", "(airport|station|iata)( code)?|code")
_ZONE = Field("zone", "(time ?)?zone|tz|(utc )?offset")
_ZONES = Kind((Layout((_AIRPORT, _ZONE)),), "airport and zone")


def read_zones(path: str | os.PathLike[str], tick: Callable[[], None]) -> dict[str, tzinfo]:
    sheet = open_sheet(chunks_of(path, tick), os.fspath(path), _ZONES, tick)
    airports, zones, known = sheet.column(_AIRPORT, first_will_do=True), sheet.column(_ZONE), available_timezones()
    found: dict[str, tzinfo] = {}
    for line in lines_of(sheet, tick, [airports]):
        airport, cell = needed(sheet, line, airports, "airport"), needed(sheet, line, zones, "zone")
        zone = offset_zone(cell.text.replace(POINT, ".")) or (ZoneInfo(cell.text) if cell.text in known else None)
        if zone is None:
            advice = suggestion(cell.text, known) or ": give a name such as Europe/Paris, or an offset such as UTC+1"
            raise sheet.error(cell, f"{cell.shown} is no time zone{advice}")
        if found.setdefault(airport.text, zone) != zone:
            raise sheet.error(airport, f"{airport.shown} has another zone on an earlier line")
    return found
