"""Random edits, each made both to a Solver and to the plain arrays that HiGHS is given."""

import numpy as np
from scipy import sparse

import ppd

WAYS = {
    "auto": ppd.Options(),
    "barrier": ppd.Options(start="barrier"),
    "cold": ppd.Options(start="cold"),
    "sifting": ppd.Options(start="cold", method="sifting"),
}


def add_columns(solver, problem, rng):
    rows, columns = problem.matrix.shape
    matrix = sparse.csc_array(rng.uniform(-1, 2, (rows, 5)) * (rng.random((rows, 5)) < 0.5))
    cost, lower, upper = rng.normal(size=5), rng.choice([0, 0, -1.0], 5), rng.choice([np.inf, 1.0, 3.0], 5)
    assert solver.add_columns(cost, matrix, lower, upper).tolist() == list(range(columns, columns + 5))
    problem.matrix = sparse.hstack([problem.matrix, matrix], "csc")
    problem.cost, problem.lower = np.r_[problem.cost, cost], np.r_[problem.lower, lower]
    problem.upper = np.r_[problem.upper, upper]


def set_costs(solver, problem, rng):
    ids = rng.choice(solver.columns, 10, replace=False)
    problem.cost[ids] += rng.normal(0, 0.5, 10)
    solver.set_costs(ids, problem.cost[ids])


def set_column_bounds(solver, problem, rng):
    ids = rng.choice(solver.columns, 10, replace=False)
    problem.lower[ids] = rng.choice([0, 0, 0.5, -2], 10)
    problem.upper[ids] = problem.lower[ids] + rng.choice([0, 0.25, 3, np.inf], 10)
    solver.set_column_bounds(ids, problem.lower[ids], problem.upper[ids])


def set_row_bounds(solver, problem, rng):
    rows = rng.choice(solver.rows, 3, replace=False)
    middle = rng.uniform(0, 4, 3)
    problem.row_lower[rows] = middle - rng.choice([0, 0, 1, np.inf], 3)
    problem.row_upper[rows] = middle + rng.choice([0, 0, 1, np.inf], 3)
    solver.set_row_bounds(rows, problem.row_lower[rows], problem.row_upper[rows])


EDITS = [add_columns, set_costs, set_column_bounds, set_row_bounds]
