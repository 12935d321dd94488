"""The files that one plan is made from."""

from collections.abc import Callable
from typing import NamedTuple

from ppd.core.errors import InputError
from ppd.crew.plan import Limit
from ppd.crew.reading.limits import read_limits
from ppd.crew.reading.rules import read_rules
from ppd.crew.reading.schedule import read_schedule
from ppd.crew.rules import Rules
from ppd.crew.schedule import Schedule


class Request(NamedTuple):
    schedule: str
    rules: str | None = None
    limits: str | None = None
    zones: str | None = None
    dates: str | None = None

    def read(self, tick: Callable[[], None] = lambda: None) -> tuple[Schedule, Rules, list[Limit]]:
        rules = Rules() if self.rules is None else read_rules(self.rules)
        schedule = read_schedule(self.schedule, zones=self.zones, dates=self.dates, tick=tick)
        try:
            schedule.bases(rules.bases)
        except InputError as error:
            raise InputError(error.cause, self.rules or self.schedule) from None
        limits = [] if self.limits is None else read_limits(self.limits, schedule, rules, dates=self.dates, tick=tick)
        return schedule, rules, limits
