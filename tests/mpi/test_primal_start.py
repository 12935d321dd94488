"""Our own simplex, by itself: what it proves agrees with HiGHS, and it hands over what it cannot settle."""

import numpy as np
import pytest

import ppd
from ppd.methods import routes
from ppd.methods.primal_start import primal_start
from tests.random_models import covering_problem, general_problem, redundant_problem
from tests.runs import partitioning_problem, run_of

pytestmark = pytest.mark.mpi

MAKERS = {
    "general": lambda seed: general_problem(seed, 25, 3000),
    "redundant": redundant_problem,
    "covering": lambda seed: covering_problem(seed, 30, 3000),
    "partitioning": lambda seed: partitioning_problem(seed, 40, 3000),
}


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(routes, "primal_seconds", lambda *_: 10.0)
    monkeypatch.setattr(routes, "may_be_boxed", lambda *_: False)


@pytest.mark.usefixtures("always")
@pytest.mark.parametrize("kind", MAKERS)
def test_it_proves_the_optimum_alone(comm, kind):
    for seed in range(4):
        problem = MAKERS[kind](seed)
        problem.check(result := ppd.solve(problem.model(), ppd.Options(basis=seed == 0), comm=comm))
        assert result.history[0].phase == "sifting" and result.history[0].gap < 1e-7 and not result.notes


@pytest.mark.usefixtures("always")
@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_another_start_proves_that_there_is_no_optimum(comm, status):
    for seed in range(3):
        problem = general_problem(seed, 25, 300, status)
        problem.check(ppd.solve(problem.model(), comm=comm))


def test_it_says_when_its_time_is_spent(comm):
    state = run_of(partitioning_problem(0).model(), comm)
    assert primal_start(state, 0, 1e-3) and state.vertex is None
    assert not primal_start(state, 0, np.inf) and state.proved
