"""What presolve takes out, and the answer in the original's terms."""

import numpy as np
import pytest
from scipy import sparse

from ppd.core.rows import Rows
from ppd.numerics.presolve.implied_rows import implied_rows
from ppd.numerics.presolve.presolved import Presolved
from tests.random_models import Problem, redundant_problem
from tests.runs import columns_of, dense

INF = np.inf


def problem_of(columns, rows):
    matrix = sparse.csc_array(dense(columns, len(rows)))
    return Problem(columns.cost, matrix, rows.lower, rows.upper, columns.all_lower, columns.all_upper)


@pytest.mark.parametrize(
    ("matrix", "lower", "upper", "implied"),
    [
        ([[1, 2, 0], [1, 2, 0]], [1, 1], [1, 1], [False, True]),  # only one of two twins
        ([[1, 2, 0], [-2, -4, 0]], [1, -INF], [3, -1], [False, True]),
        ([[1, 2, 0], [-2, -4, 0]], [1, -INF], [3, -4], [False, False]),
        ([[1, 1, 0], [1, 1, 1]], [1, 1], [INF, INF], [False, True]),
        ([[1, 1, 0], [1, 1, 1]], [-INF, -INF], [1, 1], [True, False]),
        ([[1, 1, 0], [1, 1, -1]], [1, 1], [INF, INF], [False, False]),
        ([[1, 0, 1], [0, 1, -1]], [0, 0], [INF, INF], [True, False]),
    ],
)
def test_implied_rows(matrix, lower, upper, implied):
    assert implied_rows(columns_of(matrix), Rows(np.array(lower, float), np.array(upper, float))).tolist() == implied


def test_a_singleton_row_becomes_a_bound_and_gets_its_dual_back():
    """The second column repeats the third at a higher cost, and the last helps no row."""
    columns = columns_of([[1, 1, 1, -1], [2, 0, 0, 0]], cost=[1, 5, 4, 0])
    model = Presolved(columns, Rows(np.array([3, -INF]), np.array([INF, 2])))
    assert (model.columns.ids.tolist(), model.columns.all_upper.tolist()) == ([0, 2], [1, INF])
    assert model.kept_rows.tolist() == [True, False]
    assert model.dual(np.array([4.0])).tolist() == [4, -1.5]


@pytest.mark.parametrize("seed", range(20))
def test_the_optimum_stays_and_the_restored_dual_proves_it(seed):
    problem = redundant_problem(seed)
    columns = columns_of(problem.matrix, problem.cost, upper=problem.upper)
    model = Presolved(columns, Rows(problem.row_lower, problem.row_upper))
    assert len(model.rows) <= len(problem.row_lower) - 10 and len(model.columns) < len(columns)
    status, objective, reduced_x, reduced_dual = problem_of(model.columns, model.rows).reference()
    assert (status, objective) == ("optimal", pytest.approx(problem.reference()[1]))
    x = np.zeros(len(columns))
    x[model.columns.ids] = reduced_x
    problem.check_optimum(objective, x, model.dual(reduced_dual))
