import numpy as np
import pytest

from tests.interop.integer_models import NO_WHOLE_POINT, knapsack, mixed_problem
from tests.random_models import MANY_ROUNDS, covering_problem, general_problem

cp = pytest.importorskip("cvxpy")

from ppd.interop.cvxpy import PPD  # noqa: E402


def build(problem, marks=None):
    integer = False if marks is None else (np.flatnonzero(np.broadcast_to(marks, len(problem.cost))),)
    x = cp.Variable(len(problem.cost), bounds=[problem.lower, problem.upper], integer=integer)
    matrix, equal = problem.matrix.toarray(), problem.row_lower == problem.row_upper
    at_most, at_least = np.isfinite(problem.row_upper) & ~equal, np.isfinite(problem.row_lower) & ~equal
    constraints = [matrix[at_most] @ x <= problem.row_upper[at_most]] if at_most.any() else []
    constraints += [matrix[equal] @ x == problem.row_upper[equal]] if equal.any() else []
    constraints += [matrix[at_least] @ x >= problem.row_lower[at_least]] if at_least.any() else []
    sense = cp.Maximize if problem.maximize else cp.Minimize
    return cp.Problem(sense(problem.cost @ x + problem.offset), constraints), x


@pytest.mark.parametrize("seed", range(4))
def test_values_and_duals_are_those_of_cvxpys_own_highs(seed, capfd):
    (ours, x), (theirs, expected) = build(general_problem(seed)), build(general_problem(seed))
    optimum = ours.solve(solver=PPD(), start="cold")
    assert capfd.readouterr() == ("", "")
    assert optimum == pytest.approx(theirs.solve(solver=cp.HIGHS))
    assert ours.status == cp.OPTIMAL
    assert x.value == pytest.approx(expected.value, abs=1e-6)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        assert mine.dual_value == pytest.approx(other.dual_value, abs=1e-6)
    assert ours.solver_stats.extra_stats.rounds > 0


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("status", [cp.INFEASIBLE, cp.UNBOUNDED])
def test_models_without_an_optimum(seed, status):
    problem = general_problem(seed, status=status)
    ours, x = build(problem)
    assert ours.solve(solver=PPD()) == (np.inf if (status == cp.UNBOUNDED) == problem.maximize else -np.inf)
    assert (ours.status, x.value) == (status, None)


def test_the_duals_of_an_infeasible_model_are_its_certificate():
    x = cp.Variable()
    low, high = 2 * x >= 4, x <= 1
    cp.Problem(cp.Minimize(x), [low, high]).solve(solver=PPD())
    assert high.dual_value == pytest.approx(2 * low.dual_value)
    assert low.dual_value > 0


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_limits():
    problem, x = build(covering_problem(0))
    problem.solve(solver=PPD(**MANY_ROUNDS), round_limit=2)
    assert problem.status == cp.USER_LIMIT
    assert problem.constraints[0].violation().max() < 1e-7 and x.value.min() >= 0
    with pytest.raises(cp.SolverError, match="time_limit"):
        problem.solve(solver=PPD(**MANY_ROUNDS), time_limit=0)


def test_parameters_atoms_and_a_model_without_constraints():
    x, target, solver = cp.Variable(2, nonneg=True), cp.Parameter(2), PPD()
    problem = cp.Problem(cp.Minimize(cp.norm1(x - target)))
    for target.value, distance in (([1, -2], 2), ([-3, -1], 4)):
        assert problem.solve(solver=solver) == pytest.approx(distance)
    assert cp.Problem(cp.Minimize(cp.sum(x) + 1)).solve(solver=solver) == pytest.approx(1)


def test_what_is_not_linear_is_refused():
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.norm2(cp.Variable(2)))).solve(solver=PPD())


@pytest.mark.parametrize("seed", range(2))
def test_integer_models_get_the_answer_of_cvxpys_own_highs(seed):
    (ours, x), (theirs, expected) = build(*mixed_problem(seed)), build(*mixed_problem(seed))
    assert ours.solve(solver=PPD(), mip_rel_gap=0) == pytest.approx(theirs.solve(solver=cp.HIGHS, mip_rel_gap=0))
    assert x.value == pytest.approx(expected.value, abs=1e-5)
    assert (ours.status, ours.constraints[0].dual_value) == (cp.OPTIMAL, None)


def test_booleans_and_the_statuses_and_settings_of_integer_models():
    x, rest = cp.Variable(2, boolean=True), cp.Variable(nonneg=True)
    assert cp.Problem(cp.Maximize(5 * x[0] - x[1] + rest), [x[0] + rest <= 2.5]).solve(solver=PPD()) == 6.5
    (impossible, _), (problem, _) = build(NO_WHOLE_POINT, True), build(knapsack(), True)
    assert (impossible.solve(solver=PPD()), impossible.status) == (np.inf, cp.INFEASIBLE)
    problem.solve(solver=PPD(), mip_rel_gap=0.9)
    assert problem.status == cp.OPTIMAL and problem.solver_stats.extra_stats.gap > 1e-3


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_integers_that_a_constraint_implies_are_not_relaxed():
    x = cp.Variable(1)
    assert cp.Problem(cp.Minimize(x[0]), [cp.FiniteSet(x, [1, 3]), x >= 2]).solve(solver=PPD()) == pytest.approx(3)
