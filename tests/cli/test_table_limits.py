"""--limits and --lock, on a table of ready-made columns."""

import csv

import pytest

from ppd.cli.main import run_command
from ppd.formats.sheet import sheet

TABLE = """pairing,cost,flights,base,day,hours,fixed
P1,10,A B,X,2030-01-01,5,
P2,11,C D,X,2030-01-02,5.5,
P3,30,A,Y,2030-01-01,2,
P4,30,B,Y,2030-01-01,2,no
P5,40,C D,Y,2030-01-02,6,"""


@pytest.fixture
def solve(tmp_path, monkeypatch):
    def solved(limits, *flags, table=TABLE):
        (tmp_path / "model.csv").write_text(table)
        (tmp_path / "limits.csv").write_text(f"what,base,day,lower,upper\n{limits}")
        model = ["model.csv", "--limits", "limits.csv", *flags]
        if run_command(["solve", *model, "--integer", "--table", "plan.csv", "--json", "plan.json"]):
            return None
        assert run_command(["verify", *model, "plan.json"]) == 0
        return {line["name"]: line for line in csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())}

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sheet, "BATCH_LINES", 2)
    return solved


@pytest.mark.parametrize(
    ("limits", "chosen"),
    [
        ("count,,,,5", "P1 P2"),
        ("hours,X,,,6", "P1 P5"),
        ("count,Y,2030-01-01,1,", "P2 P3 P4"),
        ("cost,x,,,0\ncount,,,,3", "P3 P4 P5"),
    ],
)
def test_a_limit_selects_lines_by_their_fields(solve, limits, chosen):
    assert list(solve(limits)) == chosen.split()


def test_a_lock_forces_its_line_and_the_plan_keeps_the_tables_fields(solve):
    plan = solve("count,,,,5", "--lock", "fixed", table=TABLE + "Yes")
    assert list(plan) == ["P1", "P5"]
    assert [plan["P5"][key] for key in ("base", "day", "hours", "fixed")] == ["Y", "'2030-01-02", "6", "Yes"]


@pytest.mark.parametrize(
    ("limits", "table", "complaint"),
    [
        ("hours,Z,,,6", TABLE, "limits.csv, line 2: cell B2: this limit selects nothing"),
        ("hour,,,,6", TABLE, "cell A2: this limit needs one field headed 'hour'"),
        ("base,,,,6", TABLE, "model.csv, line 2: cell D2: 'X' is not a number"),
        ("hours,,,,6", TABLE.replace(",5.5,", ",,"), "model.csv, line 3: cell F3: a limit needs this line's hours"),
        ("count,,,,6", "min: x;\nc: x >= 1;", "header"),
    ],
)
def test_a_limit_that_cannot_be_read_with_certainty_is_refused(solve, capsys, limits, table, complaint):
    assert solve(limits, table=table) is None
    assert complaint in capsys.readouterr().err
