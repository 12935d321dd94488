"""ranks=N from a plain process."""

import os
import signal
import subprocess
import tempfile

import numpy as np
import psutil
import pytest

import ppd
from tests.random_models import MANY_ROUNDS, covering_problem, general_problem
from tests.support import ROOT, python_command


@pytest.fixture(autouse=True)
def nothing_is_left(tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    before = psutil.Process().children(recursive=True)
    yield
    assert set(psutil.Process().children(recursive=True)) <= set(before)
    assert not list(temporary.glob("ppd-*"))


def test_a_model_is_solved_in_silence_on_more_ranks_than_cores(capfd):
    problem, ranks = general_problem(1), min(os.cpu_count() + 1, 5)
    names = {"column_names": [f"列 {j}" for j in range(60)], "row_names": [f"need {i}" for i in range(8)]}
    seen = []
    result = ppd.solve(problem.model(**names), ppd.Options(start="cold", basis=True), ranks=ranks, callback=seen.append)
    problem.check(result)
    assert (result.ranks, result.history, result.row_names) == (ranks, seen, names["row_names"])
    assert result.basis.basic_columns and set(result.basis.basic_columns) <= set(names["column_names"])
    assert capfd.readouterr() == ("", "")


def test_marks_and_integer_options_reach_the_ranks():
    model = ppd.Model([1, 1, 1], [[1, 2, 3]], 3, integer=[True, False, True])
    assert ppd.solve(model, ranks=2).relaxed_columns == 2
    options = ppd.Options(integer=True, integer_gap=0, start_solution={"C1": np.int64(3)})
    assert ppd.solve(model, options, ranks=2).primal == {"C3": 1}


def test_a_tables_row_settings_reach_the_ranks(tmp_path):
    (tmp_path / "a.csv").write_text("name,cost,rows\na,1,r s\nb,2,s t\n")
    (tmp_path / "rows.csv").write_text("row,lower,upper\nr,2,2\n")
    result = ppd.solve(tmp_path / "a.csv", cover=True, rows=tmp_path / "rows.csv", ranks=2)
    assert (result.primal, result.chosen.rows.tolist()) == ({"a": 2, "b": 1}, [0, 1, 1, 2])
    with pytest.raises(ppd.InputError, match="cover is for tables"):
        ppd.solve(ppd.Model([1], [[1]]), cover=True, ranks=2)


def test_the_callback_stops_the_ranks_and_the_log_reaches_sys_stdout(capsys):
    options = ppd.Options(**MANY_ROUNDS, verbose=True)
    result = ppd.solve(covering_problem(0).model(), options, ranks=2, callback=lambda record: record.number == 2)
    assert (result.status, result.rounds) == ("interrupted", 2)
    log = capsys.readouterr().out
    assert "on 2 ranks" in log and "interrupted" in log and "{" not in log


def test_a_readers_error_is_raised_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.txt").write_text("NAME x\nROWS\n N cost\n Q row\nENDATA\n")
    with pytest.raises(ppd.InputError, match=r"^bad\.txt, line 4"):
        ppd.solve("bad.txt", format="mps", ranks=2)


def test_a_rank_that_dies_is_an_error():
    def kill_a_rank(_):
        family = psutil.Process().children(recursive=True)
        [each for each in family if "ppd.library.spawned" in each.cmdline() and not each.children()][-1].kill()

    with pytest.raises(ppd.PpdError, match="without a result"):
        ppd.solve(covering_problem(0).model(), ppd.Options(**MANY_ROUNDS), ranks=2, callback=kill_a_rank)


@pytest.mark.parametrize("ranks", [0, -1, 1.5, "2"])
def test_a_bad_count_is_refused(ranks):
    with pytest.raises(ppd.InputError, match="ranks"):
        ppd.solve(general_problem(0).model(), ranks=ranks)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_rank_outlives_a_script_that_is_stopped(tmp_path, number):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, ppd\n"
        "from tests.random_models import MANY_ROUNDS, covering_problem\n"
        "print('started', flush=True)\n"
        "def dawdle(record): print('round', flush=True); sys.stdin.read()\n"
        "print(ppd.solve(covering_problem(0).model(), ppd.Options(**MANY_ROUNDS), ranks=2, callback=dawdle).status)"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": tempfile.gettempdir()}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(python_command(script), env=environment, **pipes) as process:
        assert [process.stdout.readline(), process.stdout.readline()] == ["started\n", "round\n"]
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
        output, errors = process.communicate(timeout=60)
    assert len(family) > 2
    assert (output, errors) == ("interrupted\n" if number == signal.SIGINT else "", "")
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(family, 60)[1])
