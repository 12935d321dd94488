"""Runs the README's ways from a schedule or a table to a plan."""

import re
import shlex
import shutil

from python_calamine import CalamineWorkbook

from tests.support import ROOT, run_ppd

README = (ROOT / "README.md").read_text()


def test_the_table_shown_is_the_start_of_the_example():
    (shown,) = re.findall(r"^```csv\n(.*?)^```", README, re.MULTILINE | re.DOTALL)
    assert (ROOT / "examples" / "pairings.csv").read_text().startswith(shown)


def test_the_planners_command_writes_the_cheapest_plan(tmp_path):
    (arguments,) = re.findall(r"^mpirun -n 2 ppd (solve examples/.*)", README, re.MULTILINE)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    done = run_ppd(*shlex.split(arguments), ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    lines = CalamineWorkbook.from_path(tmp_path / "plan.xlsx").get_sheet_by_index(0).to_python()
    assert sorted(tuple(line[:3]) for line in lines[1:]) == [("P2", 1, 1180), ("P4", 1, 900), ("P7", 1, 1490)]


def test_the_made_up_month_is_proved(tmp_path):
    (arguments,) = re.findall(r"^mpirun -n 2 ppd (pair examples/.*)", README, re.MULTILINE)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    done = run_ppd(*shlex.split(arguments), ranks=2, cwd=tmp_path)
    assert done.returncode == 0 and re.search("Status +optimal", done.stdout), done.stdout + done.stderr
