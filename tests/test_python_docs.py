"""Runs the examples of docs/python.md, and holds its tables to the API."""

import dataclasses
import re

import pytest

import ppd
from tests.support import ROOT, run_python

PAGE = (ROOT / "docs" / "python.md").read_text()
EXAMPLES = re.findall(r"^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
UNDER_MPIRUN = [example for example in EXAMPLES if example.startswith("# mpirun")]


def test_the_examples_run_in_order_and_print_nothing(tmp_path, monkeypatch, capfd):
    for package in ("pulp", "pyomo", "cvxpy"):
        pytest.importorskip(package)
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in EXAMPLES:
        if example not in UNDER_MPIRUN:
            exec(example, names)
    assert names["result"].status == "optimal"
    assert capfd.readouterr() == ("", "")


def test_the_distributed_example_runs_under_mpirun(tmp_path):
    (example,) = UNDER_MPIRUN
    (tmp_path / "generate.py").write_text(f"{example}assert result.ranks == 2\n")
    done = run_python("-m", "mpi4py", tmp_path / "generate.py", ranks=2)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_every_public_name_is_described():
    names = [field.name for kind in (ppd.Options, ppd.Result, ppd.Round) for field in dataclasses.fields(kind)]
    names += [name for name in (*ppd.__all__, *vars(ppd.Solver)) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"`(ppd\.)?{name}\b", PAGE)] == []


def test_the_crew_example_runs_and_every_rule_is_described(monkeypatch):
    page = (ROOT / "docs" / "crew.md").read_text()
    monkeypatch.chdir(ROOT)
    exec(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)[0], names := {})
    assert names["plan"].pairings
    assert [rule.name for rule in dataclasses.fields(names["rules"]) if f"`{rule.name}`" not in page] == []
