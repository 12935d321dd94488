"""Our own simplex, by itself: what it proves agrees with HiGHS, and it hands over what it cannot settle."""

import pytest

from ppd.methods.plan import Attempt, Budget
from tests.random_models import covering_problem, general_problem, redundant_problem
from tests.runs import outcomes, partitioning_problem, solve_by

pytestmark = pytest.mark.mpi

MAKERS = {
    "general": lambda seed: general_problem(seed, 25, 3000),
    "redundant": redundant_problem,
    "covering": lambda seed: covering_problem(seed, 30, 3000),
    "partitioning": lambda seed: partitioning_problem(seed, 40, 3000),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_it_proves_the_optimum_alone(comm, kind):
    for seed in range(4):
        problem = MAKERS[kind](seed)
        problem.check(result := solve_by(problem.model(), "primal-simplex", "basis", comm=comm, basis=seed == 0))
        assert result.history[0].phase == "sifting" and outcomes(result)[0] == ("primal-simplex", "optimal")


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_another_method_proves_that_there_is_no_optimum(comm, status):
    for seed in range(3):
        problem = general_problem(seed, 25, 300, status)
        problem.check(solve_by(problem.model(), "primal-simplex", "sifting", comm=comm))


def test_it_says_when_its_budget_is_spent(comm):
    problem = partitioning_problem(0)
    problem.check(
        result := solve_by(problem.model(), Attempt("primal-simplex", "", Budget(1e-3)), "sifting", comm=comm)
    )
    assert outcomes(result) == [("primal-simplex", "over budget"), ("sifting", "optimal")]
