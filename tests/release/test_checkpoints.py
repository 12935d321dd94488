"""Checkpoints that a release wrote on 2 ranks resume whole.

Nothing in a checkpoint is trusted, so a misread one would still end at the optimum. Hence the tests of where it starts.
"""

import json
from pathlib import Path

import pytest

from tests.release.models import optimum
from tests.support import run_python


def resume_all(release, checkpoints, ranks, scratch):
    """For each checkpoint: its name, what it held, and its resumed solves."""
    script = Path(__file__).with_name("resume.py")
    run = run_python("-m", "mpi4py", script, checkpoints, scratch, ranks=ranks, cwd=release)
    assert run.returncode == 0, run.stderr
    outcomes, held = json.loads(run.stdout), json.loads((release / checkpoints / "held.json").read_text())
    assert {outcome["to_the_end"]["ranks"] for outcome in outcomes.values()} == {ranks}
    return [(name, held[name], outcomes[name]) for name in held]


@pytest.fixture(scope="module", params=[1, 2], ids="{}-ranks".format)
def resumed(request, release, tmp_path_factory):
    return resume_all(release, "checkpoints", request.param, tmp_path_factory.mktemp("checkpoints"))


@pytest.fixture(scope="module", params=[1, 2], ids="{}-ranks".format)
def resumed_searches(request, integer_release, tmp_path_factory):
    return resume_all(integer_release, "integer/checkpoints", request.param, tmp_path_factory.mktemp("checkpoints"))


def test_each_resumes_to_the_optimum(release, resumed):
    for name, held, outcomes in resumed:
        result, best = outcomes["to_the_end"], optimum(release / f"models/{held['model']}.mps.gz")
        assert (result["status"], result["resumed_from_round"]) == ("optimal", held["all_rounds"]), name
        assert (result["objective"], result["bound"]) == pytest.approx((best, best), rel=2e-7), name


def test_simplex_phases_start_with_the_solution_and_bound_they_had(resumed):
    for name, held, outcomes in resumed:
        if held["phase"] != "barrier":
            result = outcomes["no_further"]
            assert result["history"] == [], name
            for side in ("objective", "bound"):
                assert held[side] is None or result[side] == pytest.approx(held[side], rel=1e-9), (name, side)


def test_the_barrier_goes_on_from_its_round_and_bound(resumed):
    for name, held, outcomes in resumed:
        if held["phase"] == "barrier":
            first, best = outcomes["to_the_end"]["history"][0], outcomes["to_the_end"]["objective"]
            assert (first["phase"], first["number"]) == ("barrier", held["all_rounds"] + 1), name
            if held["bound"] is not None:
                assert abs(best - first["bound"]) <= abs(best - held["bound"]) + 1e-9 * abs(best), name


def test_each_integer_solve_resumes_to_the_optimum(integer_release, resumed_searches):
    for name, held, outcomes in resumed_searches:
        result, model = outcomes["to_the_end"], integer_release / f"models/{held['model']}.mps.gz"
        assert (result["status"], result["resumed_from_round"]) == ("optimal", held["rounds"]), name
        assert result["objective"] == pytest.approx(optimum(model, integer=True), rel=1e-4), name
        assert result["lp_bound"] == pytest.approx(optimum(model), rel=2e-7), name


def test_an_integer_solve_starts_with_the_incumbent_it_had(resumed_searches):
    for name, held, outcomes in resumed_searches:
        result = outcomes["no_further"]
        assert result["status"] == "round_limit", name
        assert result["objective"] == pytest.approx(held["objective"]), name
        assert result["primal"] == pytest.approx(held["primal"]), name
