"""A plan as tables, which its workbook, its JSON and its report all show."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime

from ppd.crew.plan import Costed, Plan
from ppd.crew.schedule import Leg
from ppd.formats.sheet.writing import Table, Value

_FLIGHT = "origin", "departure", "destination", "arrival"


def tables_of(plan: Plan) -> dict[str, Table]:
    """The first is the plan itself, and can be read back."""
    schedule, legs = plan.schedule, list[tuple[Value, ...]]()
    for pairing in plan.pairings:
        for leg, deadhead, duty in pairing.steps:
            own = pairing.name, pairing.base, leg, "yes" * deadhead, duty
            legs.append((*own, *_flight(schedule[leg]), "yes" * pairing.locked))
    legs += [("", "", leg, "", None, *_flight(schedule[leg]), "") for leg, _, _ in plan.open_flights]
    open_flights = ((leg, *_flight(schedule[leg]), reason, text) for leg, reason, text in plan.open_flights)
    limits = (
        (x.what, x.base or "", str(x.day or ""), _finite(x.lower), _finite(x.upper), round(use, 4), price)
        for x, use, price in plan.limits
    )
    totals = "pairing", "base", "leaves", "returns", "duties", "legs", "deadheads", "credit hours", "cost"
    tables = {
        "Legs": _table(("pairing", "base", "leg", "deadhead", "duty", *_FLIGHT, "locked"), legs),
        "Pairings": _table(totals, (_totals(each, plan) for each in plan.costed)),
        "Open flights": _table(("leg", *_FLIGHT, "reason", "detail"), open_flights),
        "Limits": _table(("what", "base", "day", "lower", "upper", "use", "price"), limits),
    }
    if plan.breaches:
        tables["Broken rules"] = _table(("pairing", "rule", "detail"), (breach[:3] for breach in plan.breaches))
    return tables | ({"Changes": _table(("pairing", "change", "cause"), plan.changes)} if plan.changes else {})


def _table(headings: Sequence[str], lines: Iterable[Sequence[Value]]) -> Table:
    listed = list(lines)
    return {heading: [line[k] for line in listed] for k, heading in enumerate(headings)}


def _totals(costed: Costed, plan: Plan) -> tuple[Value, ...]:
    pairing, steps = costed.pairing, costed.pairing.steps
    leaves, returns = (
        (plan.schedule[steps[0].leg].departure, plan.schedule[steps[-1].leg].arrival) if steps else (None, None)
    )
    credit = sum(amount for (what, _), amount in costed.uses.items() if what == "credit hours")
    counts = steps[-1].duty if steps else 0, len(steps), len(steps) - len(pairing.flown)
    return pairing.name, pairing.base, _local(leaves), _local(returns), *counts, round(credit, 2), round(costed.cost, 6)


def _flight(leg: Leg) -> tuple[Value, ...]:
    return leg.origin, _local(leg.departure), leg.destination, _local(leg.arrival)


def _local(time: datetime | None) -> datetime | None:
    return time and time.replace(tzinfo=None)


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
