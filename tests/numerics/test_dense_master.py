"""The simplex on the explicit inverse, against HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from ppd.core.rows import Rows
from ppd.numerics.dense.inverse import CUT_OFF, INFEASIBLE, OPTIMAL
from ppd.numerics.dense.master import DenseMaster
from ppd.numerics.safe_bound import safe_bound
from tests.integer_models import set_problem
from tests.runs import columns_of


def problem(seed):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((15, 60)) < 0.25) * (1 if seed % 2 else rng.integers(-3, 5, (15, 60)))
    activity, kind = matrix @ (rng.random(60) < 0.2), rng.integers(3, size=15)
    rows = Rows(np.where(kind == 0, -np.inf, activity), np.where(kind == 1, np.inf, activity))
    upper = np.where(rng.random(60) < 0.5, np.inf, rng.integers(1, 4, 60))
    return matrix, columns_of(matrix, rng.integers(1, 9, 60) - 5 * (upper < np.inf), np.zeros(60), upper), rows


def reference(matrix, columns, rows):
    constraints = LinearConstraint(matrix[:, columns.ids], rows.lower, rows.upper)
    return milp(columns.cost, constraints=constraints, bounds=Bounds(columns.lower, columns.upper)).fun


@pytest.mark.parametrize("seed", range(20))
def test_it_follows_added_columns_and_changed_bounds(seed):
    (matrix, columns, rows), rng = problem(seed), np.random.default_rng(seed)
    master = DenseMaster(rows, 4.0)
    for step in range(10):
        if step < 4:
            master.add(columns.take(np.arange(15 * step, 15 * step + 15)))
        else:
            master.set_bounds(master.columns.lower, master.columns.upper * 1.0)
            master.columns.upper[rng.choice(np.flatnonzero(master.x > 1e-6), 1)] = 0
            master.set_bounds(master.columns.lower, master.columns.upper)
            master.keep(master.columns.upper > 0)
        ending, expected = master.solve(), reference(matrix, master.columns, rows)
        if expected is None:
            boxed = replace(master.columns, upper=np.minimum(master.columns.upper, 1e3))
            assert ending == INFEASIBLE and safe_bound(boxed, rows, master.ray, cost_weight=0.0)[0] > 0
            continue
        assert ending == OPTIMAL and master.columns.cost @ master.x == pytest.approx(expected, abs=1e-4)
        assert expected - 1e-4 < safe_bound(master.columns, rows, master.dual)[0] <= expected + 1e-9


def test_a_cutoff_ends_a_solve_with_a_bound_past_it_and_a_probe_changes_nothing():
    matrix, columns, rows = problem(3)
    master, optimum = DenseMaster(rows, 4.0), reference(matrix, columns, rows)
    master.add(columns)
    assert master.solve(optimum - 3) == CUT_OFF and safe_bound(columns, rows, master.dual)[0] > optimum - 3
    assert master.solve() == OPTIMAL
    x, upper = master.x.copy(), np.where(master.x == master.x.max(), master.x / 2, columns.upper)
    rise = master.probe(master.copy(), columns.lower, upper, np.inf, 1000)
    assert rise == pytest.approx(reference(matrix, replace(columns, upper=upper), rows) - optimum, abs=1e-4)
    assert (master.x == x).all()


@pytest.mark.parametrize("seed", range(6))
def test_rows_come_and_go_without_a_new_basis(seed):
    matrix, columns, rows = problem(seed)
    is_first = np.arange(15) < 9
    master = DenseMaster(rows.take(is_first), 4.0)
    master.add(columns.on_rows(is_first))
    assert master.solve() == OPTIMAL
    master.add_rows(rows.take(~is_first), columns.on_rows(~is_first))
    assert master.solve() == OPTIMAL and master.objective == pytest.approx(reference(matrix, columns, rows), abs=1e-4)
    x, slack = master.x.copy(), master.basic()[1]
    master.keep_rows(np.zeros(15, bool))
    assert len(master.rows) == 15 - slack.sum() < 15
    assert (master.solve(), master.pivots) == (OPTIMAL, 0) and master.x == pytest.approx(x)


@pytest.mark.parametrize("guess", [None, np.full(20, 100.0)])
def test_a_wide_master_pivots_on_a_part_of_its_columns(monkeypatch, guess):
    wide, widths, pivot = set_problem(0, "partitioning", 20, 5000), [], DenseMaster._pivot
    columns, rows = (
        columns_of(wide.matrix.toarray(), wide.cost, wide.lower, wide.upper * np.inf),
        Rows(wide.row_lower, wide.row_upper),
    )

    def counted(master, *given):
        ending = pivot(master, *given)
        widths.extend([len(master.columns)] * master.pivots)
        return ending

    monkeypatch.setattr(DenseMaster, "_pivot", counted)
    master = DenseMaster(rows, 500.0)
    master.add(columns)
    assert master.solve(guess=guess) == OPTIMAL and 0 < max(widths) < 1000
    assert safe_bound(columns, rows, master.dual)[0] == pytest.approx(reference(wide.matrix, columns, rows))
