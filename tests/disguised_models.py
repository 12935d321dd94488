"""Integer programs too large to enumerate: a well-scaled one is solved, and then restated in awkward numbers."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tests.integer_models import IntegerProblem, mixed_problem, set_problem


def plain_problem(cost, matrix, sides, upper, integer, maximize=False):
    cost, matrix = np.asarray(cost, float), sparse.csc_array(np.asarray(matrix, float))
    sides = (np.broadcast_to(side, matrix.shape[0]).astype(float) for side in sides)
    bounds = np.zeros(len(cost)), np.broadcast_to(upper, len(cost)).astype(float)
    return IntegerProblem(cost, matrix, *sides, *bounds, maximize, integer=np.broadcast_to(integer, len(cost)).copy())


def lot_sizing(demand, setup, big):
    """The columns are what is made, what is held, and the setups; make <= big * setup."""
    count, eye = len(demand), np.eye(len(demand))
    matrix = np.block([[eye, np.eye(count, k=-1) - eye, 0 * eye], [eye, 0 * eye, -big * eye]])
    sides, is_setup = (np.r_[demand, [-np.inf] * count], np.r_[demand, [0] * count]), np.arange(3 * count) >= 2 * count
    return plain_problem(np.r_[[0] * count, [1] * count, setup], matrix, sides, np.where(is_setup, 1, np.inf), is_setup)


def _lots(rng, big):
    periods = rng.integers(6, 25)
    return lot_sizing(rng.integers(1, 30, periods), rng.integers(30, 99, periods), big or 1000)


def _depots(rng, big):
    """A depot sends nothing unless it is open."""
    depots, customers = rng.integers(4, 9), rng.integers(6, 14)
    demand, flows = rng.integers(1, 30, customers), depots * customers
    serving = np.c_[np.tile(np.eye(customers), depots), np.zeros((customers, depots))]
    sending = np.c_[np.kron(np.eye(depots), np.ones(customers)), -(big or 500) * np.eye(depots)]
    sides = np.r_[demand, [-np.inf] * depots], np.r_[demand + rng.choice([0, np.inf]), [0] * depots]
    cost = np.r_[rng.integers(1, 20, flows), rng.integers(50, 400, depots)]
    is_switch, are_flows_integer = np.arange(len(cost)) >= flows, rng.random() < 0.3
    return plain_problem(
        cost, np.r_[serving, sending], sides, np.where(is_switch, 1, np.inf), is_switch | are_flows_integer
    )


def _jobs(rng, big):
    """Start times on one machine. A binary says which of each pair of jobs comes first."""
    count, big = rng.integers(3, 6), big or 200
    length, (first, second) = rng.integers(1, 20, count), np.triu_indices(count, 1)
    apart, switches = np.eye(count)[second] - np.eye(count)[first], big * np.eye(len(first))
    sides, is_switch = (np.r_[length[first] - big, length[second]], np.inf), np.arange(count + len(first)) >= count
    cost, matrix = np.r_[rng.integers(1, 9, count), 0 * first], np.block([[apart, -switches], [-apart, switches]])
    return plain_problem(cost, matrix, sides, np.where(is_switch, 1, np.inf), is_switch)


def _knapsacks(rng, _):
    weights = rng.integers(10, 99, (rng.integers(1, 4), rng.integers(15, 30)))
    value = weights.mean(axis=0).round() + rng.integers(0, 30, weights.shape[1])
    return plain_problem(
        value, weights, (-np.inf, weights.sum(axis=1) // 3), rng.choice([1, np.inf]), True, maximize=True
    )


def _general(rng, _):
    """Integers with no upper bound, and a row with entries of both signs that keeps them small."""
    count = rng.integers(4, 9)
    matrix = rng.integers(-9, 10, (3, count)) * rng.choice([1, 20, 100], (3, count)) * (rng.random((3, count)) < 0.7)
    activity = matrix @ rng.integers(0, 6, count)
    sides = activity - np.array([0, 40, np.inf]), activity + np.array([0, np.inf, 40])
    weights = rng.integers(0, 3, 2) * [1, -1] @ matrix[1:] / 20 * rng.integers(2)
    return plain_problem(rng.integers(1, 40, count) + weights.round(), matrix, sides, np.inf, True)


def _sets(rng, _):
    kind, rows = rng.choice(["partitioning", "partitioning", "covering", "mixed"]), rng.integers(9, 22)
    return set_problem(rng.integers(1 << 30), kind, rows, 200, side_rows=rng.choice([0, 0, 1]), longest=4)


def _mixed(rng, _):
    return mixed_problem(rng.integers(1 << 30))


def _cost_units(rng, problem, optimum):
    unit = 10.0 ** rng.integers(-8, 9)
    return replace(problem, cost=problem.cost * unit, offset=problem.offset * unit), optimum * unit


def _row_units(rng, problem, optimum):
    """Powers of two, so that a row that was met exactly still is."""
    units = 2.0 ** (rng.integers(-26, 27, len(problem.row_lower)) * (rng.random(len(problem.row_lower)) < 0.6))
    matrix, sides = sparse.diags_array(units) @ problem.matrix, (problem.row_lower * units, problem.row_upper * units)
    return replace(problem, matrix=sparse.csc_array(matrix), row_lower=sides[0], row_upper=sides[1]), optimum


def _huge_bounds(rng, problem, optimum):
    far = 10.0 ** rng.integers(7, 11)
    return replace(problem, lower=np.maximum(problem.lower, -far), upper=np.minimum(problem.upper, far)), optimum


def _barred_columns(rng, problem, optimum):
    """Half of the columns are new, and cost too much to use."""
    count, marks = len(problem.cost), problem.integer
    price = (-1 if problem.maximize else 1) * 10.0 ** rng.integers(7, 11)
    new = sparse.csc_array(rng.permuted(problem.matrix.toarray(), axis=1) if marks.all() else problem.matrix * 0)
    cost, matrix = np.r_[problem.cost, [price] * count], sparse.hstack([problem.matrix, new], "csc")
    lower, upper, marks = (
        np.r_[problem.lower, [0] * count],
        np.r_[problem.upper, [1] * count],
        np.r_[marks, [True] * count],
    )
    return replace(problem, cost=cost, matrix=matrix, lower=lower, upper=upper, integer=marks), optimum


def _cancelled_offset(rng, problem, optimum):
    """Each equation's activity carries a large cost, which the constant takes back."""
    is_equation = problem.row_lower == problem.row_upper
    price = is_equation * 10.0 ** rng.integers(5, 10) / abs(problem.matrix).max().clip(1) // 1
    offset = problem.offset - price[is_equation] @ problem.row_lower[is_equation]
    return replace(problem, cost=problem.cost + price @ problem.matrix, offset=offset), optimum


def _constant(rng, problem, optimum):
    constant = rng.choice([-np.rint(optimum), 8e8, -1e10])
    return replace(problem, offset=problem.offset + constant), optimum + constant


def _column_units(rng, problem, optimum):
    """Some columns are negated, and the continuous ones are in other units."""
    count = len(problem.cost)
    units = rng.choice([1, 1, -1], count) * np.where(problem.integer, 1, 2.0 ** rng.integers(-26, 27))
    matrix, (lower, upper) = problem.matrix * units, np.sort([problem.lower / units, problem.upper / units], axis=0)
    return replace(
        problem, cost=problem.cost * units, matrix=sparse.csc_array(matrix), lower=lower, upper=upper
    ), optimum


def _far_origin(rng, problem, optimum):
    shift = 10.0 ** rng.integers(3, 10) // abs(problem.matrix).max().clip(1) * rng.choice([0, 1, -1], len(problem.cost))
    moved, bounds = problem.matrix @ shift, {"lower": problem.lower + shift, "upper": problem.upper + shift}
    problem = replace(problem, row_lower=problem.row_lower + moved, row_upper=problem.row_upper + moved, **bounds)
    return problem, optimum + problem.cost @ shift


def _objective_column(rng, problem, optimum):
    """A free column is the objective, as modelling languages write it."""
    rows, count = problem.matrix.shape
    matrix = sparse.csc_array(np.block([[problem.matrix.toarray(), np.zeros((rows, 1))], [-problem.cost, 1]]))
    sides, bounds = (np.r_[problem.row_lower, 0], np.r_[problem.row_upper, 0]), (problem.lower, problem.upper)
    arrays = np.eye(count + 1)[-1], matrix, *sides, np.r_[bounds[0], -np.inf], np.r_[bounds[1], np.inf]
    return IntegerProblem(*arrays, problem.maximize, problem.offset, np.r_[problem.integer, False]), optimum


MODELS = _lots, _depots, _jobs, _knapsacks, _general, _sets, _mixed
DISGUISES = (_barred_columns, _cancelled_offset, _huge_bounds, _far_origin, _constant, _cost_units)
DISGUISES += (_column_units, _objective_column, _row_units)


def disguised_problem(seed):
    """And its optimum. It has one or two disguises; or none, but for big-M values from 1e6 to 1e10."""
    make, rng = MODELS[seed % len(MODELS)], np.random.default_rng([seed, 1])
    if (optimum := make(np.random.default_rng(seed), None).by_highs()) is None:
        return disguised_problem(seed + 1000 * len(MODELS))
    big = 10.0 ** rng.integers(6, 11) if make in (_lots, _depots, _jobs) and rng.random() < 0.7 else None
    problem = make(np.random.default_rng(seed), big)
    for place in sorted(rng.choice(len(DISGUISES), rng.integers(2) + (big is None), replace=False)):
        problem, optimum = DISGUISES[place](rng, problem, optimum)
    return problem, optimum
