"""The rules that crews work by, and their pay. Times and pay are in minutes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from datetime import datetime, time
from numbers import Real
from typing import Any, NamedTuple

from ppd.core.errors import InputError
from ppd.crew.schedule import Leg

_COUNTS = {"max_duty_legs": (1, 12), "max_duties": (1, 30), "max_deadheads": (0, 30)}
_LARGEST = 1e9


class Connection(NamedTuple):
    """Two legs that a crew takes in turn, whether it flies or rides them. `minutes` are from landing to leaving."""

    before: Leg
    after: Leg
    minutes: int
    is_rest: bool


class Duty(NamedTuple):
    """A day's legs, flown or ridden. It lasts from the briefing's start to the debriefing's end."""

    legs: tuple[Leg, ...]
    start: datetime
    end: datetime


@dataclass(frozen=True, kw_only=True)
class Rules:
    """A duty is legs with sits between them, and a pairing is duties with rests between them.

    A pairing leaves a base, and ends with the first duty that ends there. docs/crew.md defines each field.
    """

    bases: Sequence[str] = ("BASE*",)
    briefing: float = 0
    debriefing: float = 0
    min_sit: float = 25
    min_change_sit: float = 0
    max_sit: float = 480
    min_rest: float = 540
    rest_share: float = 0
    max_rest: float = 2000
    max_duty_flying: float = 600
    max_duty_span: float = 720
    max_duty_legs: int = 5
    max_duties: int = 4
    max_deadheads: int = 2
    max_away: float = math.inf
    night_start: time = time(23)
    night_end: time = time(5)
    max_night_span: float = math.inf
    max_night_duties: float = math.inf

    span_share: float = 0.5
    least_duty_pay: float = 240
    away_share: float = 0.25
    night_pay: float = 0
    hotel: float = 60
    ticket: float = 100
    uncovered: float = 5000
    change: float = 500

    allows_connection: Callable[[Connection], bool] | None = None
    allows_duty: Callable[[Duty], bool] | None = None
    connection_cost: Callable[[Connection], float] | None = None
    duty_cost: Callable[[Duty], float] | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, checked(field.name, getattr(self, field.name)))
        for least, most in (("min_sit", "max_sit"), ("min_rest", "max_rest")):
            if getattr(self, least) > getattr(self, most):
                raise InputError(f"{least} is {getattr(self, least):g}, which is over {most}, {getattr(self, most):g}")


def checked(name: str, value: Any) -> Any:
    """A rule's value, in its plain form."""
    default = getattr(Rules, name)
    if name == "bases":
        names = value.split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple) or not names or not all(isinstance(n, str) and n.strip() for n in names):
            raise InputError(f'bases must be a list of airports, such as ["JFK", "ORD"], not {value!r}')
        return tuple(base.strip() for base in names)
    if default is None:
        if value is not None and not callable(value):
            raise InputError(f"{name} must be a function, which only a Python program can give")
        return value
    if isinstance(default, time):
        try:
            return value if isinstance(value, time) else time.fromisoformat(value.zfill(5))
        except (AttributeError, ValueError):
            raise InputError(f'{name} must be a time of day, such as "23:00", not {value!r}') from None
    least, most = _COUNTS.get(name, (0, math.inf if default == math.inf else _LARGEST))
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least} to {most:g}, not {value!r}")
    if name in _COUNTS and value % 1:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(float(value)) if name in _COUNTS else value


def own_cost(allows: Callable[[Any], bool] | None, cost: Callable[[Any], float] | None, part: Any) -> float:
    """What a user's functions make of a connection or a duty: infinity if it is not allowed."""
    if allows is not None:
        if (verdict := allows(part)) is None:
            raise InputError("a rule's function must return True or False, and returned None")
        if not verdict:
            return math.inf
    value = 0.0 if cost is None else cost(part)
    if not isinstance(value, Real) or not 0 <= float(value) < _LARGEST:
        raise InputError(f"a cost's function must return a number from 0 to {_LARGEST:g}, and returned {value!r}")
    return float(value)
