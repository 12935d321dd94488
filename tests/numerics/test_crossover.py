import numpy as np
import pytest

import ppd
from ppd.cluster.team import Team
from ppd.numerics.crossover.by_highs import cross_over
from ppd.numerics.crossover.by_pushes import Crossover
from ppd.numerics.restricted_master import Ending, RestrictedMaster
from ppd.numerics.vertex import BASIC
from tests.random_models import covering_problem, general_problem
from tests.runs import converged_barrier, dense, partitioning_problem

PROBLEMS = [*(general_problem(seed, 15, 150) for seed in range(4)), partitioning_problem(0, 40, 600)]


def with_a_large_face(problem):
    """Two in five columns have no reduced cost, so the optimal face is far more than a point."""
    cost = np.where(np.arange(len(problem.cost)) % 5 < 2, 0, 1) + problem.matrix.sum(axis=0)
    problem.cost[:] = cost
    return problem


@pytest.mark.parametrize(
    "problem",
    [*PROBLEMS, with_a_large_face(partitioning_problem(1, 30, 300)), with_a_large_face(covering_problem(1, 30, 250))],
)
def test_pushes_reach_an_optimal_basis(problem):
    run, barrier = converged_barrier(problem)
    vertex = Crossover(barrier, Team()).vertex()
    assert vertex.residual(run.rows) < 1e-11
    assert run.form.stated_value(vertex.objective) == pytest.approx(ppd.solve(problem.model()).objective, rel=1e-9)
    basis, rows = vertex.basis, len(run.rows)
    basic = basis.column_status == BASIC
    square = np.hstack([dense(basis.columns, rows)[:, basic], np.eye(rows)[:, basis.row_status == BASIC]])
    assert square.shape[1] == np.linalg.matrix_rank(square) == rows
    assert ((vertex.x == basis.columns.all_upper) | (vertex.x == basis.columns.all_lower))[~basic].all()


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("pushes", [True, False])
def test_the_barrier_and_highs_crossover_leave_simplex_little_to_do(problem, pushes, monkeypatch):
    run, barrier = converged_barrier(problem)
    optimum = ppd.solve(problem.model()).objective
    assert run.form.stated_value(barrier.objective) == pytest.approx(optimum, rel=1e-6)
    if not pushes:
        monkeypatch.setattr(RestrictedMaster, "push_to_vertex", lambda *_: False)
    master = cross_over(barrier, run.new_master, lambda: 60)
    solution = master.solve(60)
    assert solution.ending is Ending.OPTIMAL
    assert solution.iterations <= len(run.rows) // 2
    assert run.form.stated_value(master.vertex(solution).objective) == pytest.approx(optimum, rel=1e-9)
