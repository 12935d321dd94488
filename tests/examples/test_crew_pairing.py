import csv
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from crew_pairing import first_model
from pairing_plan import Pairing, write_picture, write_table
from pairing_pricer import PairingPricer
from pairing_rules import Rules, Schedule, read_schedule
from scipy import optimize, sparse

import ppd
from tests.examples.enumeration import all_pairings
from tests.support import run_python

EXAMPLES = Path(__file__).parents[2] / "examples"
SCHEDULE = read_schedule(EXAMPLES / "schedule.csv")
LEGS = len(SCHEDULE.names)
FEW = Schedule(*(field[np.random.default_rng(1).permutation(LEGS)[:48]] for field in SCHEDULE))  # in no order
CASES = {
    "usual": (FEW, Rules()),
    "other": (SCHEDULE, Rules(max_duties=3, max_deadheads=1, max_duty_flying=300, away_share=0.3, hotel=7.5)),
}


@cache
def case(name):
    return PairingPricer(*CASES[name]), all_pairings(*CASES[name])


def priced(pricer, duals, threshold, count, weight=1.0, ranks=1, open_rows=True):
    """All ranks' columns, as (legs, cost)."""
    asked = {"duals": duals, "cost_weight": weight, "threshold": threshold, "count": count, "open_rows": open_rows}
    answers = [pricer(ppd.PricingRequest(rank=rank, ranks=ranks, **asked)) for rank in range(ranks)]
    return [
        (frozenset(np.flatnonzero(column).tolist()), cost)
        for new in answers
        if new is not None
        for column, cost in zip(new.matrix.toarray().T, new.cost, strict=True)
    ]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("weight", "ranks", "open_share"), [(1, 1, 1), (1, 3, 0.7), (0, 2, 1)])
def test_the_pricer_finds_what_enumeration_does(name, weight, ranks, open_share):
    (pricer, pairings), rng = case(name), np.random.default_rng(ranks)
    rows = len(CASES[name][0].names)
    duals, is_open = rng.normal(130, 80, rows), rng.random(rows) < open_share
    reduced = {
        legs: weight * cost - duals[list(legs)].sum() for legs, cost in pairings.items() if is_open[list(legs)].all()
    }
    values, rest = np.unique(list(reduced.values())), (weight, ranks, is_open)

    assert not priced(pricer, duals, values[0] - 1e-6, 10, *rest)
    assert min(reduced[legs] for legs, _ in priced(pricer, duals, np.inf, 1, *rest)) == values[0]
    for threshold in values[[0, 20, 200]] + 1e-6:
        found = priced(pricer, duals, threshold, 100_000, *rest)
        assert {legs for legs, _ in found} == {legs for legs, value in reduced.items() if value < threshold}
        assert not weight or {(legs, pairings[legs]) for legs, _ in found} <= set(found)


def test_a_call_spreads_distinct_columns_over_the_schedule():
    pricer = PairingPricer(SCHEDULE, Rules())
    found = priced(pricer, 1.5 * (SCHEDULE.arrival - SCHEDULE.departure), 100.0, 2 * LEGS)
    assert len(set(found)) == 2 * LEGS
    assert len(frozenset().union(*(legs for legs, _ in found))) > 0.9 * LEGS


def optimum(name):
    """Of the LP over the enumerated pairings, by SciPy."""
    (schedule, rules), pairings = CASES[name], case(name)[1]
    rows = len(schedule.names)
    entries = np.array([(leg, column) for column, legs in enumerate(pairings) for leg in legs]).T
    matrix = sparse.hstack(
        [sparse.coo_array((np.ones(entries.shape[1]), entries), (rows, len(pairings))), np.eye(rows)]
    )
    return optimize.linprog([*pairings.values(), *[rules.uncovered] * rows], A_eq=matrix, b_eq=np.ones(rows)).fun


@pytest.mark.parametrize("name", CASES)
def test_the_lp_is_that_over_all_pairings(name):
    result = ppd.solve(first_model(*CASES[name]), pricer=case(name)[0])
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(name)))


def test_two_ranks_write_a_legal_plan_that_covers_each_flight_once(tmp_path):
    command = EXAMPLES / "crew_pairing.py", EXAMPLES / "schedule.csv", "--integer", "--hotel=70", "--picture=plan.svg"
    done = run_python("-m", "mpi4py", *command, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    lines = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert sorted(name for line in lines for name in line["flights"].split("; ")) == sorted(SCHEDULE.names)
    for line in lines:
        own = Schedule(*(field[[name in line["itinerary"] for name in SCHEDULE.names]] for field in SCHEDULE))
        flown = frozenset(np.flatnonzero(np.isin(own.names, line["flights"].split("; "))).tolist())
        assert (line["share"], float(line["cost"])) == ("1", all_pairings(own, Rules(hotel=70))[flown])
    assert len(ElementTree.parse(tmp_path / "plan.svg").findall("{*}g")) == len(lines)


def test_names_stay_text_in_the_table_and_the_picture(tmp_path):
    names = np.array(["=1+1", "<b>&\x01é", *SCHEDULE.names[2:]])
    plan = [Pairing("@<base>", [[(0, True)], [(1, False)]], 500, 1), Pairing(None, [[(1, True)]], 5000, 1)]
    write_table(tmp_path / "plan.csv", plan, SCHEDULE._replace(names=names))
    write_picture(tmp_path / "plan.svg", plan, SCHEDULE._replace(names=names), "a < b")

    first, second = csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines())
    assert (first["base"], first["flights"], second["flights"]) == ("'@<base>", "'=1+1", names[1])
    text = "".join(ElementTree.parse(tmp_path / "plan.svg").getroot().itertext())
    assert "@<base>" in text and "<b>& é" in text and "a < b" in text


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("leg,from,to\nA,B,C\n", "needs the headings"),
        ("leg,origin,departure,destination,arrival\n", "no legs"),
        ("leg,origin,departure,destination,arrival\nA,B,noon,C\n", "line 2"),
        ("leg,origin,departure,destination,arrival\nA,B,2030-01-01 10:00,C,2030-01-01 09:00\n", "land after"),
        ("leg,origin,departure,destination,arrival\nA,B,2030-01-01 10:00,C,2030-01-01 11:00\n", "--bases"),
    ],
)
def test_a_bad_schedule_is_explained(tmp_path, text, complaint):
    (tmp_path / "schedule.csv").write_text(text)
    with pytest.raises(ValueError, match=complaint):
        PairingPricer(read_schedule(tmp_path / "schedule.csv"), Rules())
