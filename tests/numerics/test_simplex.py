import numpy as np
import pytest

import ppd
from ppd.core.rows import Rows
from ppd.numerics.simplex import Simplex
from tests.runs import columns_of


def test_a_repeated_solve_sees_every_change():
    columns = columns_of(np.ones((1, 3)))
    columns.cost[:] = 3, 2, 1
    simplex = Simplex(Rows(np.ones(1), np.ones(1)), ppd.Options(), lambda: False)

    def optimum():
        first, again = simplex.solve(60), simplex.solve(60)
        assert again.iterations == 0 and again.x == pytest.approx(first.x)
        return simplex.columns.cost @ again.x

    simplex.add(columns.take(np.arange(2)))
    assert optimum() == 2
    simplex.add(columns)
    assert optimum() == 1
    simplex.set_rows(Rows(np.full(1, 2.0), np.full(1, 2.0)))
    assert optimum() == 2
    simplex.set_costs(np.array([2]), np.array([9.0]))
    assert optimum() == 4
    simplex.keep(np.array([True, False, True]))
    assert optimum() == 6
