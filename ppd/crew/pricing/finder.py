"""Runs the bounds and the search at given prices, and keeps the duties that this rank has needed so far."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.crew.plan import Pairing, Step
from ppd.crew.pricing.bounds import BLOCK, MIXES, TERMS, bound_shifts, bound_ways_home
from ppd.crew.pricing.duties import Duties
from ppd.crew.pricing.network import Network
from ppd.crew.pricing.search import FOUND, LABEL, NODE, find_pairings

_MOST_ENTRIES = 250_000_000
"""Of the routes, at four bytes each."""
_LABELS = 4
"""Dead ends that are kept at each place."""
_FIRST_NODES = 300
"""Of a search from one first leg. With no limit, one call on a dense month took two minutes instead of a second."""

FollowOn = tuple[int, int, bool]
"""Two legs, and whether the crew that flies one must fly them in a row, or must not."""


class Found(NamedTuple):
    """The best first. `steps` goes by pairing, duty and place: twice the leg, plus 1 for a deadhead; or -1."""

    steps: Array
    base: Integers
    cost: Floats
    reduced: Floats


class Finder:
    def __init__(self, network: Network, most_entries: int | None = None) -> None:
        self.network, rules, self._most_entries = network, network.rules, most_entries or _MOST_ENTRIES
        self._duties: Duties | None = None
        bits = np.arange(1 << rules.max_duty_legs)
        self._patterns = np.column_stack([bits, np.bitwise_count(bits)])[np.bitwise_count(bits) <= rules.max_deadheads]
        self._marks = np.random.default_rng(0).integers(1, 1 << 54, len(network.legs))
        self._dead_ends = np.zeros((len(network.bases), len(network.legs), 2 * rules.max_duties - 1, _LABELS), LABEL)
        longest_rest = rules.max_rest if rules.max_duties > 1 else 0
        self._longest = min(rules.max_away, rules.max_duties * (rules.max_duty_span + longest_rest) - longest_rest)

    def prepare(self, share: tuple[int, int], is_open: Flags | None = None) -> tuple[Integers, int, int]:
        """Lists the duties that a rank needs. Gives its pairings' first legs, and the range of legs that they reach.

        Only pairings that can reach an open leg count.
        """
        starts, begin, end = self.network.legs["start"], 0, 0
        firsts = np.array_split(np.flatnonzero(self.network.legs["leaves_base"] >= 0), share[1])[share[0]]
        if is_open is not None:
            next_open = np.append(starts[is_open], np.inf)[np.searchsorted(np.flatnonzero(is_open), firsts)]
            firsts = firsts[next_open <= starts[firsts] + self._longest]
        if len(firsts):
            begin, end = int(firsts[0]), int(np.searchsorted(starts, starts[firsts[-1]] + self._longest, "right"))
        self._duties_of(range(begin, end))
        return firsts, begin, end

    def find(
        self,
        values: Floats,
        tolls: Floats | None,
        weight: float,
        threshold: float,
        count: int,
        share: tuple[int, int] = (0, 1),
        follow_ons: Sequence[FollowOn] = (),
    ) -> Found:
        """About `count` pairings under the threshold, of those that begin in this rank's `share` of the schedule.

        Flying a leg earns its value, which is minus infinity if it may only be ridden. `tolls` go by the quantity of a
        limit, the base and the day.
        """
        network, rules, legs = self.network, self.network.rules, self.network.legs
        firsts, begin, end = self.prepare(share, values > -np.inf)
        duties, prices = self._duties_of(range(begin, end)), self._prices(values, tolls, weight)
        limits = rules.away_share, rules.max_duty_flying, rules.max_away, rules.max_night_duties
        terms = np.array([(weight, weight * rules.hotel, *limits)], TERMS)
        bounds = self._bounds(terms, prices, duties, begin, end)

        count, decided = max(1, count), np.full((len(legs) * bool(follow_ons), 2), -1)
        for one, other, is_forced in follow_ons:
            if is_forced:
                decided[one, 0], decided[other, 1] = other, one
        forbidden = np.array([pair[:2] for pair in follow_ons if not pair[2]], np.int64).reshape(-1, 2)
        found = np.empty(count + len(firsts), FOUND)
        self._dead_ends["began"][:, begin:end] = -np.inf
        paths = np.empty((len(found), rules.max_duties, 2), np.int64)
        spare_duties = np.full(len(firsts), rules.max_duties - 1)
        known, levels = np.zeros((2 * len(found), 2), np.int64), 3 * rules.max_duties
        arguments: tuple[Any, ...] = (
            *(terms, legs, network.by_airport, network.rest_costs),
            *(duties.starts, duties.shifts, duties.routes, duties.route_costs, self._patterns),
            *(prices, *bounds, decided, forbidden, self._marks, firsts, spare_duties, threshold, count, _FIRST_NODES),
            *(self._stack, np.zeros((rules.max_duties, 3), np.int64), np.zeros(len(legs)), known),
            *(self._dead_ends, np.empty(levels, NODE), np.empty((levels, MIXES)), found, paths),
        )
        total = find_pairings(*arguments)
        best = np.argsort(found["reduced"][:total], kind="stable")[:count]
        return self._described(found[best], paths[best], duties)

    def pairing(self, steps: Array) -> Pairing:
        """From one pairing's part of `Found.steps`. It has no name yet."""
        legs, duties = self.network.schedule.legs, steps.reshape(self.network.rules.max_duties, -1).tolist()
        listed = [Step(legs[k >> 1].name, bool(k & 1), n) for n, duty in enumerate(duties, 1) for k in duty if k >= 0]
        return Pairing("", legs[duties[0][0] >> 1].origin, tuple(listed))

    def _duties_of(self, firsts: range) -> Duties:
        known = (self._duties and self._duties.firsts) or firsts
        firsts = range(min(firsts.start, known.start), max(firsts.stop, known.stop)) if firsts else known
        if self._duties is None or firsts != self._duties.firsts:
            self._duties = None  # before the next takes its memory
            duties = Duties(self.network, firsts, self._most_entries)
            legs, self._duties, self._least = self.network.legs, duties, np.empty((0, 0, 0))
            widest = np.diff(duties.starts), np.diff(duties.shifts["routes"]), legs["rests_to"] - legs["rests_from"]
            siblings = np.array([each.max(initial=0) for each in widest]) @ [1, len(self._patterns), 1]
            self._stack = np.empty(self.network.rules.max_duties * siblings + 2, NODE)
        return self._duties

    def _prices(self, values: Floats, tolls: Floats | None, weight: float) -> Floats:
        network = self.network
        shape = 3, len(network.bases), len(network.days)
        credit, duty, pairing = (np.zeros(shape) if tolls is None else tolls)[:, :, network.day]
        credit = credit * network.legs["minutes"] / 60
        prices = np.stack([credit - values, credit / 2 + weight * network.rules.ticket, duty, pairing], axis=1)
        return np.ascontiguousarray(prices)

    def _bounds(
        self, terms: Array, prices: Floats, duties: Duties, begin: int, end: int
    ) -> tuple[Integers, Floats, Floats, Floats, Floats]:
        """Bases at which flying and riding cost the same share the bounds on shifts."""
        network, rules, bases = self.network, self.network.rules, range(len(prices))
        alike = [next(other for other in bases if (prices[other, :2] == prices[base, :2]).all()) for base in bases]
        distinct, kinds = np.unique(alike, return_inverse=True)
        if len(self._least) < len(distinct):
            self._least = np.empty((len(distinct), len(duties.shifts), MIXES * (rules.max_deadheads + 1)))
        shape = len(network.legs), rules.max_deadheads + 1, MIXES * rules.max_duties
        before, after = np.full((2, len(prices), *shape), np.inf)
        blocks = np.full((len(prices), shape[0] // BLOCK + 1, *shape[1:]), np.inf)
        given = terms, network.legs, duties.shifts, duties.routes, duties.route_costs
        for kind, base in enumerate(distinct):
            fly, ride, shifts = prices[base, 0], prices[base, 1], (duties.starts[begin], duties.starts[end])
            bound_shifts(*given, fly, ride, self._patterns, *shifts, self._least[kind])
        for base in bases:
            ways = duties.starts, duties.shifts, self._least[kinds[base]], prices[base, 2], base, begin, end
            bound_ways_home(terms, network.legs, network.by_airport, *ways, before[base], after[base], blocks[base])
        return kinds, self._least, before, after, blocks

    def _described(self, found: Array, paths: Integers, duties: Duties) -> Found:
        network, rules, routes, worked = self.network, self.network.rules, paths[:, :, 0], paths[:, :, 0] >= 0
        legs = np.where(worked[:, :, None], duties.routes[routes], -1)
        ridden = (paths[:, :, 1:] >> np.arange(rules.max_duty_legs) & 1) * (legs >= 0)
        shifts = duties.shifts[np.searchsorted(duties.shifts["routes"], routes, "right") - 1]
        fees = shifts["fee"] + (duties.route_costs[routes] if len(duties.route_costs) else 0)
        fees[:, 1:] += rules.hotel
        if len(network.rest_costs):
            lands, leaves = network.legs[shifts["last"][:, :-1]], network.legs["place"][legs[:, 1:, 0]]
            fees[:, 1:] += network.rest_costs.take(lands["rest_costs"] + leaves - lands["rests_from"], mode="clip")
        cost = found["wage"] + np.where(worked, fees, 0).sum(axis=1) + rules.ticket * ridden.sum(axis=(1, 2))
        return Found(np.where(legs >= 0, 2 * legs + ridden, -1).astype(np.int32), found["base"], cost, found["reduced"])
