"""Mending a previous plan: its broken pairings are replaced, together with the few others that can help most."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Flags, Floats
from ppd.core.errors import InputError
from ppd.core.result import Result
from ppd.crew.checker import SLACK, cost_of, uses_of
from ppd.crew.master import Master
from ppd.crew.plan import Change, Costed, Limit, Pairing, Plan
from ppd.crew.pricing.finder import Finder
from ppd.crew.pricing.pricer import cost_shares
from ppd.crew.solving import Solving

_HELPERS = 30
"""Pairings that a round may change, beside the new ones."""
_ROUND_SECONDS, _SECONDS_PER_FLIGHT = 1.0, 0.005
_ROUND_GAP, _IDLE_ROUNDS = 5e-3, 2
_TAKEN_SHARE = 0.8
"""Of its cost, for a flight that has a crew: a pairing then takes it only to reach one that is open or dear."""
_MESSAGE = "A repair searches around the changes, so it proves no bound."


class Repair:
    def __init__(self, finder: Finder, limits: Sequence[Limit], previous: Iterable[Pairing]) -> None:
        self._finder, self._limits, network = finder, limits, finder.network
        self._schedule, self._rules = network.schedule, network.rules
        self._intact: dict[str, Costed] = {}
        self._broken: dict[str, str] = {}
        crews: dict[str, str] = {}
        for pairing in sorted(previous, key=lambda pairing: not pairing.locked):
            if not pairing.name or pairing.name in self._intact or pairing.name in self._broken:
                raise InputError(f"each previous pairing needs a name of its own, and {pairing.name!r} is none")
            costed = cost_of(pairing, network.schedule, network.rules, network.bases)
            causes = [breach.text for breach in costed.breaches] + ["it flies no leg"] * (not pairing.flown)
            causes += [f"{leg} is also flown by {crews[leg]}" for leg in pairing.flown if leg in crews]
            if causes and pairing.locked:
                raise InputError(f"the pairing {pairing.name} is locked, but cannot stay: {causes[0]}")
            if causes:
                self._broken[pairing.name] = causes[0]
            else:
                self._intact[pairing.name] = costed
                crews |= dict.fromkeys(pairing.flown, pairing.name)
        self.names = {*self._intact, *self._broken}
        for limit in self._exceeded([each for each in self._intact.values() if each.pairing.locked]):
            raise InputError(f"the locked pairings alone pass the limit on {limit.name}, {limit.upper:g}")

    def run(self, solving: Solving, closing: float) -> tuple[list[Costed], Result, Floats | None]:
        """Collective: the plan, the last solve's result without its bounds, and its duals."""
        solving = replace(solving, options=replace(solving.options, verbose=False), callback=None)
        plan, tried = list(self._intact.values()), np.zeros(len(self._schedule.legs), np.bool_)
        exceeded, best, idle, duals = self._exceeded(plan), math.inf, 0, None
        loose = [each for each in plan if not each.pairing.locked and any(uses_of(exceeded, [each]))]
        while True:
            result, found = self._solve(solving, closing, plan, loose, is_legal=not exceeded)
            if (objective := self._objective(found)) < best - SLACK:
                plan, best, exceeded, idle = found, objective, [], 0
            else:
                idle += 1
            duals = duals if result.y is None else result.y
            is_cut_short = solving.seconds_left() <= closing
            if is_cut_short or idle >= _IDLE_ROUNDS:
                break
            names = solving.on_root(lambda: self._helpers(plan, tried))  # noqa: B023
            if not names or solving.comm.lost:
                break
            loose = [each for each in plan if not each.pairing.name or each.pairing.name in names]
        status = "interrupted" if solving.is_stopped() else "time_limit" if is_cut_short else "feasible"
        bare = replace(
            result, bound=None, lp_bound=None, objective_step=None, y=None, rests_on=[], history=[], notes=[]
        )
        return plan, replace(bare, status=status, message=_MESSAGE), duals  # type: ignore[arg-type]

    def with_changes(self, plan: Plan) -> Plan:
        names = [pairing.name for pairing in plan.pairings]
        given_up = sorted(self._intact.keys() - set(names))
        changes = [Change(name, "dropped", cause) for name, cause in self._broken.items()]
        changes += [Change(name, "dropped", "to make room for other pairings") for name in given_up]
        changes += [Change(name, "added") for name in names if name not in self._intact]
        changes += [Change(name, "kept") for name in names if name in self._intact]
        return replace(plan, changes=changes, penalties=plan.penalties + self._rules.change * len(given_up))

    def _solve(
        self, solving: Solving, closing: float, plan: list[Costed], loose: list[Costed], is_legal: bool
    ) -> tuple[Result, list[Costed]]:
        """Over the open flights and those of the loose pairings. One that was dropped earlier may come back."""
        is_loose = set(map(id, loose))
        settled = [each for each in plan if id(each) not in is_loose]
        taken = {leg for each in settled for leg in each.pairing.flown}
        given = loose + [
            x for x in self._intact.values() if id(x) not in is_loose and taken.isdisjoint(x.pairing.flown)
        ]
        master = Master(self._finder, self._limits, settled, given)
        discounts = [self._rules.change * bool(each.pairing.name) for each in given]
        own_cost = sum(each.cost for each in loose) or self._rules.least_duty_pay * len(master.flights) / 2
        seconds = min(solving.seconds_left() - closing, _ROUND_SECONDS + _SECONDS_PER_FLIGHT * len(master.flights))
        result = solving.solve(
            master.model(discounts),
            master.pricer.terms,
            integer=True,
            integer_gap=_ROUND_GAP * min(1.0, own_cost / max(1.0, sum(each.cost for each in plan))),
            time_limit=max(0.0, seconds),
            start_solution=master.start(range(len(loose))) if is_legal else None,
        )
        found = [each for each, share in master.shares(result) if share > 0.5]
        return result, settled + (loose if is_legal and result.solution is None else found)

    def _helpers(self, plan: list[Costed], tried: Flags) -> set[str]:
        """The pairings from which the best columns for the open flights, and for those of new pairings, take legs."""
        number, legs = self._schedule.number, len(self._schedule.legs)
        values, owners = cost_shares(plan, self._finder.network), np.full(legs, -1)
        for k, each in enumerate(plan):
            owners[[number(leg) for leg in each.pairing.flown]] = k if each.pairing.name else -1
        is_locked = np.array([each.pairing.locked for each in plan] + [False])[owners]
        values = np.where(owners < 0, values, np.where(tried, _TAKEN_SHARE**2, _TAKEN_SHARE) * values)
        needs = values / self._finder.network.legs["minutes"] * (owners < 0)
        found = self._finder.find(np.where(is_locked, -np.inf, values), None, 1.0, 0.0, 10 * int((owners < 0).sum()))
        helpers: dict[int, None] = {}
        served = np.zeros(legs, np.int64)
        for steps in found.steps:
            flown = steps[(steps >= 0) & (steps % 2 == 0)] // 2
            if needs[flown].any() and served[neediest := flown[needs[flown].argmax()]] < 2 and len(helpers) < _HELPERS:
                served[neediest] += 1
                helpers |= dict.fromkeys(owners[flown][owners[flown] >= 0].tolist())
        tried |= np.isin(owners, list(helpers))
        return {plan[k].pairing.name for k in helpers}

    def _objective(self, plan: list[Costed]) -> float:
        open_flights = len(self._schedule.legs) - sum(len(each.pairing.flown) for each in plan)
        dropped = len(self._intact) - sum(bool(each.pairing.name) for each in plan)
        return sum(each.cost for each in plan) + self._rules.uncovered * open_flights + self._rules.change * dropped

    def _exceeded(self, plan: list[Costed]) -> list[Limit]:
        return [x for x, use in zip(self._limits, uses_of(self._limits, plan), strict=True) if use > x.upper + SLACK]
