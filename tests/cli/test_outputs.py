import io
import json
import os
import re
import resource
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from ppd.cli.outputs import Outputs, exit_code
from ppd.cli.progress import ProgressBar
from ppd.core.errors import PpdError
from ppd.engine.log import Log
from tests.diagnostics.samples import sample_result
from tests.support import run_python


def test_exit_codes():
    statuses = "optimal infeasible unbounded time_limit round_limit interrupted numerical_error"
    assert [exit_code(status) for status in statuses.split()] == [0, 0, 0, 3, 3, 3, 1]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--json absent/out.json", "cannot be written"),
        ("--report .", "it is a folder"),
        ("--report new/", "needs the name of a file"),
        ("--solution ./unread.mps", "would overwrite the model"),
        ("--solution link", "would overwrite the model"),
        ("--json out --report out", "would overwrite --json"),
        ("--json - --solution -", "would overwrite --json"),
        ("--read-basis start.bas --json start.bas", "would overwrite --read-basis"),
    ],
)
def test_paths_are_checked_before_the_model_is_read(ppd, flags, complaint):
    Path("unread.mps").write_text("not a model")
    Path("link").symlink_to("unread.mps")
    run = ppd("solve", "unread.mps", *flags.split())
    assert run.code == 2
    assert complaint in run.err
    assert sorted(path.name for path in Path().iterdir()) == ["link", "unread.mps"]


def test_a_full_disk_loses_no_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = Outputs({"--json": "/dev/full", "--solution": "out.sol", "--report": "gone/out.html"})
    with pytest.raises(PpdError, match="No space left") as caught:
        outputs.write(sample_result(), Log(quiet=True))
    rescued_report, rescued_json = (
        line.split("saved as ")[1].removesuffix(" instead") for line in str(caught.value).splitlines()
    )
    assert json.loads(Path(rescued_json).read_text())["status"] == "optimal"
    assert "61844" in Path(rescued_report).read_text()
    assert Path("out.sol").read_text().startswith("=obj=")


@pytest.mark.parametrize("is_input", [False, True])
def test_no_file_of_an_earlier_run_stays_beside_this_ones(tmp_path, monkeypatch, is_input):
    monkeypatch.chdir(tmp_path)
    paths = {"--json": "r.json", "--solution": "r.sol", "--write-basis": "r.bas"}
    Path("r.json").symlink_to("linked.json")
    for path in paths.values():
        Path(path).write_text("earlier")
    result = sample_result(status="time_limit", solution=None, basis=None)
    Outputs(paths, {"--read-basis": "r.bas"} if is_input else {}).write(result, Log(quiet=True))
    assert json.loads(Path("linked.json").read_text())["status"] == "time_limit"
    assert [Path(path).exists() for path in paths.values()] == [True, False, is_input]


def test_nor_does_one_that_could_not_be_replaced(ppd, model, tmp_path):
    assert ppd("solve", model).code == 0  # kernels cannot be cached under the limit
    for name in ("r.sol", "r.html"):
        (tmp_path / name).write_text("earlier")
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (2000, 2000))
    outputs = "--solution", tmp_path / "r.sol", "--report", tmp_path / "r.html"
    run = run_python("-B", "-m", "ppd", "solve", model, *outputs, preexec_fn=limit)  # the limit would cut a .pyc short
    assert (run.returncode, (tmp_path / "r.html").exists()) == (1, False)
    assert (tmp_path / "r.sol").read_text().startswith("=obj=")


@pytest.mark.parametrize("out", ["out.mps", "out.ppd"])
def test_a_disk_that_is_full_from_the_start_is_not_bad_input(ppd, model, monkeypatch, out):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    for run in (ppd("convert", model, out), ppd("solve", model, "--json", out)):
        assert (run.code, "No space left" in run.err) == (1, True)


def test_with_no_folder_to_write_in_the_result_goes_to_standard_output(monkeypatch, capsys):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("tempfile.mkstemp", refuse)
    with pytest.raises(PpdError, match="standard output"):
        Outputs({"--json": "/dev/full"}).write(sample_result(), Log(quiet=True))
    assert json.loads(capsys.readouterr().out)["status"] == "optimal"


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_read_shows_a_bar_on_a_terminal_only(monkeypatch, terminal):
    class Screen(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", Screen())
    monkeypatch.setattr("ppd.cli.progress._PATIENCE_SECONDS", 0)
    with ProgressBar("Reading", True) as bar:
        bar(25, 100)
        bar(7, None)
    assert ("25%" in sys.stderr.getvalue(), sys.stderr.getvalue() != "") == (terminal, terminal)


def test_the_log_says_that_it_is_writing_and_counts_it_and_the_solution_is_not_held_up(ppd, monkeypatch, capsys):
    seen = []

    def slowly(*_, **__):
        seen.append((capsys.readouterr().out, os.path.exists("r.sol")))
        time.sleep(0.3)
        return b"a workbook"

    monkeypatch.setattr("ppd.formats.table.writer.table_bytes", slowly)
    monkeypatch.setattr(Outputs, "keep", lambda *_, **__: None)
    run = ppd("solve", "--demo", "20x200", "--solution", "r.sol", "--table", "r.xlsx")
    ((log_so_far, has_solution),) = seen
    assert log_so_far.endswith("Writing     r.sol, r.xlsx\n") and has_solution
    write, total = map(float, re.search(r"write (\S+), total (\S+)", run.out).groups())
    assert 0.3 <= write <= total
