"""From a schedule to a plan: solve or repair, fill what is left, check, and explain."""

import itertools
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.errors import InputError, PpdError
from ppd.core.options import Options, require_options
from ppd.core.result import Result, Round
from ppd.crew.checker import check
from ppd.crew.greedy import filled
from ppd.crew.master import Master
from ppd.crew.plan import Costed, Limit, Pairing, Plan
from ppd.crew.pricing.finder import Finder
from ppd.crew.pricing.network import Network
from ppd.crew.reasons import explained
from ppd.crew.repair import Repair
from ppd.crew.rules import Rules
from ppd.crew.schedule import Schedule, suggestion
from ppd.crew.solving import Solving
from ppd.library.api import solve

_CLOSING_SECONDS_PER_LEG, _MOST_CLOSING_SHARE = 6e-4, 0.2
"""Of the time limit, this is kept for filling, checking, explaining and writing the plan: 8 s for 13,954 flights."""
_POOR_GAP = 0.1
"""The quick plan seldom comes nearer to the LP."""


def pair(
    schedule: Schedule,
    rules: Rules | None = None,
    limits: Sequence[Limit] = (),
    options: Options | None = None,
    *,
    previous: Iterable[Pairing] | None = None,
    comm: Any = None,
    callback: Callable[[Round], Any] | None = None,
) -> Plan:
    """The cheapest plan that is found within the options' time limit; or, given the `previous` one, its repair.

    Under MPI every rank calls this, and gets the same plan. `comm` and `callback` are as for `ppd.solve`.
    """
    require_options(options := options or Options())
    ranks = Communicator.connect(comm)
    try:
        with ranks.together():
            return make_plan(schedule, rules or Rules(), limits, previous, Solving(ranks, options, callback))
    finally:
        if ranks is not comm:
            ranks.close()


def relax(schedule: Schedule, rules: Rules, options: Options) -> tuple[Result, list[tuple[Costed, float]]]:
    """Collective: the LP over all legal pairings, and each pairing that it uses with its share."""
    master = Master(Finder(Network(schedule, rules, schedule.bases(rules.bases))), [], [])
    result = solve(master.model(), options, pricer=master.pricer.terms)
    return result, master.shares(result)


def make_plan(
    schedule: Schedule, rules: Rules, limits: Sequence[Limit], previous: Iterable[Pairing] | None, solving: Solving
) -> Plan:
    """Collective."""
    began, bases = time.perf_counter(), schedule.bases(rules.bases)
    for limit in limits:
        if limit.base not in (None, *bases):
            raise InputError(f"a limit names {limit.base!r}, which is no base{suggestion(limit.base or '', bases)}")
    closing = min(_CLOSING_SECONDS_PER_LEG * len(schedule.legs), _MOST_CLOSING_SHARE * solving.options.time_limit)
    finder = Finder(Network(schedule, rules, bases))
    finder.prepare((solving.comm.rank, solving.comm.size))  # so that bad rules are bad input, and no pricer's fault
    repair = None if previous is None else Repair(finder, limits, previous)
    if repair is None:
        master = Master(finder, limits, [])
        seconds = max(0.0, solving.seconds_left() - closing)
        result = solving.solve(master.model(), master.pricer.terms, integer=True, time_limit=seconds)
        chosen, duals = [each for each, share in master.shares(result) if share > 0.5], result.y
    else:
        chosen, result, duals = repair.run(solving, closing / 2)

    def conclude() -> Plan:
        plans = [filled(Master(finder, limits, chosen))] if chosen or repair else []
        if repair is None and (not chosen or (result.gap or 0.0) > _POOR_GAP):
            plans.append(filled(master, master.pricer.last_duals if duals is None else duals))
        checked = [check(schedule, rules, _named(plan, schedule, repair), limits) for plan in plans]
        plan = min(checked, key=lambda plan: (len(plan.breaches), plan.crew_cost + plan.penalties))
        plan = _with_prices(plan, duals)
        plan = replace(plan, open_flights=explained(plan, finder))
        return _with_result(plan if repair is None else repair.with_changes(plan), result, solving, began)

    # Every rank has the schedule and the rules already, and a user's functions cannot be sent.
    parts: dict[str, Any] = solving.on_root(lambda: vars(conclude()) | {"schedule": None, "rules": None})
    parts.update(schedule=schedule, rules=rules)
    return Plan(**parts)


def _named(plan: list[Costed], schedule: Schedule, repair: Repair | None) -> list[Pairing]:
    """In the order in which they leave. A new pairing takes no name that the previous plan had."""
    taken = set() if repair is None else repair.names
    names = (name for number in itertools.count(1) if (name := f"P{number}") not in taken)
    pairings = sorted((each.pairing for each in plan), key=lambda pairing: schedule.number(pairing.steps[0].leg))
    return [pairing if pairing.name else replace(pairing, name=next(names)) for pairing in pairings]


def _with_prices(plan: Plan, duals: Floats | None) -> Plan:
    if duals is None or not plan.limits:
        return plan
    prices = (0.0 - duals[-len(plan.limits) :].round(4)).tolist()
    return replace(plan, limits=[use._replace(price=price) for use, price in zip(plan.limits, prices, strict=True)])


def _with_result(plan: Plan, solved: Result, solving: Solving, began: float) -> Plan:
    """The solve's bounds and records, with the checker's plan and objective. Only a lower limit may be broken."""
    if fault := next((b for b in plan.breaches if b.rule != "limit" or "which is over" in b.text), None):
        raise PpdError(f"the plan fails its own check, which is a fault in ppd: {fault.pairing} {fault.text}")
    objective, checked, status, message = plan.crew_cost + plan.penalties, plan.result, solved.status, solved.message
    gap = None if solved.bound is None else max(0.0, objective - solved.bound) / max(1.0, abs(objective))
    if plan.breaches:
        status = "infeasible" if status == "infeasible" else "no_solution"
        message = f"No plan {'meets' if status == 'infeasible' else 'was found that meets'} the lower limits."
    elif solving.comm.lost is not None:
        status, message = solving.comm.lost.status, solving.comm.lost.message
    elif solved.lp_bound is None and not plan.changes and status in ("time_limit", "interrupted"):
        message = "The solve was stopped before it had a bound."
    elif status not in ("time_limit", "interrupted") and (gap is None or gap > solving.options.integer_gap + 1e-9):
        status = "feasible"
    seconds = {"read": began - solving.began, "solve": time.perf_counter() - began}
    own = {name: getattr(checked, name) for name in ("rows", "row_names", "solution", "model_notes")}
    result = replace(solved, status=status, message=message, objective=objective, gap=gap, integer=True, **own)
    result = replace(result, seconds=seconds | {"total": sum(seconds.values())}, notes=checked.notes + solved.notes)
    return replace(plan, result=replace(result, chosen=None, payloads={}, row_activity=None, farkas_ray=None))
