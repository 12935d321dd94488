import numpy as np
import pytest

import ppd
from tests.hard_models import Case, rescaled
from tests.random_models import covering_problem
from tests.runs import run_of

INF = np.inf


def uppers(model):
    shard = run_of(model).form.shard
    columns = shard.fetch(shard.below(np.zeros(model.rows), INF)[0])
    return columns.all_upper[np.argsort(columns.ids)].tolist()


def test_a_binary_bound_is_dropped_where_a_row_caps_the_column():
    assert uppers(ppd.Model([-1, 1, 1], [[1, 1, 0], [0, 0, 1]], [1, 0], [1, 2], upper=1)) == [INF, INF, INF]
    assert uppers(ppd.Model([-1, -1], [[1, 0], [0, 1]], -INF, [1, 2], upper=1)) == [INF, 1]


def test_a_covering_bound_stays_when_the_column_may_be_wanted_twice():
    assert uppers(ppd.Model([1, 1, -1], [[1, 0, 1], [0, 1, 0]], [1, 2], upper=1)) == [INF, 1, 1]


def test_a_negative_entry_keeps_the_bounds_of_its_row():
    assert uppers(ppd.Model([1, 1], [[1, -1]], 1, 1, upper=1)) == [1, 1]


@pytest.mark.parametrize("start", ["auto", "barrier", "cold"])
@pytest.mark.parametrize(("row", "column", "cost"), [(1e-9, 1, 1), (1, 1e-9, 1), (1, 1, 1e-11), (1e6, 1e3, 1e8)])
def test_scaling_does_not_change_the_answer(start, row, column, cost):
    """min 3a + 2b + 4c with a + b >= 4 and a + 2c >= 6 has the one solution (4, 0, 1)."""
    scales = np.array([column, 1, 1])
    matrix = np.array([[1.0, 1, 0], [1, 0, 2]]) * scales * [[row], [1]]
    result = ppd.solve(ppd.Model(np.array([3, 2, 4]) * scales * cost, matrix, [4 * row, 6]), ppd.Options(start=start))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x * scales, [4, 0, 1], atol=1e-6)
    assert result.objective == pytest.approx(16 * cost, rel=1e-7, abs=0)


@pytest.mark.parametrize("penalty", [5e3, 5e6])
@pytest.mark.parametrize("unit", [0, 1, 1e4])
def test_a_crew_model_shares_its_pages_whatever_its_penalties(penalty, unit):
    problem = covering_problem(0, 20, 500)
    problem.cost *= unit
    problem.cost[:20], problem.upper[:] = penalty, 1
    form = run_of(problem.model()).form
    for page, stated in zip(form.shard.pages, form.stated.pages, strict=True):
        assert page.rows is stated.rows and page.cost is stated.cost and page.values is None


def test_large_amounts_and_costs_leave_the_matrix_shared():
    case = rescaled(Case(covering_problem(0, 20, 500), "optimal", 0), amounts=1e9, costs=1e10)
    form = run_of(case.problem.model()).form
    assert 1 <= form.rows.lower.max() < 1e4 and 1 <= form.largest_cost < 1e5
    for page, stated in zip(form.shard.pages, form.stated.pages, strict=True):
        assert page.rows is stated.rows and page.values is None


def test_one_huge_number_does_not_push_the_others_under_the_tolerances():
    form = run_of(ppd.Model([1, 1e15], [[1, 1e9], [1, 0]], [1, -INF], [INF, 1e15])).form
    assert (form.row_scale == 1).all() and form.cost_scale == 1
