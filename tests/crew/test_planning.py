"""Plans in no time, the reasons for open flights, and repairs."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import pytest

import ppd
from ppd import crew
from tests.crew.enumeration import WEEK, pairing_of, schedule_of

OUT_AND_BACK = "A BASE1 8:00 X 10:00", "B X 11:00 BASE1 13:00"


@cache
def best_week():
    return crew.pair(WEEK)


def test_no_time_at_all_gives_a_legal_plan_within_the_limits():
    limits = [crew.Limit("credit hours", "BASE_N", upper=40), crew.Limit("pairings", "BASE_S", upper=9)]
    plan = crew.pair(WEEK, limits=limits, options=ppd.Options(time_limit=0))
    assert plan.result.status == "time_limit" and "before it had a bound" in plan.result.message
    assert not crew.check(WEEK, crew.Rules(), plan.pairings, limits).breaches
    assert len(plan.open_flights) < len(WEEK.legs) / 3 and plan.limits[0].use > 30


@pytest.mark.parametrize(
    ("legs", "settings", "reason", "text"),
    [
        (["C Y 8:00 BASE1 9:00"], {}, "no legal pairing", "no earlier flights lead from a base to Y"),
        (["C BASE1 8:00 Y 9:00"], {}, "no legal pairing", "no later flights lead from Y"),
        (["C BASE1 8:00 Y 9:00", "D Y 9:20 BASE1 10:30"], {}, "no legal pairing", "min_sit is 25, and 20 would"),
        (["C BASE1 8:00 Y 9:00", "D Y 17:50 BASE1 18:30"], {}, "no legal pairing", "min_rest is 540, and 530 would"),
        (["C BASE1 8:00 Y 9:00", "D Y 49:00 BASE1 50:00"], {}, "no legal pairing", "max_rest is 2000, and 2400 would"),
        (["C BASE1 7:00 X 9:00"], {"max_deadheads": 0}, "cost", "would take B from other crews"),
        (["C BASE1 6:00 X 6:10"], {"uncovered": 300}, "cost", "could fly it for"),
        (["C BASE1 6:00 X 6:10"], {"limits": [crew.Limit("duties", upper=1)]}, "limit", "limit on duties has no room"),
    ],
)
def test_an_open_flight_has_its_reason(legs, settings, reason, text):
    rules = {key: value for key, value in settings.items() if key != "limits"}
    plan = crew.pair(schedule_of(*OUT_AND_BACK, *legs), crew.Rules(**rules), settings.get("limits", ()))
    assert plan.open_flights and all(x.reason == reason and text in x.text for x in plan.open_flights)
    assert plan.result.objective == plan.crew_cost + plan.penalties and plan.penalties > 0


def test_lower_limits_that_nothing_meets_are_named():
    plan = crew.pair(schedule_of(*OUT_AND_BACK), limits=[crew.Limit("pairings", lower=3)])
    assert plan.result.status == "infeasible" and "under 3" in plan.breaches[0].text


def disrupted():
    late = timedelta(hours=3)
    moved = [replace(leg, departure=leg.departure + late, arrival=leg.arrival + late) for leg in WEEK.legs[40:41]]
    return crew.Schedule(WEEK.legs[:20] + WEEK.legs[21:40] + moved + WEEK.legs[41:])


def test_a_repair_changes_only_what_the_price_on_change_pays_for():
    previous, schedule = best_week().pairings, disrupted()
    broken = {breach.pairing for breach in crew.check(schedule, crew.Rules(), previous).breaches}
    dear, free = (crew.pair(schedule, crew.Rules(change=price), previous=previous) for price in (1e6, 0))
    assert {change.pairing for change in dear.changes if change.kind == "dropped"} == broken != set()
    assert {p for p in previous if p.name not in broken} <= set(dear.pairings)
    assert {c.pairing for c in dear.changes if c.kind == "added"} == {
        p.name for p in set(dear.pairings) - set(previous)
    }
    assert crew.pair(schedule).result.lp_bound <= free.result.objective < dear.result.objective
    assert dear.result.lp_bound is None and dear.result.status == "feasible"


def test_a_lock_keeps_a_pairing_and_a_dropped_one_pays_the_price():
    schedule = schedule_of(*OUT_AND_BACK, "C X 15:00 BASE1 16:00")
    rules = crew.Rules(max_deadheads=0, change=7, least_duty_pay=0, span_share=0)
    plan = crew.pair(schedule, rules, previous=[pairing_of("A B")])
    assert [p.flown for p in plan.pairings] == [["A", "C"]] and plan.penalties == 5007
    plan = crew.pair(schedule, rules, previous=[pairing_of("A B", locked=True)])
    assert [(p.name, p.locked) for p in plan.pairings] == [("P", True)] and plan.penalties == 5000
    with pytest.raises(ppd.InputError, match="P is locked, but cannot stay: Z is not in the schedule"):
        crew.pair(schedule, previous=[pairing_of("A Z B", locked=True)])


def test_a_repair_comes_under_a_new_limit():
    used = crew.check(WEEK, crew.Rules(), best_week().pairings, [crew.Limit("credit hours", "BASE_N")]).limits[0].use
    plan = crew.pair(WEEK, limits=[crew.Limit("credit hours", "BASE_N", upper=used - 5)], previous=best_week().pairings)
    assert not plan.breaches and any(change.kind == "kept" for change in plan.changes)
