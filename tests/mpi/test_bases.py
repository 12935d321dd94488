"""A basis from our own crossover."""

import numpy as np
import pytest

from ppd.methods.barrier import crossover
from tests.flow_models import depots, paths
from tests.random_models import covering_problem, general_problem
from tests.runs import outcomes, partitioning_problem, solve_by

pytestmark = pytest.mark.mpi

MAKERS = {
    "partitioning": lambda seed: partitioning_problem(seed, 150, 5000),
    "covering": lambda seed: covering_problem(seed, 140, 3000),
    "general": lambda seed: general_problem(seed, 25, 400),
    "depots": lambda seed: depots(seed, 2, 70),
    "paths": lambda seed: paths(seed, 5, 12, 60, 60),
}


def check_basis(problem, result):
    """The basis is square and regular, and its own dual is the result's, which proves the optimum."""
    problem.check(result)
    rows, names = len(problem.row_lower), {name: i for i, name in enumerate(result.row_names)}
    basic = [int(name[1:]) - 1 for name in result.basis.basic_columns]
    loose = np.delete(np.arange(rows), [names[name] for name in result.basis.lower_rows + result.basis.upper_rows])
    square = np.hstack([problem.matrix[:, basic].toarray(), np.eye(rows)[:, loose]])
    dual = np.linalg.solve(square.T, np.r_[problem.cost[basic], np.zeros(len(loose))])
    problem.check_optimum(result.objective, result.x, dual)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", MAKERS)
def test_the_pushes_give_a_dual_feasible_basis(kind, seed, monkeypatch):
    monkeypatch.delattr(crossover, "cross_over")
    problem = MAKERS[kind](seed)
    check_basis(problem, result := solve_by(problem.model(), "barrier", "basis", basis=True))
    assert outcomes(result) == [("barrier", "optimal")]


def test_pushes_that_a_column_outside_forbids_are_made_again(comm, monkeypatch):
    refused, step = [], crossover.Crossover.next_dual

    def knowing_only_the_support(self, new, is_forbidden):
        self._resting = self._resting[0].take(np.arange(0)), np.empty(0)
        refused.append(is_forbidden)
        return step(self, new, is_forbidden)

    monkeypatch.setattr(crossover.Crossover, "next_dual", knowing_only_the_support)
    monkeypatch.delattr(crossover, "cross_over")
    problem = depots(0, 2, 70)
    check_basis(problem, solve_by(problem.model(), "barrier", "basis", basis=True))
    assert comm.any(any(refused))
