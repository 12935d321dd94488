"""Marked stores, tables, integer results and solutions that a release wrote open whole."""

import json

import pytest

import ppd
from tests.release import surface
from tests.release.models import contents, marks, optimum
from tests.support import run_ppd

MODELS = {
    "mixed": ["models/mixed.mps.gz"],
    "odd": ["models/odd.mps.gz"],
    "pairings": ["models/pairings.csv", "--cover", "--rows", "models/limits.csv"],
}


@pytest.fixture(params=["ppd", "parquet"])
def suffix(request):
    if request.param == "parquet":
        pytest.importorskip("pyarrow")
    return request.param


@pytest.mark.parametrize(("folder", "model"), [("integer", "mixed"), ("converted", "boxed")])
def test_a_converted_model_has_its_marks(integer_release, tmp_path, folder, model, suffix):
    run = run_ppd("convert", integer_release / f"{folder}/{model}.{suffix}", tmp_path / "model.mps")
    assert run.returncode == 0, run.stderr
    original = integer_release / f"models/{model}.mps.gz"
    assert (marks(tmp_path / "model.mps"), contents(tmp_path / "model.mps")) == (marks(original), contents(original))


def test_a_converted_table_has_its_row_bounds_and_is_all_integer(integer_release, suffix):
    result = ppd.solve(integer_release / f"integer/pairings.{suffix}", ppd.Options(integer=True))
    assert result.objective == pytest.approx(optimum(integer_release / "models/pairings.mps.gz", integer=True))


@pytest.mark.parametrize("table", ["pairings.csv", "pairings.xlsx"])
def test_a_table_is_the_model_that_it_was(integer_release, tmp_path, table):
    now, then = tmp_path / "now.mps", tmp_path / "then.mps"
    for arguments in ([f"models/{table}", *MODELS["pairings"][1:], now], ["integer/pairings.ppd", then]):
        run = run_ppd("convert", *arguments, cwd=integer_release)
        assert run.returncode == 0, run.stderr
    assert contents(now) == contents(then)


@pytest.mark.parametrize(("model", "result"), [*zip(MODELS, MODELS, strict=True), ("mixed", "poor")])
def test_an_integer_result_is_still_verified(integer_release, model, result):
    run = run_ppd("verify", *MODELS[model], f"integer/{result}.json", cwd=integer_release)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("name", ["poor.json", "poor.sol", "poor.csv", "poor.xlsx"])
def test_each_kind_of_solution_is_a_start(integer_release, name):
    unsolved = ("--integer", "--start", "cold", "--round-limit", "0", "--json", "-")
    run = run_ppd("solve", *MODELS["mixed"], *unsolved, "--start-solution", f"integer/{name}", cwd=integer_release)
    assert run.returncode == 3, run.stderr
    then = json.loads((integer_release / "integer/poor.json").read_text())
    assert json.loads(run.stdout)["primal"] == pytest.approx(then["primal"])


def test_no_field_of_an_integer_result_has_gone(integer_release):
    then, now = [], []
    for name, model in MODELS.items():
        run = run_ppd("solve", *model, "--integer", "--json", "-", cwd=integer_release)
        assert run.returncode == 0, run.stderr
        then.append(json.loads((integer_release / f"integer/{name}.json").read_text()))
        now.append(json.loads(run.stdout))
    assert [result["status"] for result in now] == ["optimal", "infeasible", "optimal"]
    by_rounds = run_ppd("solve", *model, "--start", "cold", "--json", "-", cwd=integer_release)  # they have an alpha
    now.append(json.loads(by_rounds.stdout))
    assert surface.breaks(surface.json_facts(then), surface.json_facts(now)) == []
