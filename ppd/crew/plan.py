"""Pairings, limits, and a plan that has been checked."""

import math
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple

from ppd.core.errors import InputError
from ppd.core.result import Result
from ppd.crew.rules import Rules
from ppd.crew.schedule import Schedule, suggestion

QUANTITIES = ("credit hours", "duties", "pairings")


class Step(NamedTuple):
    """A leg of a pairing, by name. `duty` numbers its duty, and is None where the waits must tell."""

    leg: str
    deadhead: bool = False
    duty: int | None = None


@dataclass(frozen=True)
class Pairing:
    """Each step is a leg's name, whether it is a deadhead, and optionally the number of its duty."""

    name: str
    base: str
    steps: tuple[Step, ...]
    locked: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", tuple(Step(*step) for step in self.steps))

    @property
    def flown(self) -> list[str]:
        return [step.leg for step in self.steps if not step.deadhead]


@dataclass(frozen=True)
class Limit:
    """On credit hours, duties or pairings: of one base or all, and of one day or all."""

    what: str
    base: str | None = None
    day: date | None = None
    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        if self.what not in QUANTITIES:
            hint = suggestion(self.what, QUANTITIES)
            raise InputError(f"a limit is on credit hours, duties or pairings, and not on {self.what!r}{hint}")
        if not max(self.lower, 0) <= self.upper or self.lower == math.inf:
            raise InputError(f"no plan can have from {max(self.lower, 0):g} to {self.upper:g} {self.name}")

    @property
    def name(self) -> str:
        return self.what + (f" of {self.base}" if self.base else "") + (f" on {self.day}" if self.day else "")


class Breach(NamedTuple):
    """A broken rule. Where it is a number, `value` is the one that would allow this."""

    pairing: str
    rule: str
    text: str
    value: float | None = None


class Costed(NamedTuple):
    """A pairing whose duties are numbered from 1. `uses` has an amount for each quantity of a limit, by day."""

    pairing: Pairing
    cost: float
    uses: dict[tuple[str, date], float]
    breaches: list[Breach]


class OpenFlight(NamedTuple):
    leg: str
    reason: Literal["no legal pairing", "limit", "cost", "not in the plan"]
    text: str = ""


class LimitUse(NamedTuple):
    """`price` is the LP's: what one unit more would save."""

    limit: Limit
    use: float
    price: float | None = None


class Change(NamedTuple):
    pairing: str
    kind: Literal["kept", "dropped", "added"]
    cause: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """Costed and checked. `result` has its status, its objective with the penalties, and any bounds."""

    schedule: Schedule = field(repr=False)
    rules: Rules = field(repr=False)
    costed: list[Costed] = field(repr=False)
    open_flights: list[OpenFlight] = field(repr=False)
    limits: list[LimitUse] = field(repr=False)
    breaches: list[Breach] = field(repr=False)
    changes: list[Change] = field(default_factory=list, repr=False)
    crew_cost: float
    penalties: float
    """For open flights, and for previous pairings that were dropped by choice."""
    result: Result = field(repr=False)

    @property
    def pairings(self) -> list[Pairing]:
        return [each.pairing for each in self.costed]
