import pytest

from ppd.cluster.communicator import Communicator
from ppd.core.columns import Columns
from ppd.diagnostics.verify import verify
from tests.diagnostics.samples import INF, Lp, general_lp

# x0 + x1 >= 2 and x0 + x1 <= 1
CONTRADICTION = Lp([1, 1], [[1, 1], [1, 1]], [2, -INF], [INF, 1])
# Minimise -x0 with x0 - x1 <= 1
ENDLESS = Lp([-1, 0], [[1, -1]], row_upper=1)
# Minimise x0 + 2 x1 with x0 + x1 >= 1: the optimum is 1
COVER = Lp([1, 2], [[1, 1]], row_lower=1)


def failures(lp, claim, gap=1e-7):
    checks = verify(lp.source(), claim, Communicator(), 1e-6, gap)
    return [check.name for check in checks if check.required and not check.holds]


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_an_optimum_from_highs_holds_and_no_change_to_it_does(seed, maximize):
    lp = general_lp(seed, maximize=maximize)
    claim = lp.optimum()
    assert failures(lp, claim) == []
    for key in ("objective", "bound", "gap"):
        for change in (-0.01, 0.01):
            assert key in failures(lp, claim | {key: claim[key] + change})
    for status in ("infeasible", "unbounded"):
        assert failures(lp, claim | {"status": status})
    assert "primal feasible" in failures(lp, claim | {"primal": claim["primal"] | {"x3": lp.upper[3] + 0.01}})
    assert failures(lp, claim | {"duals": {name: 1.01 * value for name, value in claim["duals"].items()}})
    for key in ("objective", "bound", "primal", "duals"):
        assert failures(lp, claim | {key: None})


def test_the_solvers_products_are_not_used(monkeypatch):
    for name in ("times", "transpose_times", "reduced_costs", "matrix"):
        monkeypatch.delattr(Columns, name)
    assert failures(COVER, COVER.optimum()) == []


def test_a_violation_is_named():
    claim = {"status": "time_limit", "bound": 3.0, "duals": {"r0": 3.0}}
    checks = {check.name: check for check in verify(COVER.source(), claim, Communicator(), 1e-6, 0)}
    assert not checks["dual feasible"].holds
    assert "column x0" in checks["dual feasible"].detail


def test_a_stop_at_a_limit_holds_but_cannot_pass_for_optimal():
    claim = {"objective": 2.0, "bound": 0.5, "gap": 0.75, "primal": {"x1": 1.0}, "duals": {"r0": 0.5}}
    assert failures(COVER, claim | {"status": "time_limit"}) == []
    assert failures(COVER, claim | {"status": "time_limit", "bound": 0.9, "gap": 0.55}) == ["bound", "gap"]
    assert failures(COVER, claim | {"status": "optimal"}) == ["gap"]
    assert failures(COVER, claim | {"status": "optimal"}, gap=0.8) == []
    assert failures(COVER, {"status": "interrupted", "rows": 0, "columns": 0}) == []


def test_a_result_for_another_model_fails():
    claim = COVER.optimum()
    assert failures(COVER, claim | {"rows": 1, "columns": 3}) == ["shape"]
    assert failures(COVER, claim | {"primal": {"x0": 1.0, "y": 1.0}}) == ["names"]
    assert failures(COVER, claim | {"duals": {"r0": 1.0, "other": 1.0}}) == ["names"]
    assert failures(COVER, claim | {"row_activity": {"r0": 2.0}}) == ["row activity"]


def test_a_column_left_out_must_be_allowed_to_be_zero():
    lp = Lp([1, 0], [[1, 0]], row_lower=1, lower=[0, 5])
    assert failures(lp, lp.optimum() | {"primal": {"x0": 1.0}}) == ["primal feasible"]


def test_round_off_times_a_huge_bound_does_not_spoil_a_proof():
    lp = Lp([1, 2], [[1, 1]], row_lower=1, upper=1e12)
    assert failures(lp, lp.optimum() | {"duals": {"r0": 1 + 1e-12}}) == []


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_overflow_proves_nothing():
    lp = Lp([10, -10], [[10, -10]], 1, 1)
    assert "primal feasible" in failures(lp, {"status": "time_limit", "primal": {"x0": 9e307, "x1": 9e307}})


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_farkas_ray_holds_at_any_scale(scale):
    assert failures(CONTRADICTION, {"status": "infeasible", "farkas_ray": {"r0": scale, "r1": -scale}}) == []


@pytest.mark.parametrize("ray", [None, {"r0": 0.0}, {"r0": 1.0}, {"r0": -1.0, "r1": 1.0}, {"r0": 0.4, "r1": -1.0}])
def test_a_false_farkas_ray_fails(ray):
    assert failures(CONTRADICTION, {"status": "infeasible", "farkas_ray": ray})


def test_a_ray_cannot_hide_in_the_tolerance():
    small = Lp([1], [[1e-8]], row_lower=1)
    assert failures(small, {"status": "infeasible", "farkas_ray": {"r0": 1.0}})
    twins = Lp([1, 1], [[1, 1], [1, 1]], 1, 1)
    assert failures(twins, {"status": "infeasible", "farkas_ray": {"r0": 1.0, "r1": -1 + 1e-7}})


@pytest.mark.parametrize("lp", [Lp([1], [[1]], 2, 1), Lp([1], [[1]], lower=2, upper=1)])
def test_crossed_bounds_need_no_ray(lp):
    assert failures(lp, {"status": "infeasible"}) == []


def test_unbounded_needs_a_feasible_point_and_an_improving_ray():
    claim = {"status": "unbounded", "primal": {}, "primal_ray": {"x0": 1.0, "x1": 1.0}}
    assert failures(ENDLESS, claim) == []
    assert failures(ENDLESS, claim | {"primal": {"x0": 2.0}}) == ["primal feasible"]
    assert failures(ENDLESS, claim | {"primal_ray": {"x0": 1.0}}) == ["primal ray"]
    assert failures(ENDLESS, claim | {"primal_ray": {"x1": 1.0}}) == ["ray's gain"]
    assert failures(Lp([-1, 0], [[1, -1]], row_upper=1, upper=9), claim) == ["primal ray"]
    assert failures(Lp([1, 0], [[1, -1]], row_upper=1, maximize=True), claim) == []


@pytest.mark.parametrize(("excess", "holds"), [(1e-8, False), (3e-7, False), (5e-7, True)])
def test_a_ray_must_beat_the_solvers_tolerance(excess, holds):
    """Two rows of size 1 + 1 can take 4e-7 between them."""
    lp = Lp([1, 1], [[1, 1], [1, 1]], [1 + excess, -INF], [INF, 1])
    claim = {"status": "infeasible", "farkas_ray": {"r0": 1.0, "r1": -1.0}}
    assert failures(lp, claim) == ([] if holds else ["ray's margin"])


@pytest.mark.parametrize("lp", [Lp([1], [[1]], 0.1 + 0.2, 0.3), Lp([1], [[1]], lower=0.1 + 0.2, upper=0.3)])
def test_bounds_that_cross_by_rounding_prove_nothing(lp):
    assert failures(lp, {"status": "infeasible"}) == ["Farkas ray"]


def test_a_row_of_small_numbers_cannot_hide_in_the_tolerance():
    claim = {"status": "time_limit", "objective": 0.0, "primal": {}}
    assert failures(Lp([1], [[1e-9]], row_lower=1e-9), claim) == ["primal feasible"]
