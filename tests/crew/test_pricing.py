"""The pricer against enumeration."""

from datetime import date
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize

import ppd
from ppd import crew
from ppd.crew.checker import uses_of
from ppd.crew.master import Master
from ppd.crew.pricing.finder import Finder
from ppd.crew.pricing.network import Network
from tests.crew.enumeration import FEW, all_pairings

DAY = FEW.legs[12].departure.date()
LIMITS = [
    crew.Limit("credit hours", "BASE_N", upper=25),
    crew.Limit("credit hours", None, DAY, upper=100),
    crew.Limit("duties", "BASE_S", DAY, upper=1),
    crew.Limit("pairings", lower=8),
]
RULES = {
    "usual": crew.Rules(),
    "tight": crew.Rules(max_duties=2, max_deadheads=1, max_duty_flying=200, away_share=0.3, hotel=7.5, max_away=2000),
    "newer": crew.Rules(
        briefing=45,
        debriefing=15,
        min_change_sit=70,
        rest_share=2.2,
        night_start="19:00",
        night_end="06:00",
        max_night_span=400,
        max_night_duties=1,
        night_pay=33,
    ),
    "own": crew.Rules(
        allows_connection=lambda connection: connection.minutes % 7 > 0,
        connection_cost=lambda connection: connection.minutes / (50 if connection.is_rest else 7),
        allows_duty=lambda duty: len(duty.legs) != 3,
        duty_cost=lambda duty: 3.0 * duty.start.hour,
    ),
}


@cache
def case(name):
    """A master, and the costs and matrix of every legal pairing."""
    rules = RULES[name]
    pairings, master = all_pairings(FEW, rules), Master(Finder(Network(FEW, rules, FEW.bases(rules.bases))), LIMITS, [])
    matrix = np.array([[leg.name in x.pairing.flown for leg in FEW.legs] + uses_of(LIMITS, [x]) for x in pairings]).T
    return master, {x.pairing.steps: k for k, x in enumerate(pairings)}, np.array([x.cost for x in pairings]), matrix


def asked(name, threshold, ranks=1, **request):
    """The numbers in the enumeration of all ranks' columns, each of which must be as it is there."""
    (master, numbers, costs, matrix), found = case(name), []
    for rank in range(ranks):
        new = master.pricer(ppd.PricingRequest(threshold=threshold, count=50, rank=rank, ranks=ranks, **request))
        if new is not None:
            own = [numbers[master.pricer.pairing(payload).steps] for payload in new.payloads]
            assert new.cost == pytest.approx(costs[own]) and new.matrix.toarray() == pytest.approx(matrix[:, own])
            found += own
    return found


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize(("weight", "ranks", "open_share"), [(1, 1, 1), (1, 3, 0.7), (0, 2, 0.9)])
def test_the_pricer_finds_a_column_exactly_when_enumeration_does(name, weight, ranks, open_share):
    _, _, costs, matrix = case(name)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        duals = np.append(rng.normal(150, 90, len(FEW.legs)), rng.normal(-5, 20, len(LIMITS)))
        is_open = rng.random(len(duals)) < open_share
        reduced = np.where(matrix[~is_open].any(axis=0), np.inf, weight * costs - duals @ matrix)
        request = {"duals": duals, "cost_weight": weight, "open_rows": is_open}
        assert not asked(name, reduced.min() - 1e-6, ranks, **request)
        for threshold in np.unique(reduced[reduced < np.inf])[:30:6] + 1e-6:
            found = asked(name, threshold, ranks, **request)
            assert found and reduced[found].max() < threshold


def test_searches_that_were_put_off_are_taken_up_until_one_finds_a_column(monkeypatch):
    monkeypatch.setattr("ppd.crew.pricing.finder._FIRST_NODES", 1)
    test_the_pricer_finds_a_column_exactly_when_enumeration_does("usual", 1, 1, 1)


def test_each_first_leg_gives_a_pairing_of_as_few_duties_as_qualifies():
    master, numbers, costs, matrix = case("usual")
    duals, fewest = np.append(np.full(len(FEW.legs), 400.0), np.zeros(len(LIMITS))), {}
    for steps, reduced in zip(numbers, costs - duals @ matrix, strict=True):
        if reduced < 0:
            fewest[steps[0].leg] = min(fewest.get(steps[0].leg, np.inf), steps[-1].duty)
    found = master.pricer.find(duals, 1.0, 0.0, len(fewest) // 2)
    pairings = [master.pricer.finder.pairing(steps).steps for steps in found.steps]
    is_shortest = [steps[-1].duty == fewest[steps[0].leg] for steps in pairings]
    assert len(pairings) > 5 and np.mean(is_shortest) > 0.8


def test_each_of_the_newer_rules_forbids_some_pairing():
    given = {key: value for key, value in vars(RULES["newer"]).items() if value != getattr(crew.Rules, key)}
    for rule in ("min_change_sit", "rest_share", "max_night_span", "max_night_duties"):
        looser = crew.Rules(**{key: value for key, value in given.items() if key != rule})
        assert len(all_pairings(FEW, looser)) > len(case("newer")[1]), rule


def test_follow_ons_are_kept_to_and_hide_nothing():
    master, numbers, costs, matrix = case("usual")
    legs = [[-1 if step.deadhead else FEW.number(step.leg) for step in steps] for steps in numbers]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        duals = np.append(rng.normal(150, 90, len(FEW.legs)), np.zeros(len(LIMITS)))
        reduced, decisions = costs - duals @ matrix, []
        for is_forced in (False, True, False):
            pairs = [pair for pair in pairwise(legs[reduced.argmin()]) if min(pair) >= 0]
            if is_forced:
                pairs = [
                    p
                    for own in legs
                    for p in pairwise(own)
                    if min(p) >= 0 and p[0] in legs[reduced.argmin()] and p not in pairs
                ]
            for pair in pairs[:1]:
                decisions.append((*pair, is_forced))
                has, touches = (
                    np.array([f(own) for own in legs])
                    for f in (lambda x, p=pair: p in pairwise(x), lambda x, p=pair: bool(set(p) & set(x)))
                )
                reduced[touches & ~has if is_forced else has] = np.inf
        request = {"duals": duals, "cost_weight": 1, "open_rows": duals < np.inf, "decisions": tuple(decisions)}
        assert not asked("usual", reduced.min() - 1e-6, **request) and asked("usual", reduced.min() + 1e-6, **request)
        assert reduced[asked("usual", np.inf, **request)].max() < np.inf
        new = master.pricer(
            ppd.PricingRequest(**request | {"decisions": ()}, threshold=np.inf, count=200, rank=0, ranks=1)
        )
        for payload in new.payloads:
            is_allowed = reduced[numbers[master.pricer.pairing(payload).steps]] < np.inf
            assert all(master.pricer.terms.allows(decision, payload) for decision in decisions) == is_allowed


@pytest.mark.parametrize("name", RULES)
def test_a_plan_is_the_best_over_all_pairings_and_has_the_lps_prices(name):
    master, _, costs, matrix = case(name)
    costs, matrix = np.append(costs, [5000] * len(FEW.legs)), np.hstack([matrix, np.eye(len(matrix), len(FEW.legs))])
    rows = optimize.LinearConstraint(matrix, master.lower, master.upper)
    relaxed, whole = (optimize.milp(costs, constraints=rows, integrality=k, options={"mip_rel_gap": 0}) for k in (0, 1))
    plan = crew.pair(FEW, RULES[name], LIMITS, ppd.Options(integer_gap=0 if name == "usual" else 1e-6, time_limit=100))
    assert (plan.result.status, plan.breaches) == ("optimal", [])
    assert plan.result.lp_bound == pytest.approx(relaxed.fun) and plan.result.objective == pytest.approx(whole.fun)
    assert plan.crew_cost + 5000 * len(plan.open_flights) == pytest.approx(whole.fun)
    assert any(use.price for use in plan.limits) and plan.limits[1].price == 0


def test_a_rank_lists_only_the_duties_of_its_own_days():
    rules = crew.Rules(max_away=800)
    finder = Finder(Network(FEW, rules, FEW.bases(rules.bases)))
    sizes = [
        finder.find(np.zeros(len(FEW.legs)), None, 1, 0, 1, share) and len(finder._duties.routes)
        for share in ((0, 3), (0, 1))
    ]
    assert sizes[0] < 0.7 * sizes[1]


def test_rules_that_allow_too_many_duties_are_refused(monkeypatch):
    monkeypatch.setattr("ppd.crew.pricing.finder._MOST_ENTRIES", 100)
    with pytest.raises(ppd.InputError, match="over 20 duties: lower max_sit"):
        crew.pair(FEW, limits=[crew.Limit("duties", day=date(2030, 1, 1), upper=1)])
