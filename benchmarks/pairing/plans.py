"""`ppd pair` on real months, beside the plans that were published with them."""

import csv
import json
import random
import re
from argparse import Namespace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from benchmarks.models import SCHEDULES, selected
from benchmarks.solvers import ppd_command, timed
from benchmarks.table import Table, megabytes

_LIMITS = {"credit": (4, 60), "daily too": (None, 120)}
"""The lines of a fleet's file that count, and the seconds."""
_CHANGED, _DELAY = 20, timedelta(minutes=90)
_HEADINGS = "LP", "Over the LP", "Crew cost", "Open flights"


def fleets(settings: Namespace) -> None:
    """the four fleets under their limits; --only takes names such as 320-credit"""
    table = Table("Plans", "Fleet", "Limits", "Seconds", *_HEADINGS, "Published: crew cost", "Open", "Illegal pairings")
    runs = {f"{name}-{kind}": (name, kind) for kind in _LIMITS for name in SCHEDULES}
    for name, kind in map(runs.__getitem__, selected(settings, runs)):
        (lines, seconds), folder, limits = _LIMITS[kind], _folder(settings), settings.work / "limits.csv"
        limits.write_text("\n".join((folder / f"{name}-limits.csv").read_text().splitlines()[:lines]))
        given = folder / f"{name}.csv", "--rules", folder / "rules.toml"
        ours = _pair(settings, seconds, *given, "--limits", limits, "--table", settings.work / f"{name}-plan.csv")
        theirs = _pair(settings, seconds, *given, "--check", folder / f"{name}-plan.csv")
        illegal = len({line["pairing"] for line in theirs["plan"].get("broken_rules", [])})
        table.row(name, kind, ours["wall"], *_figures(ours), *_figures(theirs)[2:], illegal)


def contest(settings: Namespace) -> None:
    """13,954 flights in five minutes, under the fleets' rules"""
    folder, rules = _folder(settings), settings.work / "contest.toml"
    rules.write_text(re.sub("bases = .*", 'bases = ["HOM", "TGD"]', (folder / "rules.toml").read_text()))
    run = _pair(settings, 300, folder / "contest-2021.xlsx", "--rules", rules)
    table = Table("contest-2021", "Seconds", *_HEADINGS, "Peak MB")
    table.row(run["wall"], *_figures(run), megabytes(run["peak_memory_bytes"]))


def repair(settings: Namespace) -> None:
    """our plan of fleet-320, from the suite `plans`, after 10 cancellations and 10 delays"""
    table = Table(
        "Repairs", "Seed", "Seconds", "Broken", "Others dropped", "Added", "More open flights", "More crew cost"
    )
    folder, previous, changed = _folder(settings), settings.work / "fleet-320-plan.csv", settings.work / "changed.csv"
    rules = "--rules", folder / "rules.toml"
    before = _pair(settings, 10, folder / "fleet-320.csv", *rules, "--check", previous)
    for seed in (1, 2, 3):
        _disrupt(folder / "fleet-320.csv", changed, seed)
        run = _pair(settings, 9, changed, *rules, "--previous", previous)
        changes = [(line["change"], line["cause"].startswith("to make room")) for line in run["plan"]["changes"]]
        counts = map(changes.count, [("dropped", False), ("dropped", True), ("added", False)])
        more_open = len(run["plan"]["open_flights"]) - len(before["plan"]["open_flights"])
        table.row(seed, run["wall"], *counts, more_open, round(run["crew_cost"] - before["crew_cost"]))


def _folder(settings: Namespace) -> Path:
    return Path(settings.corpus).resolve().parent / "schedules"


def _pair(settings: Namespace, seconds: float, *arguments: object) -> dict[str, Any]:
    (result := settings.work / "plan.json").unlink(missing_ok=True)
    process = timed(ppd_command(2, "pair", *arguments, "--time-limit", seconds, "--json", result), seconds + 60)
    (settings.work / "pair.log").write_text(process.output)
    return json.loads(result.read_text()) | {"wall": process.seconds}


def _figures(run: dict[str, Any]) -> tuple[object, ...]:
    bound = run["lp_bound"]
    over = (f"{bound:,.0f}", f"{run['objective'] / bound - 1:.2%}") if bound else ("not solved", "-")
    return *over, f"{run['crew_cost']:,.0f}", len(run["plan"]["open_flights"])


def _disrupt(schedule: Path, changed: Path, seed: int) -> None:
    header, *lines = csv.reader(schedule.read_text().splitlines())
    chosen = random.Random(seed).sample(range(len(lines)), _CHANGED)
    for line in map(lines.__getitem__, chosen[::2]):
        line[2], line[4] = (str(datetime.fromisoformat(time) + _DELAY) for time in (line[2], line[4]))
    kept = (line for k, line in enumerate(lines) if k not in chosen[1::2])
    changed.write_text("\n".join(map(",".join, [header, *kept])))
