"""The barrier over every column, and the probe that chooses between it and simplex."""

import numpy as np
import pytest

import ppd
from ppd.methods import routes
from ppd.methods.small import probe
from ppd.methods.small.plain_start import PlainStart
from ppd.methods.small.probe import Probe, Spent
from ppd.numerics import barrier
from tests.random_models import covering_problem, general_problem, redundant_problem
from tests.runs import columns_of, partitioning_problem, run_of

SPENT = "Simplex has had its share of the time that a barrier should take."
MAKERS = {
    "general": lambda seed: general_problem(seed, 25, 300),
    "redundant": redundant_problem,
    "covering": lambda seed: covering_problem(seed, 30, 600),
    "partitioning": lambda seed: partitioning_problem(seed, 40, 600),
}


@pytest.fixture
def no_share(monkeypatch):
    """Tiny models are probed, and simplex loses."""
    monkeypatch.setattr(routes, "is_tiny", lambda *_: False)
    monkeypatch.setattr(routes, "start_by_shape", lambda *_: "simplex")
    monkeypatch.setattr(probe, "_STEPS", 0)


@pytest.mark.parametrize("kind", MAKERS)
def test_the_plain_barrier_proves_a_vertex_by_itself(kind):
    for seed in range(5):
        state = run_of(MAKERS[kind](seed).model())
        assert PlainStart(state).run() and state.proved
        assert state.rounds == 0 and state.barrier_rounds < 40


@pytest.mark.usefixtures("no_share")
@pytest.mark.parametrize("basis", [False, True])
@pytest.mark.parametrize("kind", MAKERS)
def test_it_takes_over_from_simplex_and_agrees_with_highs(kind, basis):
    for seed in range(3):
        problem = MAKERS[kind](seed)
        problem.check(result := ppd.solve(problem.model(), ppd.Options(basis=basis)))
        assert result.notes[0] == SPENT and "after presolve" in result.notes[1]
        assert not basis or len(result.basis.basic_columns) == len(result.basis.lower_rows + result.basis.upper_rows)


@pytest.mark.usefixtures("no_share")
@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_simplex_goes_on_where_there_is_no_optimum(status):
    for seed in range(3):
        problem = general_problem(seed, 25, 300, status)
        problem.check(ppd.solve(problem.model()))


def test_it_rescues_a_working_set_whose_path_stalls(monkeypatch):
    problem, attempt = partitioning_problem(0), PlainStart.run
    monkeypatch.setattr(routes, "primal_seconds", lambda *_: 0.0)
    with monkeypatch.context() as stalling:
        stalling.setattr(barrier, "_MOST_STEPS", 3)
        monkeypatch.setattr(PlainStart, "run", lambda self: (stalling.undo(), attempt(self))[1])
        problem.check(result := ppd.solve(problem.model()))
    assert result.rounds == 0 and "after presolve" in result.notes[0]


def test_a_model_that_simplex_finds_easy_never_meets_the_barrier(monkeypatch):
    monkeypatch.setattr(routes, "start_by_shape", lambda *_: "simplex")
    problem = covering_problem(0, 10, 30_000)
    problem.check(result := ppd.solve(problem.model()))
    assert result.notes == [] and all(record.phase != "barrier" for record in result.history)


def test_the_probe_asks_for_the_factor_once_and_only_when_the_rest_is_spent():
    asked, subproblem = [], columns_of(np.eye(100))
    share = Probe(100, 10_000, 50_000, lambda: (asked.append(True), 1.0)[1])
    first = share.pivots(subproblem)
    share.require_more()
    assert first > 0 and not asked
    share.charge(share.cost(first, subproblem))
    assert share.pivots(subproblem) == 0
    share.require_more()
    assert share.pivots(subproblem) > first
    share.charge(share.cost(share.pivots(subproblem), subproblem))
    with pytest.raises(Spent):
        share.require_more()
    assert asked == [True]


def test_simplex_has_no_limit_where_the_factor_would_not_fit():
    share = Probe(100, 10_000, 50_000, lambda: np.inf)
    share.charge(1e9)
    share.require_more()
    assert not share.is_finite and share.pivots(columns_of(np.eye(100))) == 2**31 - 1
