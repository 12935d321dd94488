"""The crossover for large optimal faces."""

import numpy as np
import pytest
from scipy import sparse

from ppd.numerics.crossover.by_sparse_pushes import push_sparsely
from ppd.numerics.vertex import BASIC
from tests.random_models import Problem
from tests.runs import converged_barrier, dense


@pytest.mark.parametrize(("row_upper", "upper"), [(3, np.inf), (np.inf, np.inf), (3, 0.5)])
def test_it_reaches_an_optimal_vertex(row_upper, upper):
    for seed in range(4):
        rng, rows, count = np.random.default_rng(seed), 25, 600
        matrix = np.hstack([np.eye(rows), rng.random((rows, count - rows)) < 0.15])
        cost = matrix.sum(axis=0) + (rng.random(count) < 0.3)  # so that most columns are on the face
        sides = np.full(rows, 3.0), np.full(rows, float(row_upper))
        problem = Problem(cost, sparse.csc_array(matrix), *sides, np.zeros(count), np.full(count, upper))
        run, barrier = converged_barrier(problem)
        vertex = push_sparsely(barrier, lambda: None)
        assert vertex.meets(run.rows, 1e-9) and vertex.objective == pytest.approx(3 * rows)
        basic = vertex.basis.column_status == BASIC
        assert np.linalg.matrix_rank(dense(vertex.basis.columns, rows)[:, basic]) == basic.sum()
        assert (vertex.x[~basic] == upper).all()
