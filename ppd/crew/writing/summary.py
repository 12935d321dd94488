"""A plan's key figures, in the words of the log and the report."""

from collections import Counter

from ppd.crew.plan import Plan


def figures(plan: Plan) -> dict[str, str]:
    result, steps = plan.result, [step for pairing in plan.pairings for step in pairing.steps]
    reasons, changes = Counter(flight.reason for flight in plan.open_flights), Counter(c.kind for c in plan.changes)
    found = {
        "Crew cost": _amount(plan.crew_cost),
        "Penalties": _amount(plan.penalties),
        "Objective": _amount(plan.crew_cost + plan.penalties),
    }
    if result.lp_bound:
        excess = max(0.0, (plan.crew_cost + plan.penalties) / result.lp_bound - 1)
        is_exact = any(attempt.outcome == "optimal" for attempt in result.attempts)
        found |= {"LP bound": _amount(result.lp_bound), "Over the LP": f"{'' if is_exact else 'at most '}{excess:.2%}"}
    found |= {
        "Pairings": f"{len(plan.costed):,}",
        "Deadheads": f"{sum(step.deadhead for step in steps):,}",
        "Open flights": f"{len(plan.open_flights):,} of {len(plan.schedule.legs):,}",
    }
    if reasons.keys() - {"not in the plan"}:
        found["Reasons"] = ", ".join(f"{reason}: {count:,}" for reason, count in reasons.most_common())
    if plan.limits:
        priced = f", {sum(bool(use.price) for use in plan.limits):,} with a price" * (plan.limits[0].price is not None)
        found["Limits"] = f"{len(plan.limits):,}{priced}"
    if plan.changes:
        found["Changes"] = ", ".join(f"{changes[kind]:,} {kind}" for kind in ("kept", "dropped", "added"))  # type: ignore[index]
    if plan.breaches:
        illegal = len({breach.pairing for breach in plan.breaches} - {""})
        found["Broken rules"] = f"{len(plan.breaches):,}, in {illegal:,} of the pairings"
    return found


def _amount(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00")
