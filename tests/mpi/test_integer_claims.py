"""No integer claim is false, whatever the size of the model's numbers, and `verify` accepts the true ones."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import ppd
from ppd.integer import search
from ppd.integer.tree import dense_tree
from tests.disguised_models import disguised_problem, lot_sizing, plain_problem
from tests.integer_models import set_problem
from tests.scaled_models import failed_checks, scaled_problem

pytestmark = pytest.mark.mpi


@pytest.fixture(params=["own tree", "HiGHS"])
def prover(request, monkeypatch):
    """HiGHS has the proofs of models with too many rows for our own tree."""
    if request.param == "HiGHS":
        monkeypatch.setattr(search, "_FIRST_PROOF_SECONDS", 0)
        monkeypatch.setattr(dense_tree, "MOST_ROWS", -1)
    return request.param


def solve(problem, **settings):
    return ppd.solve(problem.model(), ppd.Options(**{"integer": True, "time_limit": 100} | settings))


def assert_optimal(problem, optimum, **settings):
    result, gap, sign = solve(problem, **settings), settings.get("integer_gap", 1e-4), -1 if problem.maximize else 1
    rounding = 1e-7 * abs(optimum - problem.offset * (abs(optimum) > 1e8)) + 1e-12 * abs(optimum)
    rounding += 1e-9 * np.abs(problem.cost[problem.cost != 0]).min()
    assert result.status == "optimal", result.message
    assert -rounding <= sign * (result.objective - optimum) <= gap * abs(optimum) + rounding
    assert sign * (result.bound - optimum) <= rounding
    assert failed_checks(problem, result, gap) == []
    return result


def test_claims_agree_with_exact_enumeration(prover):
    statuses = []
    for seed in range(60) if prover == "own tree" else range(60, 90):
        problem, gap = scaled_problem(seed), (0, 1e-4, 1e-4, 0.05)[seed // 5 % 4]
        result = solve(problem, integer_gap=gap, time_limit=1)
        problem.check_claims(result, gap)
        assert failed_checks(problem, result, gap) == [], seed
        statuses.append(result.status)
    assert statuses.count("optimal") > len(statuses) / 2 and "infeasible" in statuses


@pytest.mark.parametrize("seed", range(14))
def test_a_model_in_awkward_numbers_has_its_optimum(seed, prover):
    assert_optimal(*disguised_problem(seed), integer_gap=(0, 1e-4)[seed // 7])


@pytest.mark.parametrize("price", [1e6, 1e9, 1e12])
def test_columns_barred_by_their_cost_do_not_blunt_the_proof(price, prover):
    allowed = {(3,): 15, (0, 1): 10, (0, 3): 18, (2, 3): 20, (2, 4): 20}
    allowed |= {(0, 1, 2): 18, (0, 1, 4): 27, (1, 3, 4): 18, (2, 3, 4): 27}
    barred = [(1, 3), (1, 4), (3, 4), (0, 1, 3), (0, 2, 3), (0, 2, 4), (0, 3, 4), (1, 2, 3), (1, 2, 4)]
    columns = sorted([*allowed, *barred], key=lambda rows: (len(rows), rows))
    matrix = [[row in rows for rows in columns] for row in range(5)]
    assert_optimal(plain_problem([allowed.get(rows, price) for rows in columns], matrix, (1, 1), np.inf, True), 37)


@pytest.mark.parametrize(("kind", "maximize"), [("partitioning", False), ("partitioning", True), ("covering", False)])
def test_a_large_cost_of_each_row_that_the_constant_takes_back(kind, maximize, prover):
    problem = set_problem(0, "partitioning", rows=12, columns=200, longest=4)
    sign, optimum, upper = -1 if maximize else 1, problem.by_highs(), np.full(12, 1 if kind != "covering" else np.inf)
    cost = sign * (problem.cost + 1e9 * problem.matrix.sum(axis=0))
    assert_optimal(replace(problem, cost=cost, offset=-sign * 12e9, maximize=maximize, row_upper=upper), sign * optimum)


@pytest.mark.parametrize("big", [1e6, 1e9, 1e12])
@pytest.mark.parametrize(
    ("demand", "setup", "optimum"),
    [([7, 11, 8, 29, 2, 2], [57, 74, 57, 88, 75, 85], 164), ([20, 5, 12, 25, 8, 14], [40, 60, 30, 50, 70, 35], 151)],
)
def test_a_big_m_lets_nothing_through_a_switch_that_is_off(demand, setup, optimum, big, prover):
    x = assert_optimal(lot_sizing(demand, setup, big), optimum).x
    assert not x[:6][x[12:] == 0].any()


@pytest.mark.parametrize(
    "given",
    [
        {"mip_rel_gap": 0.2},
        {"mip_abs_gap": 10},
        {"objective_bound": 30},
        {"solve_relaxation": True},
        {"mip_feasibility_tolerance": 0.1},
        {"user_objective_scale": 3},
    ],
    ids=lambda given: next(iter(given)),
)
def test_highs_options_do_not_change_what_is_proved(given, prover):
    rng = np.random.default_rng(3)
    problem = plain_problem(rng.integers(2, 12, 19), rng.integers(2, 30, (5, 19)), (125, np.inf), 1, True)
    optimum = problem.by_highs()
    poor = solve(replace(problem, row_lower=problem.row_lower + 4))
    assert optimum < poor.objective < 1.2 * optimum
    assert_optimal(problem, optimum, highs_options=given, start_solution=poor.primal)


@pytest.mark.parametrize("far", [1e7, 1e9, 1e15])
def test_huge_bounds_on_integers_do_not_make_it_infeasible(far, prover):
    matrix = [[-5, 600, 0, 9], [-10, 0, 0, 600], [180, -1000, 0, 3300]]
    sides = [3618, 939, -np.inf], [3618, np.inf, 1478]
    assert_optimal(plain_problem([33, 35, 15, 1], matrix, sides, [5, far, 6, far], True), 212)


@pytest.mark.parametrize(
    ("cost", "row", "side", "optimum"),
    [
        ([-5, -5, -8], [1, 1, 1e8], 1e8, -10),
        ([-5, -6, -4], [4_000_000, 6_000_001, 5_999_999], 10_000_000, -9),
        ([-5, -6, -4], [40_000_000.01, 60_000_000, 59_999_999.99], 100_000_000, -9),
    ],
)
def test_a_large_row_hides_no_unit(cost, row, side, optimum, prover):
    problem = plain_problem(cost, [row], (-np.inf, side), 1, True)
    result = solve(problem, start_solution={"C1": 1, "C2": 1, "C3": float(optimum == -10)})
    assert result.bound <= result.objective == optimum
    assert result.status == "optimal" or "HiGHS's bound is not taken" in result.message
    assert any("start solution was not used" in note for note in result.notes)


@pytest.mark.parametrize(("unit", "constant", "gap"), [(1e-7, 0, 1e-4), (1e-3, 0, 0.01), (1, 8e8, 0)])
def test_the_gap_is_relative_to_the_objective(unit, constant, gap, prover):
    rng = np.random.default_rng(5)
    weight = rng.integers(20, 90, 14)
    value, picks = (weight + rng.integers(0, 12, 14)) * unit, np.array(list(itertools.product((0, 1), repeat=14)))
    problem = replace(plain_problem(value, [weight], (-np.inf, 300), 1, True, maximize=True), offset=constant)
    result = assert_optimal(problem, (picks @ value)[picks @ weight <= 300].max() + constant, integer_gap=gap)
    assert result.gap == pytest.approx((result.bound - result.objective) / result.objective, abs=1e-12)


def test_a_gap_of_zero_finds_the_last_unit_of_a_large_objective(prover):
    problem = set_problem(4, "partitioning", rows=15, columns=200, longest=4)
    optimum, cost = problem.by_highs(), problem.cost + 53_000_000 * problem.matrix.sum(axis=0)
    assert solve(replace(problem, cost=cost), integer_gap=0).objective == optimum + 15 * 53_000_000


def test_an_objective_that_is_a_column_of_its_own_may_be_large(prover):
    rng = np.random.default_rng(0)
    weight, value = rng.integers(20, 90, (2, 14))
    picks, matrix = np.array(list(itertools.product((0, 1), repeat=14))), [[*weight, 0], [*(1e7 * value), -1]]
    is_item = np.arange(15) < 14
    problem = plain_problem(~is_item, matrix, ([-np.inf, 0], [300, 0]), np.where(is_item, 1, np.inf), is_item, True)
    assert_optimal(problem, 1e7 * (picks @ value)[picks @ weight <= 300].max())


def test_a_negative_bound_on_a_large_entry_excuses_no_violation():
    """The other rows make it a set model, whose columns are otherwise all shifted to a lower bound of 0."""
    matrix = np.r_[[[6e8, 3e-6]], np.eye(2), np.eye(2)]
    model = ppd.Model([1, 1], matrix, [1.5e-6, *[-9] * 4], [np.inf, 0, 1, 0, 1], lower=[-2, 0], integer=[True, False])
    result = ppd.solve(model, ppd.Options(integer=True, start_solution={"C1": 0}))
    assert result.objective == pytest.approx(0.5)


def test_a_bound_that_rounding_keeps_open_is_feasible_and_says_so():
    """An objective of 0 allows no relative gap, and its terms are near 1e11."""
    problem = lot_sizing([7, 11, 8, 29, 2, 2], [57, 74, 57, 88, 75, 85], 100)
    result = solve(replace(problem, cost=1e9 * problem.cost, offset=-164e9))
    assert (result.status, result.objective, result.gap) == ("feasible", 0, None)
    assert -0.01 < result.bound < 0 and "rounding errors" in result.message


def test_a_model_beyond_highs_range_is_feasible_and_says_why(monkeypatch):
    monkeypatch.setattr(search, "_FIRST_PROOF_SECONDS", 0)
    monkeypatch.setattr(dense_tree, "MOST_ROWS", -1)
    rng = np.random.default_rng(0)
    weights, value = rng.integers(10, 99, (3, 16)) * 10.0 ** rng.choice([0, 8], (3, 16)), rng.integers(50, 60, 16)
    result = solve(plain_problem(value, weights, (-np.inf, weights.sum(axis=1) / 3), 1, True, maximize=True))
    assert result.status == "feasible"
    assert "HiGHS's bound is not taken, because a row's entries span a factor of" in result.message


def test_numbers_that_would_crash_highs_are_kept_from_it(prover):
    problem = scaled_problem(3017)
    assert abs(problem.matrix).max() > 1e17
    problem.check_claims(solve(problem, time_limit=0.5), 1e-4)
