import json
from dataclasses import replace

import numpy as np
import pytest

import ppd
from ppd.cli.main import run_command
from ppd.cluster.communicator import Communicator
from ppd.diagnostics.verify import verify
from tests.diagnostics.samples import Lp, general_lp
from tests.scaled_models import failed_checks, scaled_problem

TREE = {"rests_on": ["branch-and-bound"]}
# Any two of three columns cover the rows. The relaxation gives 3, and the optimum is 4.
TRIANGLE = Lp([2, 2, 2], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], row_lower=1)
OPTIMUM = {
    "status": "optimal",
    "integer": True,
    "objective": 4.0,
    "bound": 4.0,
    "lp_bound": 3.0,
    "objective_step": 2.0,
    "primal": {"x0": 1.0, "x1": 1.0},
    "duals": {"r0": 1.0, "r1": 1.0, "r2": 1.0},
}


def remarks(lp, claim, **settings):
    """The checks that fail; and, with a question mark, those that were taken on trust."""
    checks = verify(lp.source(2), claim, Communicator(), 1e-6, 1e-7, **settings)
    return [check.name + "?" * check.holds for check in checks if not (check.holds and check.checked)]


def test_a_bound_that_is_rounded_to_the_step_is_proved():
    assert remarks(TRIANGLE, OPTIMUM) == remarks(TRIANGLE, OPTIMUM | TREE, require_vertex=True) == []
    negated = replace(TRIANGLE, cost=[-2, -2, -2], maximize=True, offset=0.5)
    values = {"objective": -3.5, "bound": -3.5, "lp_bound": -2.5, "duals": dict.fromkeys(OPTIMUM["duals"], -1.0)}
    assert remarks(negated, OPTIMUM | values) == []
    assert remarks(negated, OPTIMUM | values | {"objective_step": None}) == ["bound"]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"objective_step": None}, ["bound"]),
        ({"objective_step": 1.0}, ["bound"]),
        ({"objective_step": 4.0}, ["objective step"]),
        ({"objective_step": 0.0}, ["objective step", "bound"]),
        ({"objective_step": None} | TREE, ["bound?"]),
        ({"objective_step": None, "rests_on": ["pricer"]}, ["bound", "other columns?"]),
        ({"lp_bound": 3.5} | TREE, ["lp_bound"]),
        ({"lp_bound": None}, ["bound"]),
        ({"bound": None}, ["bound"]),
        ({"bound": 3.0}, ["gap"]),
        ({"bound": 3.0, "status": "feasible", "gap": 0.25}, []),
        ({"bound": 5.0, "status": "feasible"} | TREE, ["bound?", "gap"]),
        ({"primal": {"x0": 1.0, "x1": 0.5, "x2": 0.5}}, ["whole numbers"]),
        ({"primal": {"x0": 2.0}}, ["primal feasible"]),
        ({"status": "feasible", "primal": {}, "objective": None}, ["primal feasible", "objective", "gap"]),
        ({"status": "no_solution", "primal": {}, "objective": None}, []),
        ({"status": "infeasible"} | TREE, ["infeasibility"]),
    ],
    ids=str,
)
def test_a_claim_must_be_proved_or_say_what_it_rests_on(change, expected):
    assert remarks(TRIANGLE, OPTIMUM | change) == expected


def test_the_gap_that_counts_is_the_integer_one():
    assert remarks(TRIANGLE, OPTIMUM | {"bound": 3.0}, integer_gap=0.25) == []


def test_marks_decide_what_must_be_whole_and_whether_there_is_a_step():
    mixed = replace(TRIANGLE, integer=[True, False, False])
    claim = OPTIMUM | {"primal": {"x0": 1.0, "x1": 0.5, "x2": 0.5}}
    assert remarks(mixed, claim) == ["objective step"]
    assert remarks(mixed, claim | {"integer": "all"}) == ["whole numbers"]


def test_a_dual_inside_the_tolerance_cannot_buy_a_whole_step():
    lp, y = Lp([1], [[1]], row_lower=100), 1 + 9e-7
    claim = {"status": "time_limit", "integer": True, "objective_step": 1.0, "lp_bound": 100 * y, "duals": {"r0": y}}
    assert remarks(lp, claim | {"bound": 100.0}) == []
    assert remarks(lp, claim | {"bound": 101.0}) == ["bound"]


def test_the_relaxation_has_its_bounds_rounded_inwards():
    claim = {"status": "time_limit", "integer": True, "lp_bound": 1.0, "duals": {}}
    assert remarks(Lp([1], [[1]], lower=0.5), claim) == []
    assert remarks(Lp([1], [[1]], lower=1e-7), claim) == ["lp_bound"]
    assert remarks(Lp([1], [[1]], lower=0.5, integer=[False]), claim) == ["lp_bound"]


def test_the_three_ways_to_be_infeasible():
    claim, ray = {"status": "infeasible", "integer": True}, {"farkas_ray": {"r0": 1.0}}
    assert remarks(Lp([1], [[1]], lower=1e8 + 0.2, upper=1e8 + 0.8), claim) == []
    assert remarks(Lp([1], [[1]], row_lower=0.5, upper=0.9), claim | ray) == []
    assert remarks(Lp([1], [[1]], row_lower=0.5, upper=0.9), claim | ray | {"integer": False}) == ["ray's margin"]
    odd = Lp([1], [[2]], 1, 1)
    assert remarks(odd, claim | TREE) == ["infeasibility?"]
    assert remarks(odd, claim) == remarks(odd, claim | TREE | {"integer": False}) == ["Farkas ray"]


def test_unbounded_needs_a_whole_point():
    lp = Lp([-1, 0], [[1, -1]], row_upper=1)
    claim = {"status": "unbounded", "integer": True, "primal": {"x0": 1.0}, "primal_ray": {"x0": 1.0, "x1": 1.0}}
    assert remarks(lp, claim) == []
    assert remarks(lp, claim | {"primal": {"x0": 0.5}}) == ["whole numbers"]


@pytest.mark.parametrize(
    ("change", "ending"),
    [
        ({}, "holds: the solution is optimal."),
        (
            {"objective_step": None} | TREE,
            "That the solution is optimal rests on branch and bound, and was not checked.",
        ),
        ({"rests_on": ["pricer"]}, "rests on the pricer, and was not checked."),
        ({"status": "feasible"}, "holds: the solution is whole and feasible and the bound is valid."),
    ],
)
def test_the_command_says_what_was_not_checked(tmp_path, capsys, change, ending):
    model = replace(TRIANGLE, integer=[True] * 3).write(tmp_path / "model.mps")
    (tmp_path / "result.json").write_text(json.dumps(OPTIMUM | change))
    assert run_command(["verify", str(model), str(tmp_path / "result.json")]) == 0
    output = capsys.readouterr().out
    assert output.strip().endswith(ending) and "relax" not in output


@pytest.mark.parametrize("seed", range(4))
def test_the_solvers_own_results_hold(tmp_path, seed):
    lp = replace(general_lp(seed, maximize=bool(seed % 2)), integer=[j % 3 > 0 for j in range(20)])
    model, result = str(lp.write(tmp_path / "model.mps")), str(tmp_path / "result.json")
    assert run_command(["solve", model, "--integer", "--json", result]) == 0
    assert run_command(["verify", model, result]) == 0


@pytest.mark.parametrize(
    ("row", "side", "primal"),
    [
        ([1, 1, 1e8], 1e8, {"x0": 1.0, "x1": 1.0, "x2": 1.0}),
        ([4_000_000, 6_000_001, 1], 10_000_000, {"x0": 1.0, "x1": 1.0}),
        ([1, 0, -1e9], 0, {"x0": 1.0, "x2": 1e-9}),
        ([1e-8, 1e-8, 1], 1e-8, {"x0": 1.0, "x1": 1.0}),
    ],
)
def test_no_tolerance_hides_a_unit_of_a_row(row, side, primal):
    claim = {"status": "feasible", "integer": True, "objective": 0.0, "primal": primal}
    assert remarks(Lp([0, 0, 0], [row], row_upper=side, upper=1), claim) == ["primal feasible"]


def test_a_tiny_dual_on_a_large_side_proves_no_more_than_it_does():
    lp, y = Lp([-5, -5, -12], [[1, 1, 1e9]], row_upper=1e9, upper=1), -1.2e-8
    claim = {"status": "optimal", "integer": True, "objective_step": 1.0, "duals": {"r0": y}, "lp_bound": -22.0}
    claim |= {"primal": {"x0": 1.0, "x1": 1.0}, "objective": -10.0, "bound": -10.0}
    assert remarks(lp, claim) == ["bound"]


def test_the_gap_is_relative_to_a_small_objective():
    small, values = replace(TRIANGLE, cost=[2e-6] * 3), {"objective": 4e-6, "bound": 3e-6, "lp_bound": 3e-6}
    claim = OPTIMUM | values | {"objective_step": None, "duals": dict.fromkeys(OPTIMUM["duals"], 1e-6)}
    assert remarks(small, claim) == ["gap"]
    assert remarks(small, claim | {"status": "feasible", "gap": 0.25}) == []


def false_optima(seeds):
    """Each model's worst solution, said to be optimal on its true duals, on larger ones and on none."""
    for seed in seeds:
        problem, options = scaled_problem(seed), ppd.Options(integer=True, time_limit=1)
        best, optimum = ppd.solve(problem.model(), options), problem.optimum()
        worst = ppd.solve(replace(problem, maximize=not problem.maximize).model(), options)
        if best.y is None or None in (optimum, worst.objective):
            continue
        rounding = 1e-13 * (np.abs(problem.cost) @ np.abs(worst.x) + abs(problem.offset))
        if abs(worst.objective - optimum) > 3e-4 * abs(optimum) + 1e-5 + rounding:
            claim = replace(worst, status="optimal", bound=worst.objective, gap=0.0, rests_on=[])
            for factor in (1, 1e6, 0):
                yield seed, problem, replace(claim, y=factor * best.y, lp_bound=best.lp_bound)


def test_a_worse_solution_is_never_proved_optimal():
    tried = 0
    for seed, problem, claim in false_optima(range(50)):
        assert any(check.startswith("bound") for check in failed_checks(problem, claim, 1e-4)), seed
        tried += 1
    assert tried > 60
