"""Each tolerance means the same through every start and method, on however many ranks pytest runs on."""

import numpy as np
import pytest

import ppd
from tests.hard_models import FAMILIES, Case, rescaled
from tests.mpi.test_methods import SETTINGS
from tests.random_models import transport_problem

pytestmark = pytest.mark.mpi

INF = np.inf
PATHS = "auto", "barrier", "cold", "perturbed", "sifting-hybrid", "sifting-simplex"


@pytest.fixture(params=["auto", "barrier", "sifting-hybrid"])
def settings(request):
    return SETTINGS[request.param]


def solved(settings, *arrays, **bounds):
    return ppd.solve(ppd.Model(*arrays, **bounds), ppd.Options(**settings))


@pytest.mark.parametrize("family", FAMILIES)
def test_hard_models_get_their_tame_twins_answer(family):
    """Each rank count has seeds of its own."""
    for seed, path in enumerate(PATHS, len(PATHS) * solved({}, [1], [[1]]).ranks):
        FAMILIES[family](np.random.default_rng(seed)).check(**SETTINGS[path])


def test_a_far_bound_costs_no_digits(settings):
    """HiGHS rests one of two free columns at 1e12, where the objective has only four decimals."""
    case = FAMILIES["loose"](np.random.default_rng(515))
    assert case.check(**settings).objective == pytest.approx(case.objective, rel=2e-7)


def test_values_at_far_bounds_hide_no_contradiction(settings):
    assert FAMILIES["loose"](np.random.default_rng(559)).check(**settings).status == "infeasible"


def test_rounding_at_a_far_bound_does_not_widen_the_rows():
    """On 2 ranks, phase 1 ends with values of 1e12 and rows that are off by 3e-4."""
    FAMILIES["loose"](np.random.default_rng(207)).check(start="barrier")


@pytest.mark.parametrize("tolerance", [1e-7, 1e-4])
def test_single_precision_supplies_are_balanced_enough(settings, tolerance):
    problem = transport_problem(np.float32([0.1, 0.9]), [0.5, 0.5], [1, 2, 2, 1])
    result = Case(problem, "optimal", 1.4).check(primal_tolerance=tolerance, **settings)
    assert result.objective == pytest.approx(1.4, abs=1e-7)


@pytest.mark.parametrize(
    ("excess", "tolerance", "status"),
    [(0.9, 1e-7, "optimal"), (1.1, 1e-7, "infeasible"), (0.9, 1e-4, "optimal"), (1.1, 1e-4, "infeasible")],
)
def test_an_excess_is_shared_among_the_rows_up_to_the_tolerance(settings, excess, tolerance, status):
    """Twelve rows of size 1 + 1 can take 24 tolerances between them."""
    supplies = np.ones(6) + excess * 24 * tolerance * np.eye(6)[0]
    problem = transport_problem(supplies, np.ones(6), 2 - np.eye(6))
    result = ppd.solve(problem.model(), ppd.Options(primal_tolerance=tolerance, **settings))
    assert result.status == status
    if status == "optimal":
        assert result.objective == pytest.approx(6, abs=50 * tolerance)
        assert np.abs(problem.matrix @ result.x - problem.row_lower).max() <= 2.03 * tolerance


def test_amounts_near_a_billion(settings):
    rng = np.random.default_rng(0)
    supplies, demands = rng.uniform(0.5, 1.5, (2, 15))
    problem = transport_problem(supplies, demands * (supplies.sum() / demands.sum()), rng.uniform(1, 9, 225))
    rescaled(Case(problem, *problem.reference()[:2]), amounts=1e9).check(**settings)


@pytest.mark.parametrize(("side", "status"), [(1e-17, "optimal"), (5e-8, "optimal"), (2e-7, "infeasible")])
def test_a_row_that_nothing_can_move(settings, side, status):
    assert solved(settings, [1], [[1], [0]], [1, side]).status == status
    assert solved(settings, [1], [[1]], -INF, -side).status == status
    assert solved(settings, [], np.empty((1, 0)), side).status == status


def test_fixed_columns_count_towards_a_rows_size(settings):
    fixed = np.array([0.1, 0.2, 0.3]) * 1e11 / 3
    assert solved(settings, [1, 1, 1], [[1, 1, -1]], 1e-3, 1e-3, lower=fixed, upper=fixed).status == "optimal"
    assert solved(settings, [1, 1, 1], [[1, 1, -1]], 1e4, 1e4, lower=fixed, upper=fixed).status == "infeasible"


@pytest.mark.parametrize(("crossing", "status"), [(1e-16, "optimal"), (1e-7, "optimal"), (2e-7, "infeasible")])
def test_bounds_may_cross_within_the_tolerance(settings, crossing, status):
    for result in (
        solved(settings, [1], [[1]], 0.3 + crossing, 0.3),
        solved(settings, [1], [[1]], 0, lower=0.3 + crossing, upper=0.3),
        solved(settings, [1, 1], [[1, 1]], 0.3, upper=[1, -crossing / 1.3]),
    ):
        assert result.status == status
        assert status == "infeasible" or result.objective == pytest.approx(0.3, abs=1e-7)
    assert solved(settings, [1], [[1e-9]], 2e-9, 1e-9).status == "infeasible"


def test_a_column_that_helps_slowly_spoils_a_ray(settings):
    result = solved(settings, [1, 0], [[1e-11, 1], [1, 0]], [1, 0], upper=[INF, 0.5])
    assert (result.status, result.objective) == ("optimal", pytest.approx(5e10))


def test_a_value_at_a_bound_is_that_bound(settings):
    rng = np.random.default_rng(0)
    lower, cost = rng.integers(-20, 20, 200) / 10, rng.choice([-1.0, 1.0], 200)
    upper = np.round(lower + rng.integers(1, 20, 200) / 10, 1)
    result = solved(settings, cost, np.ones((1, 200)), -1000, 1000, lower=lower, upper=upper)
    assert result.x.tolist() == np.where(cost > 0, lower, upper).tolist()
