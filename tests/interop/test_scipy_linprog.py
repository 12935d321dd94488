import inspect

import numpy as np
import pytest
from scipy import optimize, sparse

import ppd
from tests.interop.integer_models import NO_WHOLE_POINT, knapsack, mixed_problem
from tests.random_models import MANY_ROUNDS, covering_problem, general_problem


def arguments_of(problem):
    equal = problem.row_lower == problem.row_upper
    at_most, at_least = np.isfinite(problem.row_upper) & ~equal, np.isfinite(problem.row_lower) & ~equal
    matrix = problem.matrix.tocsr()
    return {
        "c": -problem.cost if problem.maximize else problem.cost,
        "A_ub": sparse.vstack([matrix[at_most], -matrix[at_least]]),
        "b_ub": np.r_[problem.row_upper[at_most], -problem.row_lower[at_least]],
        "A_eq": matrix[equal].toarray(),
        "b_eq": problem.row_upper[equal],
        "bounds": [[b if np.isfinite(b) else None for b in pair] for pair in np.c_[problem.lower, problem.upper]],
    }


def assert_same(ours, theirs):
    assert set(ours) >= {name for name in theirs if not name.startswith("mip_")}
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    pairs = [(ours[name], theirs[name]) for name in ("x", "fun", "slack", "con")]
    for side in ("ineqlin", "eqlin", "lower", "upper"):
        pairs += [(ours[side][name], theirs[side][name]) for name in ("residual", "marginals")]
    for mine, expected in pairs:
        assert mine is None if expected is None else mine == pytest.approx(expected, abs=1e-6)


def test_the_signature_is_scipys():
    def parameters(function):
        return [(each.name, each.default) for each in inspect.signature(function).parameters.values()]

    assert parameters(ppd.linprog) == parameters(optimize.linprog)


@pytest.mark.parametrize("start", ["auto", "barrier", "cold"])
@pytest.mark.parametrize(("status", "code"), [("optimal", 0), ("infeasible", 2), ("unbounded", 3)])
def test_random_models_get_scipys_answer(start, status, code):
    for seed in range(6):
        arguments = arguments_of(general_problem(seed, status=status))
        ours = ppd.linprog(**arguments, options={"start": start})
        assert ours.status == code
        assert_same(ours, optimize.linprog(**arguments, options={"presolve": False}))


@pytest.mark.parametrize(
    "arguments",
    [
        {"c": [1, 2]},
        {"c": -1},
        {"c": [1, -2], "bounds": (-1, 3)},
        {"c": [1, -2], "bounds": [[-1], [3]]},
        {"c": [1, 2], "bounds": None},
        {"c": [1, 2], "bounds": []},
        {"c": [1, 2], "bounds": [(0, 1), (2, 1)]},
        {"c": [1, 2], "bounds": [(0, 1), (np.inf, None)]},
        {"c": [[1], [2]], "A_eq": [[1, 1]], "b_eq": 3, "method": "highs-ds", "integrality": 0},
        {"c": [-1, -3], "A_ub": sparse.coo_matrix([[1, 2]]), "b_ub": [[4]], "options": {"disp": False}},
    ],
    ids=str,
)
def test_scipys_ways_of_stating_a_model(arguments):
    assert_same(ppd.linprog(**arguments), optimize.linprog(**arguments))


@pytest.mark.parametrize(
    "arguments",
    [
        {"c": []},
        {"c": [1, np.nan]},
        {"c": [[1, 2], [3, 4]]},
        {"A_ub": [[1, 2]]},
        {"b_eq": [1]},
        {"A_ub": [1, 2], "b_ub": [1]},
        {"A_ub": [[1, 2, 3]], "b_ub": [1]},
        {"A_ub": [[1, np.inf]], "b_ub": [1]},
        {"A_eq": [[1, 2]], "b_eq": [None]},
        {"bounds": [(0, 1)] * 3},
        {"bounds": [(0, 1), (0,)]},
        {"method": "guess"},
    ],
    ids=str,
)
def test_what_scipy_refuses_is_refused(arguments):
    for linprog in (optimize.linprog, ppd.linprog):
        with pytest.raises(ValueError):
            linprog(**{"c": [1, 2]} | arguments)


@pytest.mark.parametrize("limit", [{"maxiter": 1}, {"time_limit": 0}])
def test_a_limit_is_status_1(limit):
    arguments = arguments_of(covering_problem(0))
    ours = ppd.linprog(**arguments, options=MANY_ROUNDS | limit)
    assert (ours.status, ours.success) == (optimize.linprog(**arguments, options=limit).status, False) == (1, False)
    assert ours.x is None or ours.slack.min() > -1e-7


@pytest.mark.parametrize("seed", range(4))
def test_integer_models_get_scipys_answer(seed):
    problem, marks = mixed_problem(seed)
    arguments = arguments_of(problem) | {"integrality": marks, "options": {"mip_rel_gap": 0}}
    ours, theirs = ppd.linprog(**arguments), optimize.linprog(**arguments)
    assert ours.fun > optimize.linprog(**arguments_of(problem)).fun + 1e-3
    assert (ours.status, ours.fun) == (0, pytest.approx(theirs.fun)) and ours.x == pytest.approx(theirs.x, abs=1e-5)
    assert (ours.mip_gap, ours.mip_dual_bound) == pytest.approx((theirs.mip_gap, theirs.mip_dual_bound), abs=1e-5)
    assert set(ours) >= set(theirs) and not ours.ineqlin.marginals.any()


def test_the_statuses_and_settings_of_integer_models():
    assert ppd.linprog(**arguments_of(NO_WHOLE_POINT), integrality=1).status == 2
    assert ppd.linprog([-1, 0], [[1, -2]], [0.5], integrality=1).status == 3
    assert ppd.linprog(**arguments_of(knapsack()), integrality=1, options={"time_limit": 0}).status == 1
    rough = ppd.linprog(**arguments_of(knapsack()), integrality=1, options={"mip_rel_gap": 0.9})
    assert rough.status == 0 and 1e-3 < rough.mip_gap <= 0.9


@pytest.mark.parametrize(("kinds", "complaint"), [([0, 2], "semi-continuous"), (3, "semi"), ([1, 1, 1], "2 of those")])
def test_other_kinds_of_variable_are_refused(kinds, complaint):
    with pytest.raises(ValueError, match=complaint):
        ppd.linprog([1, 2], integrality=kinds)


def test_unknown_options_are_warned_of():
    with pytest.warns(optimize.OptimizeWarning, match="colour"):
        assert ppd.linprog([1, 2], method="sifting", options={"colour": "red"}).fun == 0


@pytest.mark.parametrize("start", ["auto", "barrier", "cold"])
@pytest.mark.parametrize(
    ("cost", "bounds", "x"), [(-2, (0.2, 0.9), 0.9), (2, (-0.9, -0.2), -0.9), (2, (0.2, 0.9), 0.2)]
)
def test_a_value_at_a_bound_is_exact_and_has_its_marginal(start, cost, bounds, x):
    for rows in ({}, {"A_ub": [[1]], "b_ub": [5]}):
        ours = ppd.linprog([cost], bounds=[bounds], options={"start": start}, **rows)
        assert ours.x.tolist() == [x]
        assert (ours.lower.marginals[0], ours.upper.marginals[0]) == pytest.approx((max(cost, 0), min(cost, 0)))
