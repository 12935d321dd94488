"""Why a flight has no crew. Each reason rests on a pairing that the search found, or on its finding none."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.errors import InputError
from ppd.crew.checker import SLACK, cost_of, uses_of
from ppd.crew.plan import Breach, Costed, OpenFlight, Pairing, Plan
from ppd.crew.pricing.finder import Finder
from ppd.crew.pricing.network import Network
from ppd.crew.pricing.pricer import cost_shares
from ppd.crew.rules import Rules
from ppd.crew.schedule import MINUTE, Leg, Schedule

_LEAST = ("min_sit", "min_change_sit", "min_rest", "rest_share")
_MOST = ("max_sit", "max_rest", "max_duty_flying", "max_duty_span", "max_away", "max_night_span")
_MOST_COUNTS = ("max_deadheads", "max_duties", "max_duty_legs", "max_night_duties")
_FACTORS = (1.1, 1.3, 2.0, 4.0)
"""By which each rule is loosened in turn."""
_LEAST_COUNT = 50
_LOOSENING_SECONDS, _MOST_LOOSE_ENTRIES = 2.0, 25_000_000
"""No further factor is tried after this time, and no rule that allows more duties' legs. All of them took a minute."""


def explained(plan: Plan, finder: Finder) -> list[OpenFlight]:
    schedule, rules, limits = plan.schedule, plan.rules, [use.limit for use in plan.limits]
    names, reasons = [flight.leg for flight in plan.open_flights], {}
    values, is_open = cost_shares(plan.costed, finder.network), np.zeros(len(schedule.legs), np.bool_)
    is_open[[schedule.number(name) for name in names]] = True

    def in_the_way(pairing: Costed, must_be_priced: bool) -> str | None:
        amounts = zip(plan.limits, uses_of(limits, [pairing]), strict=True)
        full = [(amount * (x.price or 0), x) for x, amount in amounts if x.use + amount > x.limit.upper + SLACK]
        price, worst = max(full, key=lambda pair: pair[0], default=(0, None))
        if worst is None or (must_be_priced and price <= 0):
            return None
        return f"the limit on {worst.limit.name} has no room: {worst.use:g} of {worst.limit.upper:g} are used"

    for name, pairing in _witnesses(finder, names, np.where(is_open, values, -np.inf)):
        if pairing.cost < rules.uncovered * len(pairing.pairing.flown) and (text := in_the_way(pairing, False)):
            reasons[name] = OpenFlight(name, "limit", text)
    for name, pairing in _witnesses(finder, [name for name in names if name not in reasons], values):
        text = f"a pairing from {pairing.pairing.base} could fly it for {pairing.cost:g}"
        if taken := [leg for leg in pairing.pairing.flown if not is_open[schedule.number(leg)]]:
            text += f", but would take {', '.join(taken)} from other crews"
        limit = in_the_way(pairing, True)
        reasons[name] = OpenFlight(name, "limit", limit) if limit else OpenFlight(name, "cost", text)
    illegal = _nearest_rules([schedule[name] for name in names if name not in reasons], finder.network)
    return [reasons.get(name) or OpenFlight(name, "no legal pairing", illegal[name]) for name in names]


def _witnesses(finder: Finder, names: list[str], values: Floats) -> Iterator[tuple[str, Costed]]:
    """For each of these flights that a legal pairing can fly, one that is good at these values."""
    network = finder.network
    for name, pairing in _flying(finder, names, np.minimum(values, network.legs["minutes"])):
        yield name, cost_of(pairing, network.schedule, network.rules, network.bases)


def _flying(finder: Finder, names: list[str], values: Floats) -> Iterator[tuple[str, Pairing]]:
    """Each flight that is still wanted is worth more than any pairing costs, and the others no more than their pay."""
    wanted, schedule, reward = set(names), finder.network.schedule, 1e12
    while wanted:
        rewarded = values.copy()
        rewarded[[schedule.number(name) for name in wanted]] = reward
        found = finder.find(rewarded, None, 1.0, -reward / 2, max(_LEAST_COUNT, len(wanted)))
        if not len(found.cost):
            return
        for pairing in map(finder.pairing, found.steps):
            for name in wanted.intersection(pairing.flown):
                wanted.remove(name)
                yield name, pairing


def _nearest_rules(flights: list[Leg], network: Network) -> dict[str, str]:
    """The one rule that must be loosened least, in proportion, for a pairing to fly each."""
    texts = {leg.name: text for leg in flights if (text := _why_unreachable(leg, network))}
    until, tried = time.perf_counter() + _LOOSENING_SECONDS, _FACTORS[0]
    for factor in _FACTORS:
        left = [leg for leg in flights if leg.name not in texts]
        if not left or (factor > tried and time.perf_counter() > until):
            break
        tried = factor
        near, options = _near(left, network, factor), dict[str, list[tuple[float, str]]]()
        for rule, rules in _loosened(network.rules, factor):
            with suppress(InputError):  # too many duties
                finder = Finder(Network(near, rules, network.bases), _MOST_LOOSE_ENTRIES)
                for name, pairing in _flying(finder, [leg.name for leg in left], np.zeros(len(near.legs))):
                    breaches = cost_of(pairing, near, network.rules, network.bases).breaches
                    options.setdefault(name, []).append(_needed(rule, network.rules, breaches, pairing))
        texts |= {name: min(found)[1] for name, found in options.items()}
    otherwise = f"no one rule would allow one, even if it were {tried:g} times as loose"
    return {leg.name: texts.get(leg.name, otherwise) for leg in flights}


def _why_unreachable(flight: Leg, network: Network) -> str | None:
    """Whatever the rules. The schedule's first and last days have such flights."""
    legs, sources, homes = network.schedule.legs, set[str](), set[str]()
    for base in network.bases:
        earliest = {base: legs[0].departure}
        for leg in legs[: network.schedule.number(flight.name)]:
            if leg.origin in earliest and earliest[leg.origin] <= leg.departure and leg.arrival <= flight.departure:
                earliest[leg.destination] = min(leg.arrival, earliest.get(leg.destination, leg.arrival))
            if flight.origin in earliest:
                break
        sources |= {base} if flight.origin in earliest else set()
    earliest = {flight.destination: flight.arrival}
    for leg in legs[network.schedule.number(flight.name) :]:
        if sources & earliest.keys():
            break
        if leg.origin in earliest and earliest[leg.origin] <= leg.departure:
            earliest[leg.destination] = min(leg.arrival, earliest.get(leg.destination, leg.arrival))
    homes = sources & earliest.keys()
    if not sources:
        return f"no earlier flights lead from a base to {flight.origin}, so no rule would help"
    return (
        None
        if homes
        else f"no later flights lead from {flight.destination} back to its crew's base, so no rule would help"
    )


def _near(flights: list[Leg], network: Network, factor: float) -> Schedule:
    """The legs at these flights' outstations, and between those stations' neighbours and the bases, near in time."""
    legs, rules, bases = network.schedule.legs, network.rules, set(network.bases)
    reach = factor * min(rules.max_away, rules.max_duties * (rules.max_duty_span + rules.max_rest)) * MINUTE
    markets, kept = {(leg.origin, leg.destination) for leg in legs}, {flight.name: flight for flight in flights}
    for stations in {frozenset({flight.origin, flight.destination} - bases) for flight in flights}:
        around = bases.union(*(market for market in markets if stations.intersection(market)))
        times = [flight.departure for flight in flights if {flight.origin, flight.destination} - bases == stations]
        inside = (leg for leg in legs if leg.origin in around and leg.destination in around)
        kept |= {leg.name: leg for leg in inside if any(abs(leg.departure - each) <= reach for each in times)}
    return Schedule(kept.values())


def _loosened(rules: Rules, factor: float) -> Iterator[tuple[str, Rules]]:
    for rule in (*_LEAST, *_MOST, *_MOST_COUNTS):
        if 0 < (value := getattr(rules, rule)) < math.inf or (rule in _MOST_COUNTS and not value):
            looser = value / factor if rule in _LEAST else value * factor
            looser = min(value + 3, math.floor(max(looser, factor - 1))) if rule in _MOST_COUNTS else looser
            with suppress(InputError):  # past the rule's range
                change: dict[str, Any] = {rule: looser}
                yield from [(rule, replace(rules, **change))] * (looser != value)
    for rule in ("allows_connection", "allows_duty"):
        if getattr(rules, rule) and factor == _FACTORS[0]:
            yield rule, replace(rules, **{rule: None})  # type: ignore[arg-type]


def _needed(rule: str, rules: Rules, breaches: list[Breach], pairing: Pairing) -> tuple[float, str]:
    """How far the rule is from allowing this pairing, and that in words."""
    allowed, legs = getattr(rules, rule), ", ".join(step.leg for step in pairing.steps)
    if not (values := [breach.value for breach in breaches if breach.rule == rule and breach.value is not None]):
        return 0.0, f"without {rule} there would be one: {legs}"
    value = min(values) if rule in _LEAST else max(values)
    return abs(value - allowed) / max(allowed, 1), f"{rule} is {allowed:g}, and {value:g} would allow one: {legs}"
