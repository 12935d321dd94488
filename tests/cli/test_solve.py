import json
import os
import re
import shutil
import signal
import subprocess
import threading
from pathlib import Path

import pytest

from ppd.cli.commands import solve
from tests.diagnostics.samples import INF, Lp, general_lp

needs_clp = pytest.mark.skipif(shutil.which("clp") is None, reason="Clp is not installed")


def load(path):
    return json.loads(Path(path).read_text())


def test_a_solve_writes_every_file_and_verifies(ppd, model):
    run = ppd("solve", model, "--json", "r.json", "--solution", "r.sol", "--write-basis", "r.bas", "--report", "r.html")
    assert (run.code, run.err) == (0, "")
    result = load("r.json")
    assert result["objective"] == pytest.approx(general_lp(1).optimum()["objective"])
    assert float(re.search(r"^Objective +(\S+)", run.out, re.M)[1]) == pytest.approx(result["objective"])
    solution = {name: float(value) for name, value in map(str.split, Path("r.sol").read_text().splitlines())}
    assert solution == {"=obj=": result["objective"], **result["primal"]}
    assert "model.mps" in Path("r.html").read_text()
    assert ppd("verify", model, "r.json").code == 0

    Path("r.json").write_text(json.dumps(result | {"objective": result["objective"] - 1}))
    run = ppd("verify", model, "r.json")
    assert run.code == 1
    assert re.search(r"FAILED +objective", run.out)


@pytest.mark.parametrize(
    ("status", "lp"),
    [
        ("infeasible", Lp([1, 1], [[1, 1], [1, 1]], [2, -INF], [INF, 1])),
        ("unbounded", Lp([-1, 0], [[1, -1]], row_upper=1)),
    ],
)
def test_a_ray_is_an_answer_and_verifies(ppd, status, lp):
    assert ppd("solve", lp.write("model.mps"), "--json", "r.json").code == 0
    run = ppd("verify", "model.mps", "r.json")
    assert run.code == 0
    assert f"the model is {status}" in run.out


def test_a_limit_exits_3_with_a_result_that_verifies(ppd):
    assert ppd("generate", 60, 5000, "crew.mps", "--seed", 1).code == 0
    run = ppd("solve", "--demo", "60x5,000", "--start", "cold", "--round-limit", 1, "--json", "r.json", "--quiet")
    assert (run.code, run.out, load("r.json")["status"]) == (3, "", "round_limit")
    assert ppd("verify", "crew.mps", "r.json").code == 0


def test_json_on_standard_output_moves_the_log_aside(ppd, model):
    run = ppd("solve", model, "--json", "-")
    assert json.loads(run.out)["status"] == "optimal"
    assert "Objective" in run.err


def test_a_small_model_loads_even_with_no_time(ppd, model, monkeypatch):
    monkeypatch.setattr("ppd.engine.stoppable_loader._GRACE_SECONDS", 600)
    assert ppd("solve", model, "--time-limit", 0, "--json", "r.json").code == 3
    assert (load("r.json")["status"], load("r.json")["columns"]) == ("time_limit", 20)


def test_the_time_limit_holds_while_reading(ppd, monkeypatch):
    monkeypatch.setattr("ppd.engine.stoppable_loader._GRACE_SECONDS", 0)
    run = ppd("solve", "--demo", "60x5000", "--time-limit", 0, "--json", "r.json", "--solution", "r.sol")
    assert (run.code, load("r.json")["status"]) == (3, "time_limit")
    assert "being read" in run.out
    assert "r.sol was not written" in run.out


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_before_reading_leaves_a_result(ppd, model, monkeypatch, number):
    connect = solve.connect
    monkeypatch.setattr(solve, "connect", lambda: os.kill(os.getpid(), number) or connect())
    assert ppd("solve", model, "--json", "r.json").code == 3
    assert load("r.json")["status"] == "interrupted"


def test_an_interrupt_before_the_solve_leaves_an_earlier_runs_files(ppd, model, monkeypatch):
    assert ppd("solve", model, "--json", "r.json", "--solution", "r.sol").code == 0
    before = {path: path.read_bytes() for path in Path().iterdir()}
    connect = solve.connect
    monkeypatch.setattr(solve, "connect", lambda: os.kill(os.getpid(), signal.SIGINT) or connect())
    run = ppd("solve", model, "--json", "r.json", "--solution", "r.sol", "--report", "r.html", "--quiet")
    assert (run.code, {path: path.read_bytes() for path in Path().iterdir()}) == (3, before)
    assert "r.json, r.sol" in run.err


@pytest.mark.parametrize("flag", ["--json", "--read-basis"])
def test_a_signal_ends_the_wait_for_a_pipe(ppd, model, flag):
    assert ppd("solve", model).code == 0  # so that the next run reaches the pipe in time
    os.mkfifo("pipe")
    threading.Timer(1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
    assert ppd("solve", model, flag, "pipe").code == 3


def test_without_mpi_the_log_says_what_to_install(ppd, model, monkeypatch):
    monkeypatch.setattr("ppd.cli.commands.solve._has_launcher", lambda: False)
    run = ppd("solve", model)
    assert run.code == 0
    assert "pip install mpich" in run.out


def test_warnings_follow_a_solve_and_inspect_agrees(ppd):
    model = Lp([1, 1], [[0.333333, 0.666667]], row_lower=1).write("model.mps")
    for command in ("solve", "inspect"):
        assert re.search(r"Warning +coefficients look like rounded.*\nRemedy +multiply", ppd(command, model).out)
    assert "rounded" in [finding["topic"] for finding in json.loads(ppd("inspect", model, "--json").out)["findings"]]
    assert "Nonzeros" in ppd("inspect", model, "--json", "i.json").out
    assert load("i.json")["nonzeros"] == 2


def test_a_written_basis_restarts_without_a_pivot(ppd, model):
    assert ppd("solve", model, "--write-basis", "r.bas").code == 0
    assert ppd("solve", model, "--read-basis", "r.bas", "--write-basis", "r.bas", "--json", "r.json").code == 0
    assert sum(record["iterations"] for record in load("r.json")["history"]) == 0


def test_a_basis_of_another_model_is_refused(ppd, model):
    Path("other.bas").write_text("NAME\n XL stranger r0\nENDATA\n")
    run = ppd("solve", model, "--read-basis", "other.bas")
    assert run.code == 2
    assert re.search(r"other\.bas: .*stranger", run.err)


@needs_clp
@pytest.mark.parametrize("start", ["auto", "cold", "barrier"])
@pytest.mark.parametrize("prefix", ["", "a_name_well_past_eight_characters_"])
def test_clp_needs_no_pivots_from_our_basis_nor_we_from_its(ppd, start, prefix):
    lp = general_lp(len(prefix), rows=20, columns=150)
    lp.names, lp.row_names = [prefix + name for name in lp.names], [prefix + name for name in lp.row_names]
    assert ppd("solve", lp.write("model.mps"), "--start", start, "--write-basis", "ours.bas").code == 0
    command = "clp model.mps -presolve off -basisIn ours.bas -primalSimplex -basisOut theirs.bas"
    log = subprocess.run(command.split(), capture_output=True, text=True, timeout=60, check=True).stdout
    objective, pivots = re.search(r"Optimal objective (\S+) - (\d+) iterations", log).groups()
    assert (float(objective), pivots) == (pytest.approx(lp.optimum()["objective"]), "0")
    assert ppd("solve", "model.mps", "--read-basis", "theirs.bas", "--json", "r.json").code == 0
    assert sum(record["iterations"] for record in load("r.json")["history"]) == 0
