"""A schedule's legs and connections under some rules, as arrays. Times are minutes from the first departure."""

import numpy as np

from ppd.core.arrays import Floats, Integers, starts_of
from ppd.core.errors import InputError
from ppd.crew.rules import Connection, Rules, own_cost
from ppd.crew.schedule import MINUTE, Schedule

LEG = np.dtype(
    [(name, np.float64) for name in ("departure", "start", "end", "minutes")]
    + [(name, np.int64) for name in ("leaves_base", "lands_at_base", "place", "rests_from", "rests_to", "rest_costs")],
    align=True,
)
"""`start` and `end` are those of a duty that begins or ends with it. It is at `place` in `Network.by_airport`, and the
legs from `rests_from` to `rests_to` there may follow it after a rest. Their costs begin at `rest_costs`."""


class Network:
    def __init__(self, schedule: Schedule, rules: Rules, bases: list[str]) -> None:
        self.schedule, self.rules, self.bases, given = schedule, rules, bases, schedule.legs
        if rules.min_change_sit > rules.min_sit and (unknown := next((x for x in given if not x.aircraft), None)):
            raise InputError(f"min_change_sit needs each leg's aircraft, and the schedule has none for {unknown.name}")
        self.departure = np.array([(leg.departure - given[0].departure) // MINUTE for leg in given])
        self.arrival = self.departure + np.array([leg.minutes for leg in given])
        self.clock = np.array([60 * leg.departure.hour + leg.departure.minute for leg in given])
        """The local time of day at which each leaves."""
        self.days = sorted({leg.departure.date() for leg in given})
        self.day = np.searchsorted([d.toordinal() for d in self.days], [x.departure.toordinal() for x in given])
        ends = [[leg.origin for leg in given], [leg.destination for leg in given]]
        airports, numbers = np.unique(np.array(ends, object), return_inverse=True)
        self._origin, self._destination = numbers.reshape(2, -1)
        self.by_airport = np.argsort(self._origin, kind="stable")

        legs = self.legs = np.zeros(len(given), LEG)
        legs["departure"], legs["minutes"] = self.departure, self.arrival - self.departure
        legs["start"], legs["end"] = self.departure - rules.briefing, self.arrival + rules.debriefing
        base_of = np.array([bases.index(name) if name in bases else -1 for name in airports])
        legs["leaves_base"], legs["lands_at_base"] = base_of[self._origin], base_of[self._destination]
        legs["place"][self.by_airport] = np.arange(len(given))
        around = rules.debriefing + rules.briefing
        rests = legs["rests_from"], legs["rests_to"] = self._within(around + rules.min_rest, around + rules.max_rest)
        legs["rest_costs"] = starts_of(rests[1] - rests[0])[:-1]
        self._has_functions = bool(rules.allows_connection or rules.connection_cost)
        self.rest_costs = self._costs(*self._pairs(*rests), True) if self._has_functions else np.empty(0)
        """Empty, unless a user's functions judge connections."""
        self._list_sits()

    def sit_costs(self, before: Integers, after: Integers) -> Floats:
        costs: Floats = self._sit_costs[np.searchsorted(self._sit_keys, before * len(self.legs) + after)]
        return costs

    def _list_sits(self) -> None:
        rules = self.rules
        before, after = self._pairs(*self._within(rules.min_sit, min(rules.max_sit, rules.max_duty_span)))
        aircraft = np.unique(np.array([leg.aircraft for leg in self.schedule.legs], object), return_inverse=True)[1]
        wait = self.departure[after] - self.arrival[before]
        is_legal = (aircraft[before] == aircraft[after]) | (wait >= rules.min_change_sit)
        before, after = before[is_legal], after[is_legal]
        costs = self._costs(before, after, False) if self._has_functions else np.zeros(len(before))
        before, self.sits, self._sit_costs = before[costs < np.inf], after[costs < np.inf], costs[costs < np.inf]
        self.sit_starts = np.searchsorted(before, np.arange(len(self.legs) + 1))
        self._sit_keys = before * len(self.legs) + self.sits

    def _within(self, least: float, most: float) -> tuple[Integers, Integers]:
        """For each leg, the range in `by_airport` of those that leave where it lands, after a wait of this length."""
        leaves = ((self._origin << 40) + self.departure)[self.by_airport]
        lands = (self._destination << 40) + self.arrival
        begin = np.searchsorted(leaves, lands + int(np.ceil(least)))
        return begin, np.maximum(begin, np.searchsorted(leaves, lands + int(most), "right"))

    def _pairs(self, begin: Integers, end: Integers) -> tuple[Integers, Integers]:
        before = np.repeat(np.arange(len(begin)), end - begin)
        return before, self.by_airport[np.arange(len(before)) + (end - np.cumsum(end - begin))[before]]

    def _costs(self, before: Integers, after: Integers, is_rest: bool) -> Floats:
        legs, rules, waits = self.schedule.legs, self.rules, self.departure[after] - self.arrival[before]
        connections = (
            Connection(legs[one], legs[other], int(wait), is_rest)
            for one, other, wait in zip(before, after, waits, strict=True)
        )
        costs = (own_cost(rules.allows_connection, rules.connection_cost, each) for each in connections)
        return np.fromiter(costs, np.float64, len(before))
