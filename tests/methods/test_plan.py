"""The plan as a table, the statistics that it is made from, and the loop that runs it."""

from dataclasses import replace

import numpy as np
import pytest

import ppd
from benchmarks.lp import boxed
from ppd.cluster.communicator import Communicator
from ppd.diagnostics.inspection import inspect
from ppd.methods.plan import Attempt, Budget, plan
from ppd.methods.statistics import Statistics
from tests.random_models import Problem, covering_problem, general_problem
from tests.runs import partitioning_problem, solve_by, statistics_for

WIDE = Statistics(2500, 3_000_000, 21_000_000)
SMALL = Statistics(500, 50_000, 400_000, linking_rows=450)
FEW_ROWS = Statistics(36, 87_000, 640_000, linking_rows=36)
GENERAL = replace(SMALL, is_crew_like=False)
NARROW = Statistics(1500, 3000, 40_000, linking_rows=1200)
TINY = Statistics(30, 50, 200)
THIN = Statistics(1000, 300_000, 600_000)
BOXED = replace(SMALL, at_upper=20_000)
WHOLE = "highs-barrier highs-simplex"

TABLE = [
    (WIDE, {}, "fresh", "barrier primal-dual"),
    (WIDE, {"basis": True}, "fresh", "barrier primal-dual basis"),
    (WIDE, {"start": "cold"}, "fresh", "primal-dual"),
    (WIDE, {"method": "sifting"}, "fresh", "sifting"),
    (WIDE, {"method": "sifting", "start": "barrier"}, "fresh", "barrier sifting"),
    (WIDE, {}, "path", "barrier primal-dual"),
    (WIDE, {}, "basis", "primal-dual"),
    (WIDE, {}, "checkpoint", "primal-dual"),
    (replace(WIDE, costed_share=0.001), {}, "fresh", "primal-simplex sifting"),
    (SMALL, {}, "fresh", "barrier full-barrier primal-dual"),
    (FEW_ROWS, {}, "fresh", "primal-simplex barrier full-barrier primal-dual"),
    (FEW_ROWS, {"highs_options": {"presolve": "off"}}, "fresh", "barrier full-barrier primal-dual"),
    (replace(FEW_ROWS, has_free_rows=True), {}, "fresh", "barrier full-barrier primal-dual"),
    (GENERAL, {}, "fresh", "barrier full-barrier barrier primal-dual"),
    (replace(GENERAL, columns=15_000), {}, "fresh", "primal-simplex full-barrier sifting"),
    (NARROW, {}, "fresh", f"highs-simplex full-barrier highs-simplex {WHOLE}"),
    (replace(NARROW, rows=2500), {}, "fresh", f"highs-simplex full-barrier {WHOLE}"),
    (NARROW, {}, "checkpoint", f"highs-simplex full-barrier {WHOLE}"),
    (replace(NARROW, rows=500), {}, "fresh", "barrier full-barrier primal-dual"),
    (TINY, {}, "fresh", f"highs-simplex {WHOLE}"),
    (TINY, {"start": "barrier"}, "fresh", "barrier primal-dual"),
    (THIN, {}, "fresh", "primal-simplex barrier full-barrier sifting"),
    (replace(THIN, rows=10_000), {}, "fresh", "primal-simplex full-barrier sifting"),
    (Statistics(9000, 2_400_000, 7_200_000), {}, "fresh", "primal-simplex barrier sifting"),
    (replace(SMALL, is_uneven=True), {}, "fresh", "primal-simplex barrier full-barrier primal-dual"),
    (replace(WIDE, is_uneven=True), {}, "fresh", "barrier primal-dual"),
    (THIN, {"round_limit": 0}, "fresh", "sifting full-barrier sifting"),
    (THIN, {}, "checkpoint", "sifting"),
    (BOXED, {}, "fresh", "boxed primal-dual"),
    (BOXED, {"start": "cold"}, "basis", "boxed primal-dual"),
    (Statistics(0, 500_000, 0), {"start": "barrier"}, "fresh", "primal-dual"),
]


@pytest.mark.parametrize(("model", "settings", "start", "methods"), TABLE)
def test_the_plan(model, settings, start, methods):
    attempts = plan(model, ppd.Options(**settings), start)
    assert [attempt.method for attempt in attempts] == methods.split()
    assert attempts[-1].budget == Budget() and all(attempt.reason for attempt in attempts)


def test_a_pricer_takes_the_barrier_whatever_its_first_columns_look_like():
    assert [attempt.method for attempt in plan(TINY, ppd.Options(), has_pricer=True)] == ["barrier", "primal-dual"]


def reordered(problem, order):
    return replace(problem, matrix=problem.matrix[:, order], **{n: getattr(problem, n)[order] for n in PER_COLUMN})


PER_COLUMN = ("cost", "lower", "upper")


def mostly_costless():
    problem = covering_problem(0, 100, 90_000)
    problem.cost[:80_000] = 0
    return problem


@pytest.mark.parametrize(
    "make", [mostly_costless, lambda: Problem(**vars(boxed.mixed(80, 20_000, 0))), lambda: partitioning_problem(0, 200)]
)
def test_statistics_do_not_depend_on_the_order_of_the_columns(make):
    problem = make()
    orders = np.arange(len(problem.cost))[::-1], np.random.default_rng(0).permutation(len(problem.cost))
    first, *others = (
        vars(statistics_for(each.model())) for each in (problem, *(reordered(problem, o) for o in orders))
    )
    assert others == [first, first] and first["linking_rows"]


def test_repeated_columns_count_as_often_as_they_occur():
    problem = Problem(**vars(boxed.half_cover(5, 40, 0)))
    many = reordered(problem, np.arange(40_000) % 40)
    many = replace(many, row_lower=1000 * problem.row_lower)
    assert statistics_for(many.model()).at_upper == pytest.approx(20_000, rel=0.05)


@pytest.mark.parametrize(
    "problem", [partitioning_problem(0, 40), partitioning_problem(0, 200), general_problem(0, 25, 300)]
)
def test_inspect_the_log_and_the_result_name_the_same_attempt(problem, capsys):
    planned = inspect(problem.model()._source(comm := Communicator()), comm).attempts[0]
    result = ppd.solve(problem.model(), ppd.Options(verbose=True))
    assert [(attempt.method, attempt.outcome) for attempt in result.attempts] == [(planned["method"], "optimal")]
    assert {record.method for record in result.history} == {planned["method"]}
    log = capsys.readouterr().out
    assert "Attempt: {method}: {reason}".format(**planned) in log and f"\n{planned['method']} " in log


@pytest.mark.parametrize("first", ["primal-simplex", "sifting", "highs-simplex"])
def test_an_attempt_starts_from_what_the_last_one_left(first):
    problem, pivots = partitioning_problem(0, 150, 9000), []
    for step in range(12):
        result = solve_by(
            problem.model(), Attempt(first, "", Budget(2e-4 * 2**step)), "primal-dual", subproblem_size=9000
        )
        if result.attempts[0].outcome == "optimal":
            break
        assert [attempt.outcome for attempt in result.attempts] == ["over budget", "optimal"]
        pivots.append(sum(record.iterations for record in result.history if record.method == "primal-dual"))
    assert pivots[-1] < 0.75 * pivots[0]


@pytest.mark.parametrize(
    ("status", "options"), [("infeasible", {}), ("unbounded", {}), ("stopped", {"round_limit": 0})]
)
def test_an_attempt_that_ends_the_solve_says_how(status, options):
    problem = general_problem(0, 25, 300, "optimal" if options else status)
    assert [attempt.outcome for attempt in solve_by(problem.model(), "sifting", **options).attempts] == [status]
