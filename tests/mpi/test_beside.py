"""A barrier on an idle rank, beside simplex on rank 0."""

import pytest

import ppd
from ppd.engine.ranks import beside
from ppd.methods import driver
from ppd.methods.plan import Attempt, Budget
from ppd.numerics import barrier
from tests.random_models import general_problem
from tests.runs import outcomes, partitioning_problem, solve_by

pytestmark = pytest.mark.mpi

PROBLEM, BRIEF = partitioning_problem(0, 150, 9000), Attempt("primal-simplex", "", Budget(5e-3))


@pytest.fixture
def placement():
    """On any number of ranks, as by default."""


@pytest.fixture
def ran(comm, monkeypatch):
    """Gives the methods that each rank has run."""
    methods, run = [], driver.run
    monkeypatch.setattr(beside, "_HEAD_START", 0)
    monkeypatch.setattr(driver, "run", lambda state, attempt: methods.append(attempt.method) or run(state, attempt))
    return lambda: comm.allgather(methods)[:2]


@pytest.mark.parametrize("method", ["barrier", "full-barrier"])
def test_an_idle_rank_gives_the_answer_that_one_rank_would(comm, ran, method):
    result = solve_by(PROBLEM.model(), BRIEF, method, "sifting", comm=comm)
    assert ran() == ([["primal-simplex"], [method]] if comm.cores > 1 else [["primal-simplex", method]])
    PROBLEM.check(result)
    alone = solve_by(PROBLEM.model(), BRIEF, method, "sifting")
    assert outcomes(result) == outcomes(alone) == [("primal-simplex", "over budget"), (method, "optimal")]
    assert result.primal == alone.primal
    assert [record.objective for record in result.history] == [record.objective for record in alone.history]


def test_simplex_within_its_budget_does_not_wait(comm, ran):
    result = solve_by(PROBLEM.model(), "primal-simplex", "barrier", comm=comm)
    assert outcomes(result) == [("primal-simplex", "optimal")]


def test_rank_0_goes_on_from_a_path_that_stalled_elsewhere(comm, ran, monkeypatch):
    monkeypatch.setattr(barrier, "_MOST_STEPS", 4)
    PROBLEM.check(result := solve_by(PROBLEM.model(), BRIEF, "barrier", "sifting", comm=comm))
    assert result.notes == ["The barrier stalled; simplex goes on from its best point."]
    assert ran()[0] == ["primal-simplex", *["barrier"] * (comm.cores == 1), "sifting"]


def test_a_model_without_an_optimum_keeps_its_proof(comm, ran):
    problem = general_problem(0, 25, 400, "infeasible")
    problem.check(solve_by(problem.model(), Attempt("sifting", "", Budget(1e-6)), "barrier", "sifting", comm=comm))


def test_a_callback_stops_the_wait(comm, ran):
    stop = lambda record: record.method == "barrier"  # noqa: E731
    result = solve_by(partitioning_problem(0, 900, 90_000).model(), BRIEF, "barrier", comm=comm, callback=stop)
    assert result.status == "interrupted"
    assert ppd.solve(PROBLEM.model()).status == "optimal"
