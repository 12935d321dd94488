"""The sparse factor of our own simplex."""

import numpy as np
import pytest

from ppd.numerics.primal.factor import Factor
from tests.runs import columns_of


@pytest.mark.parametrize("density", [0.0, 0.02, 0.05, 0.5])
def test_it_solves_both_ways(density):
    for seed in range(10):
        rng, size = np.random.default_rng(seed), 40
        matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
        matrix = (matrix + np.diag(rng.choice([1.0, -1.0, 3.0], size)))[rng.permutation(size)]
        factor, right = Factor(size, 1), rng.normal(size=size)
        ordered = matrix[:, factor.load(columns_of(matrix))]
        assert ordered @ factor.solve(right.copy()) == pytest.approx(right, abs=1e-7)
        assert factor.solve(right.copy(), transposed=True) @ ordered == pytest.approx(right, abs=1e-7)


@pytest.mark.parametrize(
    "matrix", [[[1, 1], [0, 0]], [[1, 0], [1, 0]], [[1, 2], [2, 4]], [[1, 1, 1], [0, 0, 1], [0, 0, 1]]]
)
def test_dependent_columns_are_refused(matrix):
    assert Factor(len(matrix), 1).load(columns_of(np.array(matrix))) is None
