"""`ppd pair`, and the files that it writes."""

import json
import re
from dataclasses import replace
from html import unescape

import pytest
from python_calamine import CalamineWorkbook

from ppd import crew
from ppd.cli.main import run_command
from ppd.crew.writing.files import stored_table_bytes
from tests.crew.enumeration import WEEK, pairing_of, schedule_of
from tests.support import ROOT, run_python

SCHEDULE = ROOT / "examples" / "schedule.csv"


def test_two_ranks_make_a_plan_that_is_checked_and_repaired_from_its_own_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "limits.csv").write_text("what,base,upper\ncredit hours,BASE_N,500")
    files = "--table", "plan.xlsx", "--json", "plan.json", "--report", "plan.html"
    done = run_python("-m", "ppd", "pair", SCHEDULE, "--limits", "limits.csv", *files, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result, book = json.loads((tmp_path / "plan.json").read_text()), CalamineWorkbook.from_path("plan.xlsx")
    assert (result["status"], result["ranks"], result["objective"]) == ("optimal", 2, 10_324)
    assert result["lp_bound"] == pytest.approx(10_324) and result["crew_cost"] == 10_324
    assert book.sheet_names == ["Legs", "Pairings", "Open flights", "Limits"]
    assert sorted(x["leg"] for x in result["plan"]["legs"] if not x["deadhead"]) == sorted(x.name for x in WEEK.legs)
    (tmp_path / "stored.xlsx").write_bytes(stored_table_bytes(result, "xlsx"))
    assert crew.read_plan("stored.xlsx") == crew.read_plan("plan.xlsx")

    assert run_command(["pair", str(SCHEDULE), "--check", "plan.xlsx"]) == 0
    assert re.search(r"Crew cost +10,324", capsys.readouterr().out)
    lines = SCHEDULE.read_text().splitlines()
    (tmp_path / "less.csv").write_text("\n".join(lines[:9] + lines[10:]))
    assert run_command(["pair", "less.csv", "--check", "plan.xlsx"]) == 1
    assert f"{lines[9].split(',')[0]} is not in the schedule" in capsys.readouterr().out
    assert run_command(["pair", "less.csv", "--previous", "plan.xlsx", "--lock", "locked", "--table", "plan.xlsx"]) == 0
    assert "Dropped: " in capsys.readouterr().out
    assert run_command(["pair", "less.csv", "--check", "plan.xlsx", "--quiet"]) == 0


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--table", SCHEDULE], "would overwrite"),
        (["--check", "plan.csv", "--table", "plan.csv"], "would overwrite --check"),
        (["--lock", "fixed"], "give --previous too"),
        (["--time-limit", "-1"], "--time-limit must be"),
    ],
)
def test_bad_usage_is_refused_before_any_work(tmp_path, monkeypatch, capsys, flags, complaint):
    monkeypatch.chdir(tmp_path)
    assert run_command(["pair", str(SCHEDULE), *map(str, flags)]) == 2
    assert complaint in capsys.readouterr().err


def test_names_stay_text_and_come_back_as_they_were(tmp_path):
    names, base = ["=1+1", "<b>&é"], "@<i>"
    one, other = schedule_of("A BASE1 8:00 X 12:00", "B X 13:00 BASE1 17:00").legs
    schedule = crew.Schedule(
        [replace(one, name=names[0], origin=base), replace(other, name=names[1], destination=base)]
    )
    plan = crew.check(schedule, crew.Rules(bases=[base]), [pairing_of(" ".join(names), "1/2", base)])
    for name in ("plan.csv", "plan.xlsx", "plan.html"):
        crew.write(plan, tmp_path / name)
    assert crew.read_plan(tmp_path / "plan.csv") == crew.read_plan(tmp_path / "plan.xlsx") == plan.pairings
    assert '"\'=1+1"' in (tmp_path / "plan.csv").read_text("utf-8-sig")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert "<b>" not in page and "@<i>" not in page
    assert {*names, base, "X", "1/2"} <= set(map(unescape, re.findall(r"<text[^>]*>([^<]*)", page)))
