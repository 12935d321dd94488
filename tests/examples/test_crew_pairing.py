"""The script's flags and files are those of the releases."""

import csv
from xml.etree import ElementTree

import pytest

from tests.crew.enumeration import WEEK
from tests.support import ROOT, run_python


@pytest.mark.parametrize(("flags", "ranks"), [(["--integer"], 2), ([], 1)])
def test_the_script_writes_pairings_that_cover_each_flight_once(tmp_path, flags, ranks):
    command = ROOT / "examples" / "crew_pairing.py", ROOT / "examples" / "schedule.csv", *flags, "--bases=BASE_N,BASE_S"
    done = run_python("-m", "mpi4py", *command, "--hotel=0", "--picture=plan.svg", ranks=ranks, cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    lines = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert list(lines[0]) == ["pairing", "base", "share", "cost", "leaves", "returns", "flights", "itinerary"]
    for leg in WEEK.legs:
        assert sum(float(line["share"]) for line in lines if leg.name in line["flights"].split("; ")) == pytest.approx(
            1
        )
    assert 8000 < sum(float(line["share"]) * float(line["cost"]) for line in lines) < 10_324
    assert len(ElementTree.parse(tmp_path / "plan.svg").findall("{*}g")) == len(lines)
