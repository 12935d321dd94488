"""Stores, Parquet files, results and bases that a release wrote open whole."""

import json
from pathlib import Path

import pytest

import ppd
from tests.release.models import contents, optimum
from tests.support import run_ppd


@pytest.mark.parametrize("name", ["crew.ppd", "boxed.ppd", "crew.parquet", "boxed.parquet"])
def test_a_converted_model_holds_every_number_and_name(release, tmp_path, name):
    if name.endswith(".parquet"):
        pytest.importorskip("pyarrow")
    run = run_ppd("convert", release / "converted" / name, tmp_path / "model.mps")
    assert run.returncode == 0, run.stderr
    assert contents(tmp_path / "model.mps") == contents(release / f"models/{name.partition('.')[0]}.mps.gz")


@pytest.mark.parametrize("name", ["boxed.ppd", "boxed.parquet"])
def test_a_converted_model_keeps_its_name_and_integer_count(release, name):
    if name.endswith(".parquet"):
        pytest.importorskip("pyarrow")
    run = run_ppd("inspect", release / "converted" / name, "--json")
    assert run.returncode == 0, run.stderr
    now, then = json.loads(run.stdout), json.loads((release / "results/inspection.json").read_text())
    assert (now["name"], now["integer_columns"]) == (then["name"], then["integer_columns"])


@pytest.mark.parametrize("release", [Path(__file__).with_name("003004a")], ids=["003004a"], indirect=True)
@pytest.mark.parametrize("suffix", ["ppd", "parquet"])
def test_a_file_that_only_counts_its_integer_columns_says_so(release, suffix):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    some, none = (ppd.read(release / f"converted/{name}.{suffix}")._header for name in ("boxed", "crew"))
    assert (none.marks, none.notes) == ("none", ())
    assert some.marks == "count" and "but not which" in some.notes[-1]


def test_a_store_of_several_files_is_solved(release):
    result = ppd.solve(release / "converted/crew.ppd")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(release / "models/crew.mps.gz")))


@pytest.mark.parametrize("model", ["boxed", "infeasible", "unbounded"])
def test_a_result_still_proves_its_status(release, model):
    run = run_ppd("verify", f"models/{model}.mps.gz", f"results/{model}.json", cwd=release)
    assert run.returncode == 0, run.stdout + run.stderr
    assert json.loads((release / f"results/{model}.json").read_text())["status"] in run.stdout


def test_a_basis_is_optimal_without_a_pivot(release):
    run = run_ppd("solve", "models/boxed.mps.gz", "--read-basis", "results/boxed.bas", "--json", "-", cwd=release)
    assert run.returncode == 0, run.stderr
    now, then = json.loads(run.stdout), json.loads((release / "results/boxed.json").read_text())
    assert (now["status"], now["primal"]) == ("optimal", pytest.approx(then["primal"]))
    assert sum(record["iterations"] for record in now["history"]) == 0
