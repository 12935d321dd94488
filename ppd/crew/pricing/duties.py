"""Every way through a duty that the rules allow.

A *route* is a duty's legs, without saying which are deadheads: pricing chooses those. The routes with the same first
and last leg make a *shift*, and share their span, their night and what may follow them.
"""

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers, starts_of
from ppd.core.compiled import kernel
from ppd.core.errors import InputError
from ppd.crew.pricing.network import Network
from ppd.crew.rules import Duty, own_cost
from ppd.crew.schedule import MINUTE

SHIFT = np.dtype(
    [("least_pay", "f8"), ("fee", "f8"), ("rested_at", "f8"), ("routes", "i8"), ("last", "i4"), ("nights", "i4")],
    align=True,
)
"""The fee is infinite if the shift is not allowed. The next duty may start from `rested_at`."""

_COUNTS_AT_ONCE = 1 << 22
_DAY = 1440


class Duties:
    """Those that begin with a range of legs. Leg k has the shifts from `starts[k]`, and a last one closes the list."""

    def __init__(self, network: Network, firsts: range, most_entries: int) -> None:
        self.firsts, self._network, rules = firsts, network, network.rules
        shift_firsts, lasts, sizes, self.routes = self._list(most_entries)
        self.starts = np.searchsorted(shift_firsts, np.arange(len(network.legs) + 1))
        self.shifts = np.zeros(len(lasts) + 1, SHIFT)
        self.shifts["routes"], shifts = starts_of(sizes), self.shifts[:-1]
        end = network.legs["end"][lasts]
        span = end - network.legs["start"][shift_firsts]
        is_night = self._is_night(shift_firsts, span)
        shifts["last"], shifts["nights"], shifts["rested_at"] = lasts, is_night, end + rules.rest_share * span
        shifts["least_pay"] = np.maximum(rules.span_share * span, rules.least_duty_pay)
        shifts["fee"] = np.where(is_night & (span > rules.max_night_span), np.inf, rules.night_pay * is_night)
        self.route_costs = self._own_costs()
        """Empty, unless a user's functions have a say."""

    def _list(self, most_entries: int) -> tuple[Integers, Integers, Integers, Array]:
        network, rules = self._network, self._network.rules
        latest = network.legs["start"] + rules.max_duty_span
        width = max(1, int((np.searchsorted(network.departure, latest) - np.arange(len(latest))).max()))
        path, at = np.empty((2, rules.max_duty_legs), np.int64)
        walk = network.legs, network.sit_starts, network.sits, rules.max_duty_span, path, at
        parts, room = [], most_entries // rules.max_duty_legs
        for first in self.firsts[:: (step := max(1, _COUNTS_AT_ONCE // width))] or [0]:
            counts = np.zeros((max(0, min(step, self.firsts.stop - first)), width), np.int64)
            if (room := room - _walk(*walk, first, counts, np.empty((0, len(path)), np.int32), room)) < 0:
                advice = "lower max_sit, max_duty_legs or max_duty_span, or split the schedule"
                raise InputError(f"the rules allow over {most_entries // len(path):,} duties: {advice}")
            owners, ahead = np.nonzero(counts)
            sizes = counts[owners, ahead]
            counts[owners, ahead], routes = starts_of(sizes)[:-1], np.empty((sizes.sum(), len(path)), np.int32)
            _walk(*walk, first, counts, routes, len(routes))
            parts.append((first + owners, first + owners + ahead, sizes, routes))
        firsts, lasts, sizes, routes = (np.concatenate(field) for field in zip(*parts, strict=True))
        return firsts, lasts, sizes, routes

    def _is_night(self, firsts: Integers, span: Floats) -> Flags:
        rules = self._network.rules
        dusk, dawn = (60 * time.hour + time.minute for time in (rules.night_start, rules.night_end))
        since_dusk, length = (self._network.clock[firsts] - rules.briefing - dusk) % _DAY, (dawn - dusk) % _DAY
        return np.asarray((length > 0) & ((since_dusk < length) | (since_dusk + span > _DAY)))

    def _own_costs(self) -> Floats:
        network, rules, routes = self._network, self._network.rules, self.routes
        has_duty_functions = rules.allows_duty or rules.duty_cost
        costs = np.zeros(len(routes) if has_duty_functions or rules.connection_cost else 0)
        for k in range(1, routes.shape[1] if rules.connection_cost else 0):
            sits = routes[:, k] >= 0
            costs[sits] += network.sit_costs(routes[sits, k - 1].astype(np.int64), routes[sits, k].astype(np.int64))
        if has_duty_functions:
            given, briefing, debriefing = network.schedule.legs, rules.briefing * MINUTE, rules.debriefing * MINUTE
            for number, route in enumerate(routes):
                legs = tuple([given[leg] for leg in route.tolist() if leg >= 0])
                duty = Duty(legs, legs[0].departure - briefing, legs[-1].arrival + debriefing)
                costs[number] += own_cost(rules.allows_duty, rules.duty_cost, duty)
        return costs


@kernel
def _walk(
    legs: Array,
    sit_starts: Integers,
    sits: Integers,
    most_span: float,
    path: Integers,
    at: Integers,
    offset: int,
    counts: Integers,
    routes: Array,
    most: int,
) -> int:
    """Counts each shift's routes, or gives up after `most`. Given `routes`, it writes each where its count points."""
    found = 0
    for first in range(offset, offset + len(counts)):
        latest, depth, leg = legs[first].start + most_span, 0, first
        while depth >= 0 and found <= most:
            if leg >= 0 and legs[leg].end <= latest:
                path[depth], at[depth], place = leg, sit_starts[leg], counts[first - offset, leg - first]
                for k in range(len(path) if len(routes) else 0):
                    routes[place, k] = path[k] if k <= depth else -1
                counts[first - offset, leg - first], found = place + 1, found + 1
            else:
                depth -= 1
            while depth >= 0:
                if depth + 1 < len(path) and at[depth] < sit_starts[path[depth] + 1]:
                    leg = sits[at[depth]]
                    if legs[leg].departure < latest:
                        at[depth] += 1
                        depth += 1
                        break
                depth -= 1
    return found
