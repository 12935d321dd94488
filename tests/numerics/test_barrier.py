import numpy as np
import pytest
from scipy import sparse

import ppd
from ppd.methods.barrier_start.start import new_barrier
from ppd.numerics import normal_equations
from ppd.numerics.basis_choice import independent_columns
from ppd.numerics.crossover import cross_over
from ppd.numerics.normal_equations import NormalEquations
from ppd.numerics.simplex import Ending, Simplex
from tests.random_models import general_problem
from tests.runs import columns_of, partitioning_problem, run_of


@pytest.mark.parametrize("route", ["dense", "rough", "sparse"])
@pytest.mark.parametrize("unit", [True, False])
def test_normal_equations_solve_as_numpy_does(route, unit, monkeypatch):
    rng = np.random.default_rng(0)
    one_per_column = np.eye(10)[:, rng.integers(10, size=200)]
    matrix = np.vstack([rng.random((15, 200)) < 0.2, one_per_column]) * (1 if unit else rng.uniform(-2, 2, (25, 200)))
    theta, delta, right = rng.uniform(0.1, 9, 200), rng.uniform(0.01, 0.1, 25), rng.normal(size=25)
    if route == "sparse":
        monkeypatch.setattr(normal_equations, "_DENSE_ENTRIES", 0)
    solve = NormalEquations(25).factor(columns_of(matrix), theta, delta, rough=route == "rough")
    expected = np.linalg.solve(matrix * theta @ matrix.T + np.diag(delta), right)
    np.testing.assert_allclose(solve(right), expected, atol=1e-5 if route == "rough" else 1e-11)


def converged(problem):
    run = run_of(problem.model())
    barrier = new_barrier(run, run.form.fetch(run.form.shard.below(np.zeros(len(run.rows)), np.inf)[0]))
    while max(barrier.gap, barrier.row_residual) > 1e-9 and not barrier.stalled:
        barrier.step()
    return run, barrier


PROBLEMS = [*(general_problem(seed, 15, 150) for seed in range(4)), partitioning_problem(0, 40, 600)]


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("pushes", [True, False])
def test_barrier_and_crossover_leave_simplex_little_to_do(problem, pushes, monkeypatch):
    run, barrier = converged(problem)
    optimum = ppd.solve(problem.model()).objective
    assert run.form.stated_value(barrier.objective) == pytest.approx(optimum, rel=1e-6)
    if not pushes:
        monkeypatch.setattr(Simplex, "push_to_vertex", lambda *_: False)
    simplex = cross_over(barrier, run.new_simplex, lambda: 60)
    solution = simplex.solve(60)
    assert solution.ending is Ending.OPTIMAL
    assert solution.iterations <= len(run.rows) // 2
    assert run.form.stated_value(simplex.vertex(solution).objective) == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_chosen_columns_and_slacks_make_a_basis_of_full_candidate_rank(seed):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((30, 18)) < 0.15).astype(float)
    matrix[-1] = matrix[0]
    matrix = np.hstack([matrix, matrix[:, :4] + matrix[:, 4:8], np.eye(30)[:, 3:6]])
    chosen, pivots = independent_columns(columns_of(matrix), rng.uniform(0.1, 1, 25), np.ones(30, bool))
    assert chosen.sum() == pivots.sum() == np.linalg.matrix_rank(matrix)
    assert np.linalg.matrix_rank(np.hstack([matrix[:, chosen], np.eye(30)[:, ~pivots]])) == 30


def test_a_failed_warm_solve_is_retried_cold(monkeypatch):
    run = run_of(ppd.Model([1, 2], sparse.csc_array([[1.0, 1.0]]), 1))
    simplex, real, endings = run.new_simplex(), Simplex._solution, []

    def failing_once(self):
        solution = real(self)
        endings.append(solution.ending)
        return solution if len(endings) > 1 else type(solution)(Ending.FAILED, solution.x * 0, solution.y, 0)

    monkeypatch.setattr(Simplex, "_solution", failing_once)
    simplex.add(columns_of([[1, 1]], [1, 2]))
    assert simplex.solve(60).x.tolist() == [1, 0]
    assert len(endings) == 2
