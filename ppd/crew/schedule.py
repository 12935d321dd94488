"""The flights that need crews."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from fnmatch import fnmatchcase

from ppd.core.errors import InputError

MINUTE = timedelta(minutes=1)


@dataclass(frozen=True)
class Leg:
    """Its times are on each airport's own clock, in whole minutes. One without a zone is taken as UTC."""

    name: str
    origin: str
    departure: datetime
    destination: str
    arrival: datetime
    aircraft: str = ""

    @property
    def minutes(self) -> int:
        return (self.arrival - self.departure) // MINUTE


class Schedule:
    """`legs` are in the order in which they leave. `notes` say how a file was read."""

    def __init__(self, legs: Iterable[Leg], notes: Iterable[str] = ()) -> None:
        fixed = (replace(leg, departure=_fixed(leg.departure), arrival=_fixed(leg.arrival)) for leg in legs)
        self.legs, self.notes = sorted(fixed, key=lambda leg: (leg.departure, leg.name)), list(notes)
        self._numbers = {leg.name: number for number, leg in enumerate(self.legs)}
        if not self.legs:
            raise InputError("the schedule has no legs")
        for number, leg in enumerate(self.legs):
            if self._numbers[leg.name] != number:
                raise InputError(f"two legs are named {leg.name!r}")
            if leg.minutes <= 0:
                raise InputError(f"the leg {leg.name!r} must land after it leaves")

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    def __getitem__(self, name: str) -> Leg:
        return self.legs[self._numbers[name]]

    def __repr__(self) -> str:
        return f"<ppd.crew.Schedule with {len(self.legs)} legs>"

    def number(self, name: str) -> int:
        """Its place in `legs`."""
        return self._numbers[name]

    def bases(self, patterns: Iterable[str]) -> list[str]:
        """The airports that these name. Each must name one that a leg leaves."""
        airports, bases = sorted({leg.origin for leg in self.legs}), set()
        for pattern in patterns:
            if not (found := [name for name in airports if name == pattern or fnmatchcase(name, pattern)]):
                advice = suggestion(pattern, airports) or ": list the crews' airports as the rule `bases`"
                raise InputError(f"no leg leaves the base {pattern!r}{advice}")
            bases.update(found)
        return sorted(bases)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word, if one is like it."""
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), folded, 1)
    return f"; is it meant to be {folded[close[0]]!r}?" if close else ""


def _fixed(time: datetime) -> datetime:
    """With a fixed offset, since Python subtracts two times of one zone as if its clocks never changed."""
    return time.replace(second=0, microsecond=0, tzinfo=timezone(time.utcoffset() or timedelta(0)))
