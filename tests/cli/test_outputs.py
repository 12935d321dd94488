import io
import json
import sys
from pathlib import Path

import pytest

from ppd.cli.outputs import Outputs, exit_code
from ppd.cli.progress import ProgressBar
from ppd.core.errors import PpdError
from ppd.engine.log import Log
from tests.diagnostics.samples import sample_result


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
    rescued_json, rescued_report = (
        line.split("saved as ")[1].removesuffix(" instead") for line in str(caught.value).splitlines()
    )
    assert json.loads(Path(rescued_json).read_text())["status"] == "optimal"
    assert "61844" in Path(rescued_report).read_text()
    assert Path("out.sol").read_text().startswith("=obj=")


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
