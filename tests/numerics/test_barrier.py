import numpy as np
import pytest
from scipy import sparse

import ppd
from ppd.numerics.normal.dense import DenseEquations
from ppd.numerics.normal.system import System
from ppd.numerics.restricted_master import Ending, RestrictedMaster
from tests.runs import columns_of, run_of


@pytest.mark.parametrize("route", ["exact", "rough"])
@pytest.mark.parametrize("unit", [True, False])
def test_dense_normal_equations_solve_as_numpy_does(route, unit):
    rng = np.random.default_rng(0)
    one_per_column = np.eye(10)[:, rng.integers(10, size=200)]
    matrix = np.vstack([rng.random((15, 200)) < 0.2, one_per_column]) * (1 if unit else rng.uniform(-2, 2, (25, 200)))
    theta, delta, right = rng.uniform(0.1, 9, 200), rng.uniform(0.01, 0.1, 25), rng.normal(size=25)
    equations = DenseEquations(25)
    equations.load(System(columns_of(matrix), theta, delta, 1.0 if route == "rough" else 1e-6))
    expected = np.linalg.solve(matrix * theta @ matrix.T + np.diag(delta), right)
    np.testing.assert_allclose(equations.solve(right, 0.0), expected, atol=1e-5 if route == "rough" else 1e-11)


def test_a_failed_warm_solve_is_retried_cold(monkeypatch):
    run = run_of(ppd.Model([1, 2], sparse.csc_array([[1.0, 1.0]]), 1))
    master, real, endings = run.new_master(), RestrictedMaster._solution, []

    def failing_once(self):
        solution = real(self)
        endings.append(solution.ending)
        return solution if len(endings) > 1 else type(solution)(Ending.FAILED, solution.x * 0, solution.y, 0)

    monkeypatch.setattr(RestrictedMaster, "_solution", failing_once)
    master.add(columns_of([[1, 1]], [1, 2]))
    assert master.solve(60).x.tolist() == [1, 0]
    assert len(endings) == 2
