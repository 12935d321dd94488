"""Costs any plan and names each broken rule, leg by leg. It shares nothing with the pricer but the rules' values."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np

from ppd.core.display import counted
from ppd.core.result import ColumnValues, Result
from ppd.crew.plan import Breach, Costed, Limit, LimitUse, OpenFlight, Pairing, Plan, Step
from ppd.crew.rules import Connection, Duty, Rules, own_cost
from ppd.crew.schedule import MINUTE, Leg, Schedule

SLACK = 1e-6
"""What rounding may add to the use of a limit."""
_DAY = timedelta(days=1)


def check(schedule: Schedule, rules: Rules, pairings: Iterable[Pairing], limits: Sequence[Limit] = ()) -> Plan:
    """The plan's status is "feasible" if it breaks nothing, and "infeasible" otherwise."""
    bases = schedule.bases(rules.bases)
    costed = [cost_of(pairing, schedule, rules, bases) for pairing in pairings]
    breaches, crews = [breach for each in costed for breach in each.breaches], dict[str, str]()
    for each in costed:
        for leg in each.pairing.flown:
            if leg in crews:
                breaches.append(Breach(each.pairing.name, "one crew", f"{leg} is also flown by {crews[leg]}"))
            crews.setdefault(leg, each.pairing.name)
    uses = [LimitUse(limit, use) for limit, use in zip(limits, uses_of(limits, costed), strict=True)]
    for limit, use, _ in uses:
        if not limit.lower - SLACK <= use <= limit.upper + SLACK:
            side = f"over {limit.upper:g}" if use > limit.upper else f"under {limit.lower:g}"
            breaches.append(Breach("", "limit", f"{limit.name}: {use:g}, which is {side}"))
    open_flights = [OpenFlight(leg.name, "not in the plan") for leg in schedule.legs if leg.name not in crews]
    crew_cost, penalties = math.fsum(each.cost for each in costed), rules.uncovered * len(open_flights)
    names = [each.pairing.name for each in costed] + [f"open {flight.leg}" for flight in open_flights]
    result = Result(
        status="infeasible" if breaches else "feasible",
        message=f"The plan breaks a rule {counted(len(breaches), 'time')}." if breaches else "The plan is legal.",
        objective=crew_cost + penalties,
        rows=len(schedule.legs) + len(limits),
        columns=len(names),
        integer=True,
        ranks=1,
        seconds={},
        peak_memory_bytes=0,
        row_names=[leg.name for leg in schedule.legs] + [f"limit {k}: {x.name}" for k, x in enumerate(limits, 1)],
        solution=ColumnValues(ids=np.arange(len(names)), values=np.ones(len(names)), names=names),
        notes=schedule.notes,
        model_notes=schedule.notes,
    )
    facts = {"costed": costed, "open_flights": open_flights, "limits": uses, "breaches": breaches}
    return Plan(schedule=schedule, rules=rules, crew_cost=crew_cost, penalties=penalties, result=result, **facts)  # type: ignore[arg-type]


def uses_of(limits: Sequence[Limit], costed: Iterable[Costed]) -> list[float]:
    totals: defaultdict[tuple[str, str | None, date | None], float] = defaultdict(float)
    for each in costed if limits else ():
        for (what, day), amount in each.uses.items():
            for base in (each.pairing.base, None):
                totals[what, base, day] += amount
                totals[what, base, None] += amount
    return [totals[limit.what, limit.base, limit.day] for limit in limits]


def cost_of(pairing: Pairing, schedule: Schedule, rules: Rules, bases: Sequence[str]) -> Costed:
    audit = _Audit(pairing, schedule, rules)
    if pairing.base not in bases:
        audit.breach("bases", f"{pairing.base} is not a base")
    if not audit.duties:
        audit.breach("schedule", "it has no leg of the schedule")
        return Costed(replace(pairing, steps=()), 0.0, {}, audit.breaches)
    cost, steps = audit.cost(), tuple(step for duty in audit.duties for step in duty)
    return Costed(replace(pairing, steps=steps), cost, dict(audit.uses), audit.breaches)


class _Audit:
    def __init__(self, pairing: Pairing, schedule: Schedule, rules: Rules) -> None:
        self._pairing, self._schedule, self._rules = pairing, schedule, rules
        self.breaches: list[Breach] = []
        self.uses: Counter[tuple[str, date]] = Counter()
        self.duties: list[list[Step]] = []
        self._extras, self._nights, before = 0.0, 0, None
        for step in pairing.steps:
            if step.leg not in schedule:
                self.breach("schedule", f"{step.leg} is not in the schedule")
                continue
            if before is None or self._is_rest(before, step):
                self.duties.append([])
            self.duties[-1].append(step._replace(duty=len(self.duties)))
            before = step

    def breach(self, rule: str, text: str, value: float | None = None) -> None:
        self.breaches.append(Breach(self._pairing.name, rule, text, value))

    def cost(self) -> float:
        rules, base = self._rules, self._pairing.base
        duties = [self._duty(steps) for steps in self.duties]
        pay = sum(self._pay(duty, steps) for duty, steps in zip(duties, self.duties, strict=True))
        for duty, following in pairwise(duties):
            self._rest(duty, following)
        first, last = duties[0].legs[0], duties[-1].legs[-1]
        if first.origin != base:
            self.breach("base", f"it begins at {first.origin}, and not at {base}")
        if last.destination != base:
            self.breach("base", f"it ends at {last.destination}, and not at {base}")
        away, deadheads = (duties[-1].end - duties[0].start) / MINUTE, sum(s.deadhead for d in self.duties for s in d)
        self._at_most("max_away", away, "its time away is")
        self._at_most("max_duties", len(duties), "its duties number")
        self._at_most("max_deadheads", deadheads, "its deadheads number")
        self._at_most("max_night_duties", self._nights, "its night duties number")
        self.uses["pairings", first.departure.date()] += 1
        fees = rules.hotel * (len(duties) - 1) + rules.ticket * deadheads + rules.night_pay * self._nights
        return float(round(max(pay, rules.away_share * away)) + fees + self._extras)

    def _is_rest(self, before: Step, after: Step) -> bool:
        """Where the plan does not say, a wait is a rest if it may be one, or may not be a sit."""
        if before.duty is not None and after.duty is not None:
            return before.duty != after.duty
        rules = self._rules
        least = rules.debriefing + rules.min_rest + rules.briefing
        wait = (self._schedule[after.leg].departure - self._schedule[before.leg].arrival) / MINUTE
        return wait >= least or wait > rules.max_sit

    def _duty(self, steps: list[Step]) -> Duty:
        legs = tuple(self._schedule[step.leg] for step in steps)
        start, end = legs[0].departure - self._rules.briefing * MINUTE, legs[-1].arrival
        return Duty(legs, start, end + self._rules.debriefing * MINUTE)

    def _pay(self, duty: Duty, steps: list[Step]) -> float:
        rules, span, named = self._rules, (duty.end - duty.start) / MINUTE, f"the duty from {steps[0].leg}"
        for before, after in pairwise(duty.legs):
            wait, sit = self._connect(before, after, False), f"the sit before {after.name} is"
            self._at_least("min_sit", wait, sit)
            self._at_most("max_sit", wait, sit)
            if before.aircraft != after.aircraft and wait >= rules.min_sit:
                self._at_least("min_change_sit", wait, sit)
        flying = 0
        for leg, step in zip(duty.legs, steps, strict=True):
            flying += 0 if step.deadhead else leg.minutes
            self.uses["credit hours", leg.departure.date()] += leg.minutes / (120 if step.deadhead else 60)  # type: ignore[assignment]
        self.uses["duties", duty.legs[0].departure.date()] += 1
        self._at_most("max_duty_flying", flying, f"the flying of {named} is")
        self._at_most("max_duty_span", span, f"the span of {named} is")
        self._at_most("max_duty_legs", len(steps), f"the legs of {named} number")
        if self._is_night(duty):
            self._nights += 1
            self._at_most("max_night_span", span, f"the span of {named}, at night, is")
        self._add("allows_duty", own_cost(rules.allows_duty, rules.duty_cost, duty), named)
        return max(flying, rules.span_share * span, rules.least_duty_pay)

    def _is_night(self, duty: Duty) -> bool:
        """By the clock of the airport at which it begins."""
        begins, ends = self._rules.night_start, self._rules.night_end
        day = duty.start.date() - _DAY
        while (dusk := datetime.combine(day, begins, duty.start.tzinfo)) < duty.end:
            dawn = datetime.combine(day + _DAY * (ends < begins), ends, duty.start.tzinfo)
            if dusk < dawn and duty.start < dawn:
                return True
            day += _DAY
        return False

    def _rest(self, duty: Duty, following: Duty) -> None:
        rest, span = (following.start - duty.end) / MINUTE, (duty.end - duty.start) / MINUTE
        named = f"the rest before {following.legs[0].name} is"
        self._connect(duty.legs[-1], following.legs[0], True)
        self._at_least("min_rest", rest, named)
        self._at_most("max_rest", rest, named)
        if self._rules.min_rest <= rest < self._rules.rest_share * span:
            text = f"{named} {rest:g}, after a duty of {span:g}, and rest_share is {self._rules.rest_share:g}"
            self.breach("rest_share", text, math.floor(100 * rest / span) / 100)
        if duty.legs[-1].destination == self._pairing.base:
            self.breach("base", f"it rests at its own base, after {duty.legs[-1].name}")

    def _connect(self, before: Leg, after: Leg, is_rest: bool) -> int:
        rules, wait = self._rules, (after.departure - before.arrival) // MINUTE
        if before.destination != after.origin:
            text = f"{before.name} lands at {before.destination}, and {after.name} leaves {after.origin}"
            self.breach("route", text)
        cost = own_cost(rules.allows_connection, rules.connection_cost, Connection(before, after, wait, is_rest))
        self._add("allows_connection", cost, f"the connection from {before.name} to {after.name}")
        return wait

    def _add(self, rule: str, cost: float, named: str) -> None:
        if cost == math.inf:
            self.breach(rule, f"{named} is not allowed")
        else:
            self._extras += cost

    def _at_most(self, rule: str, value: float, named: str) -> None:
        if value > (allowed := getattr(self._rules, rule)):
            self.breach(rule, f"{named} {value:g}, and {rule} is {allowed:g}", value)

    def _at_least(self, rule: str, value: float, named: str) -> None:
        if value < (allowed := getattr(self._rules, rule)):
            self.breach(rule, f"{named} {value:g}, and {rule} is {allowed:g}", value)
