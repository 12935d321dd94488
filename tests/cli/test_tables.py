import json
from pathlib import Path

import pytest

from tests.support import DIET_MPS, ROOT, run_python

PAIRINGS = "pairing,cost,flights\nP1,5,F1 F2\nP2,4,F2 F3\nP3,7,F3\n"


@pytest.fixture(autouse=True)
def pairings(ppd):
    Path("pairings.csv").write_text(PAIRINGS)


def test_from_a_table_to_a_plan(ppd):
    assert ppd("solve", "pairings.csv", "--cover", "--table", "plan.csv").code == 0
    assert Path("plan.csv").read_text() == 'name,value,cost,rows\n"P1",1,5,"F1 F2"\n"P2",1,4,"F2 F3"\n'
    assert Path("plan.rows.csv").read_text() == 'row,activity,dual\n"F1",1,5\n"F2",2,0\n"F3",1,4\n'
    assert ppd("solve", "pairings.csv", "--table", "-").out.endswith('"P3",1,7,"F3"\n')


def test_every_command_takes_the_row_flags(ppd):
    assert ppd("solve", "pairings.csv", "--cover", "--json", "r.json").code == 0
    assert ppd("verify", "pairings.csv", "r.json", "--cover").code == 0
    assert ppd("verify", "pairings.csv", "r.json").code == 1
    assert ppd("convert", "pairings.csv", "a.ppd", "--cover").code == 0
    assert ppd("verify", "a.ppd", "r.json").code == 0
    Path("rows.csv").write_text("row\nF4\n")
    assert json.loads(ppd("inspect", "pairings.csv", "--rows", "rows.csv", "--json").out)["rows"] == 4


def test_an_infeasible_table_names_what_nothing_covers_and_leaves_no_old_plan(ppd):
    Path("rows.csv").write_text("flight\nF1\nF2\nF3\nF8\nF9\n")
    ppd("solve", "pairings.csv", "--table", "plan.csv")
    run = ppd("solve", "pairings.csv", "--rows", "rows.csv", "--table", "plan.csv")
    assert run.code == 0 and "nothing covers F8, F9" in run.out
    assert not list(Path().glob("plan*"))


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--table plan.ods", "must end in .csv, .tsv or .xlsx"),
        ("--table pairings.csv", "would overwrite the model"),
        ("--table a.csv --rows a.rows.csv", "would overwrite --rows"),
        ("--rows absent.csv", "absent.csv: cannot be read"),
    ],
)
def test_bad_flags(ppd, flags, complaint):
    run = ppd("solve", "pairings.csv", *flags.split())
    assert run.code == 2 and complaint in run.err


def test_another_format_loads_nothing_of_tables(tmp_path):
    (tmp_path / "diet.mps").write_text(DIET_MPS)
    run = run_python("-v", "-m", "ppd", "solve", tmp_path / "diet.mps", cwd=ROOT)
    assert run.returncode == 0 and "ppd.formats.mps" in run.stderr and "ppd.formats.table" not in run.stderr
