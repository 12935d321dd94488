"""What each rank does during one solve."""

from argparse import Namespace
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

from benchmarks.models import crew_file
from benchmarks.ranks.recorder import KINDS, REPEATED, WAITING
from benchmarks.solvers import last_json, python_command
from benchmarks.table import Table

Recording = dict[str, Any]
_ORDER = [*(kind for kind in KINDS if kind != WAITING), REPEATED, WAITING]


def recorded(model: Path, ranks: int, *changes: str, launcher: list[str] | None = None) -> Recording:
    command = python_command(1 if launcher else ranks, "-m", "benchmarks.ranks.recorder", model.resolve(), *changes)
    recording = last_json([*(launcher or ()), *command], 3600)
    assert recording["status"] == "optimal", recording["status"]
    return recording


def intervals(spans: list[tuple[str, float]]) -> list[tuple[str, float, float]]:
    return [(kind.partition(" in ")[0], begin, end - begin) for (kind, begin), (_, end) in pairwise(spans)]


def seconds_by_kind(spans: list[tuple[str, float]]) -> Counter[str]:
    seconds = Counter[str]()
    for kind, _, length in intervals(spans):
        seconds[kind] += length
    return seconds


def timeline(settings: Namespace) -> None:
    """where each rank's time goes on 6,000 x 3,000,000; --plot draws it"""
    model = crew_file(settings.work, 6000, 3_000_000, ".ppd")
    runs = ([recorded(model, ranks) for ranks in (1, 2)] for _ in range(3))
    one, two = (sorted(same, key=lambda run: run["solve"])[1] for same in zip(*runs, strict=True))
    lanes = {"Alone": one["spans"][0], "Rank 0 of 2": two["spans"][0], "Rank 1 of 2": two["spans"][1]}
    table, totals = Table("6,000 x 3,000,000, seconds", "Work", *lanes), [*map(seconds_by_kind, lanes.values())]
    for kind in _ORDER:
        table.row(kind, *(f"{total[kind]:.2f}" for total in totals))
    table.row("All", *(f"{total.total():.2f}" for total in totals))
    if settings.plot:
        _draw(lanes, settings.plot)


def _draw(lanes: dict[str, list[tuple[str, float]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((11, 2.4), layout="constrained")
    axes = figure.subplots()
    colours = dict(zip(_ORDER, [*(f"C{k}" for k in range(len(_ORDER) - 2)), "0.75", "black"], strict=True))
    for lane, spans in enumerate(lanes.values()):
        for kind, colour in colours.items():
            bars = [(begin, length) for own, begin, length in intervals(spans) if own == kind]
            axes.broken_barh(bars, (lane - 0.4, 0.8), color=colour, linewidth=0, label=None if lane else kind)
    axes.set(
        yticks=range(len(lanes)), yticklabels=list(lanes), xlabel="Seconds", xmargin=0, ylim=(len(lanes) - 0.5, -0.5)
    )
    figure.legend(loc="outside upper center", ncols=len(_ORDER), frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)
