import numpy as np
import pytest

import ppd
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.methods.simplex.artificials import artificials
from ppd.numerics.restricted_master import RestrictedMaster
from tests.runs import columns_of


def test_a_repeated_solve_sees_every_change():
    columns = columns_of(np.ones((1, 3)))
    columns.cost[:] = 3, 2, 1
    master = RestrictedMaster(Rows(np.ones(1), np.ones(1)), ppd.Options(), lambda: False)

    def optimum():
        first, again = master.solve(60), master.solve(60)
        assert again.iterations == 0 and again.x == pytest.approx(first.x)
        return master.columns.cost @ again.x

    master.add(columns.take(np.arange(2)))
    assert optimum() == 2
    master.add(columns)
    assert optimum() == 1
    master.set_rows(Rows(np.full(1, 2.0), np.full(1, 2.0)))
    assert optimum() == 2
    master.set_costs(np.array([2]), np.array([9.0]))
    assert optimum() == 4
    master.keep(np.array([True, False, True]))
    assert optimum() == 6


def test_bounds_and_rows_can_change_and_the_basis_stays():
    master = RestrictedMaster(Rows(np.full(1, 4.0), np.full(1, 4.0)), ppd.Options())
    master.add(columns_of(np.ones((1, 3)), [3, 2, 1]))
    assert master.solve(60).x.tolist() == [0, 0, 4]
    master.set_bounds(np.array([0, 2]), np.array([0.5, 0]), np.array([np.inf, 1]))
    assert master.solve(60).x.tolist() == [0.5, 2.5, 1]
    master.add_rows(np.array([-np.inf, 0]), np.array([4.0, 99]), columns_of([[0, 2, 0], [1, 0, 5]]))
    solution = master.solve(60)
    assert (solution.x.tolist(), solution.y.tolist(), solution.iterations) == ([1, 2, 1], [3, -0.5, 0], 1)
    assert master.vertex(solution).row_sums(3)[0].tolist() == [4, 4, 6]


def test_phase_1_weighs_no_cost_but_keeps_the_true_ones():
    master = RestrictedMaster(rows := Rows(np.ones(1), np.ones(1)), ppd.Options())
    master.weigh_costs(0.0)
    master.add(Columns.join([columns_of(np.ones((1, 1)), [7]), artificials(rows, 1.0)]))
    solution = master.solve(60)
    assert (master.objective(solution), master.vertex(solution).objective) == (0, 7)
    master.weigh_costs(1.0)
    assert master.objective(master.solve(60)) == 1
