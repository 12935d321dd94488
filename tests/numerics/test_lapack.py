"""The dense routines, from NumPy's own OpenBLAS and from SciPy's."""

import numpy as np
import pytest

import ppd
from ppd.cluster.process import threads
from ppd.numerics import lapack
from tests.runs import partitioning_problem


def forget_library():
    for cached in (lapack._library, lapack._routine, lapack._scalar):
        cached.cache_clear()


@pytest.fixture(params=["numpy", "scipy"], autouse=True)
def library(request, monkeypatch):
    if request.param == "scipy":
        monkeypatch.setattr(threads, "numpy_openblas", lambda: None)
    forget_library()
    yield
    forget_library()


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-10), (np.float32, 1e-3)])
def test_a_cholesky_factor_solves(dtype, error):
    square = np.random.default_rng(0).normal(size=(40, 80))
    matrix = square @ square.T
    factor, vector = matrix.astype(dtype), np.ones(40, dtype)
    assert lapack.cholesky(factor)
    for solve in lapack.cholesky_solver(factor, vector):
        solve()
    assert matrix @ vector == pytest.approx(np.ones(40), abs=error)
    assert not lapack.cholesky(-matrix.astype(dtype))


def test_an_lu_gives_its_swaps():
    matrix = np.array([[1.0, 4.0, 2.0], [1.0, 0.0, 8.0]])
    assert lapack.lu(matrix).tolist() == [1, 2]
    assert matrix.tolist() == [[4, 0.5, 0.25], [0, 8, 0.125]]


def test_a_barrier_and_its_crossover():
    problem = partitioning_problem(0, 60, 2000)
    problem.check(ppd.solve(problem.model(), ppd.Options(start="barrier", threads=1)))
