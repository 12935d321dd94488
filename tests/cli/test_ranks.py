"""The command line as real processes, under mpirun."""

import json
import subprocess

import pytest

from tests.diagnostics.samples import general_lp
from tests.support import ENVIRONMENT, python_command, run_ppd


def test_two_ranks_log_once_and_three_verify_the_answer(model, tmp_path):
    run = run_ppd("solve", model, "--start", "cold", "--json", tmp_path / "r.json", ranks=2)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("Status ") == 1
    result = json.loads((tmp_path / "r.json").read_text())
    assert (result["ranks"], result["objective"]) == (2, pytest.approx(general_lp(1).optimum()["objective"]))
    run = run_ppd("verify", model, tmp_path / "r.json", ranks=3)
    assert (run.returncode, run.stdout.count("holds")) == (0, 1)


@pytest.mark.parametrize("flags", [["--gap", "wide"], ["--json", "absent/r.json"]])
def test_an_error_is_printed_once_and_every_rank_exits_alike(model, tmp_path, flags):
    *launcher, python = python_command(ranks=3)
    command = [*launcher, "sh", "-c", '"$@"; echo "exit $?"', "sh", python, "-m", "ppd", "solve", model, *flags]
    settings = {"env": ENVIRONMENT, "cwd": tmp_path, "stdin": subprocess.DEVNULL, "timeout": 300}
    run = subprocess.run(command, capture_output=True, text=True, check=False, **settings)
    assert run.stdout.splitlines() == ["exit 2"] * 3
    assert run.stderr.count("ppd: error") == 1
    assert "Traceback" not in run.stderr


def test_a_full_disk_fails_the_job_but_keeps_the_answer(model, tmp_path):
    run = run_ppd("solve", model, "--json", "/dev/full", ranks=2, cwd=tmp_path)
    (rescued,) = tmp_path.glob("ppd-rescued-*")
    assert (run.returncode, run.stderr.count(str(rescued))) == (1, 1)
    assert json.loads(rescued.read_text())["status"] == "optimal"


def test_a_launcher_without_an_mpi_library_says_what_to_install():
    run = run_ppd("solve", "--demo", env=ENVIRONMENT | {"PMI_SIZE": "2", "MPI4PY_LIBMPI": "libabsent.so"})
    assert (run.returncode, run.stderr.count("\n")) == (1, 1)
    assert "pip install mpich" in run.stderr


@pytest.mark.parametrize(("use_mpi", "code", "solves"), [("", 2, 0), ("0", 0, 2)])
def test_ranks_with_a_model_each_are_refused_unless_mpi_is_off(model, tmp_path, use_mpi, code, solves):
    other = general_lp(2).write(tmp_path / "other.mps")
    mpirun, _, _, python = python_command(ranks=2)
    first, second = (["-n", "1", python, "-m", "ppd", "solve", path] for path in (model, other))
    settings = {"env": ENVIRONMENT | {"PPD_USE_MPI": use_mpi}, "stdin": subprocess.DEVNULL, "timeout": 300}
    run = subprocess.run([mpirun, *first, ":", *second], capture_output=True, text=True, check=False, **settings)
    assert (run.returncode, run.stdout.count("Status ")) == (code, solves)
    assert run.stderr.count("different model paths") == (not solves)
