"""Integer programs for the modelling layers' tests."""

import numpy as np
from scipy import sparse

from tests.random_models import Problem, general_problem


def _one_row(cost, entries, lower, upper, maximize=False):
    arrays = (np.array(given, float) for given in ([lower], [upper], [0] * len(cost), [1] * len(cost)))
    return Problem(np.array(cost, float), sparse.csc_array(np.array([entries], float)), *arrays, maximize)


NO_WHOLE_POINT = _one_row([1, 1], [2, 2], 1, 1)


def knapsack():
    """One item fits, and nearly two do in the relaxation."""
    return _one_row([10.5, 13, 10.25, 10.5], [4, 4, 5, 4], -np.inf, 7.99, maximize=True)


def mixed_problem(seed):
    """With its marks: half of the columns that are not fixed."""
    problem = general_problem(seed, rows=5, columns=24)
    return problem, (np.arange(24) % 2 == 0) & (problem.lower < problem.upper)
