"""Costs worked out by hand, and each rule broken alone."""

from datetime import date

import pytest

import ppd
from ppd import crew
from tests.crew.enumeration import pairing_of, schedule_of
from tests.support import SHARED

TRIP = schedule_of(
    "A BASE1 08:00 X 10:00 one",
    "B X 11:00 Y 14:00 two",
    "C Y 28:00 X 30:00 two",
    "D X 31:00 BASE1 32:30 two",
    "E BASE1 50:00 X 51:00 two",
)
LEGAL = pairing_of("A B C* D")


def test_pay_is_the_most_of_its_parts_and_fees_come_on_top():
    def cost(**rules):
        return crew.check(TRIP, crew.Rules(**rules), [LEGAL]).crew_cost

    assert cost() == 300 + 240 + 60 + 100
    assert cost(away_share=0.5) == 1470 / 2 + 160
    assert cost(span_share=1, briefing=30, debriefing=10, night_pay=7) == 400 + 310 + 160 + 7
    assert cost(duty_cost=lambda duty: len(duty.legs), connection_cost=lambda c: c.minutes * c.is_rest) == 700 + 4 + 840


@pytest.mark.parametrize(
    ("rule", "allows", "forbids"),
    [
        ("min_sit", 60, 61),
        ("min_change_sit", 60, 61),
        ("min_rest", 840, 841),
        ("max_rest", 840, 839),
        ("rest_share", 2.33, 2.34),
        ("max_duty_flying", 300, 299),
        ("max_duty_span", 360, 359),
        ("max_duty_legs", 2, 1),
        ("max_duties", 2, 1),
        ("max_deadheads", 1, 0),
        ("max_away", 1470, 1469),
        ("max_night_span", 270, 269),
        ("max_night_duties", 1, 0),
        ("allows_duty", lambda duty: True, lambda duty: duty.end.hour != 14),
        ("allows_connection", lambda c: True, lambda c: c.before.aircraft == c.after.aircraft),
    ],
)
def test_each_rule_is_named_just_past_its_value(rule, allows, forbids):
    assert crew.check(TRIP, crew.Rules(**{rule: allows}), [LEGAL]).result.status == "feasible"
    plan = crew.check(TRIP, crew.Rules(**{rule: forbids}), [LEGAL])
    assert plan.result.status == "infeasible" and {breach.rule for breach in plan.breaches} == {rule}


@pytest.mark.parametrize(
    ("pairings", "text"),
    [
        ([pairing_of("A B")], "it ends at Y"),
        ([pairing_of("B C D")], "it begins at X"),
        ([pairing_of("A C D")], "A lands at X, and C leaves Y"),
        ([pairing_of("A B Z C D")], "Z is not in the schedule"),
        ([pairing_of("Z")], "no leg of the schedule"),
        ([pairing_of("A B C D E")], "rests at its own base"),
        ([pairing_of("B C", base="X")], "X is not a base"),
        ([LEGAL, pairing_of("A* B* C D", "Q")], "D is also flown by P"),
    ],
)
def test_a_plan_that_does_not_fit_the_schedule_is_told_why(pairings, text):
    assert any(text in breach.text for breach in crew.check(TRIP, crew.Rules(), pairings).breaches)


def test_limits_count_by_base_and_day_and_open_flights_pay_a_penalty():
    limits = [
        crew.Limit("credit hours", "BASE1", upper=7.5),
        crew.Limit("duties", day=date(2030, 1, 8), upper=0),
        crew.Limit("pairings", day=date(2030, 1, 8), lower=1),
    ]
    plan = crew.check(TRIP, crew.Rules(), [LEGAL], limits)
    assert [use.use for use in plan.limits] == [7.5, 1, 0] and len(plan.breaches) == 2
    assert [flight.leg for flight in plan.open_flights] == ["C", "E"] and plan.result.objective == 700 + 10_000


@pytest.mark.parametrize("function", [{"duty_cost": lambda _: -1}, {"allows_duty": lambda _: None}])
def test_a_function_that_would_spoil_the_pricing_is_refused(function):
    with pytest.raises(ppd.InputError, match="function must return"):
        crew.check(TRIP, crew.Rules(**function), [LEGAL])


@pytest.mark.skipif(not (SHARED / "schedules").exists(), reason="needs the shared schedules")
@pytest.mark.parametrize(("fleet", "cost", "illegal"), [("d94", 230_680, 51), ("320", 1_476_038, 92)])
def test_published_plans_cost_what_their_notes_say(fleet, cost, illegal):
    folder = SHARED / "schedules"
    schedule, pairings = (
        crew.read_schedule(folder / f"fleet-{fleet}.csv"),
        crew.read_plan(folder / f"fleet-{fleet}-plan.csv"),
    )
    plan = crew.check(schedule, crew.read_rules(folder / "rules.toml"), pairings)
    assert (plan.crew_cost, len({breach.pairing for breach in plan.breaches})) == (cost, illegal)
