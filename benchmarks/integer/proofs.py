"""The branch-and-price tree: seconds to the proof beside the peers, and what more ranks add.

Trees are erratic, so each figure is a geometric mean over several orders of the rows and columns.
"""

import csv
import json
import sys
from argparse import Namespace
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

from benchmarks.integer.runs import integer_run, listed_mps
from benchmarks.models import reordered, selected
from benchmarks.solvers import last_json, python_command
from benchmarks.table import Table

_ORDERS = 1, 2, 3
_AIRLINE, _ROUTING = ("spp/sppaa01.txt.gz", "spp/sppaa04.txt.gz"), ("wide/eil33-2.mps.gz", "wide/eilB101.mps.gz")
_PEERS = "Cbc", "HiGHS", "SCIP"
_LEAST_RATIO, _GCG_RATIO, _LEAST_SECONDS = 8, 4, 5.0
"""A peer is stopped after so many times ppd's seconds, or these seconds if that is more."""
_GCG_PYTHON = Path(__file__).parents[2] / ".venv-gcg" / "bin" / "python"
_MANY_RANKS = 12

Timing = tuple[float, bool]
"""Seconds, and whether they ended in a proof."""


def proofs(settings: Namespace) -> None:
    """aa01 and aa04 beside Cbc, HiGHS and SCIP; eil33-2 and eilB101"""
    headings = (f"{peer}{what}" for peer in _PEERS for what in (", s", " / ppd"))
    table = Table("Explicit models, to the proof", "Model", "ppd, s", "Slowest order", *headings)
    for name in selected(settings, _AIRLINE + _ROUTING):
        models = [reordered(listed_mps(settings, name), order) for order in _ORDERS]
        runs = [integer_run("ppd", model, settings.time_limit, settings) for model in models]
        ours, cells = [(run.seconds, run.proved) for run in runs], []
        for peer in _PEERS:
            limit = round(_peer_limit(ours))
            theirs = [integer_run(peer, model, limit, settings) for model in models if name in _AIRLINE]
            if any(run and run.proved and abs(run.objective - runs[0].objective) > 1e-6 for run in theirs):
                sys.exit(f"{peer}'s optimum of {name} is not ppd's")
            cells += _beside(ours, [(min(run.seconds, limit), run.proved) for run in theirs if run])
        table.row(Path(name).name.split(".")[0], _mean(ours), _mean([max(ours)]), *cells)


def assignment(settings: Namespace) -> None:
    """generalised assignment with the pricer of examples/, beside GCG"""
    headings = "Model", "Optimum", "ppd, worst objective", "ppd, s", "Slowest order", "GCG, s", "GCG / ppd"
    table = Table("Generalised assignment", *headings)
    for path, optimum in _problems(settings, "assignment"):
        runs = [_run("assignment", path, order, settings.time_limit) for order in _ORDERS]
        ours, theirs = _timings(runs, optimum), []
        if all(run["proved"] for run in runs):
            limit, program = _peer_limit(ours, _GCG_RATIO), Path(__file__).with_name("gcg.py")
            commands = ([str(each) for each in (_GCG_PYTHON, program, path, order, limit)] for order in _ORDERS)
            theirs = _timings([last_json(command, limit) for command in commands], optimum)
        table.row(path.stem, optimum, *_summary(runs, optimum), *_beside(ours, theirs))


def packing(settings: Namespace) -> None:
    """bin packing with the pricer of examples/"""
    table = Table("Bin packing", "Model", "Optimum", "ppd, worst objective", "ppd, s", "Slowest order")
    for path, optimum in _problems(settings, "packing"):
        runs = [_run("packing", path, order, settings.time_limit) for order in _ORDERS]
        table.row(path.stem, optimum, *_summary(runs, optimum))


def ranks(settings: Namespace) -> None:
    """the tree alone, from the optimum: 2 ranks beside 1, and counts on 12 for the first order"""
    counts = (f"{what}, {count}" for what in ("Nodes", "Idle") for count in (2, _MANY_RANKS))
    headings = "Model", "1 rank, s", "2 ranks, s", "Ratio", "Nodes, 1", *counts, f"Projected ratio, {_MANY_RANKS}"
    table, limit = Table("The tree on more ranks", *headings), settings.time_limit
    models = {"eilB101": "explicit", "made-up assignment": "assignment"}
    for name in selected(settings, models):
        runs: dict[int, list[dict[str, Any]]] = {1: [], 2: [], _MANY_RANKS: []}
        for order in _ORDERS:
            path = reordered(listed_mps(settings, _ROUTING[1]), order) if name == "eilB101" else _tight(settings.work)
            if not (start := path.with_suffix(f".{order}.json")).exists():
                start.write_text(json.dumps(_run(models[name], path, order, limit)))
            for count in (1, 2, _MANY_RANKS)[: 3 if order == _ORDERS[0] else 2]:
                runs[count].append(_run(models[name], path, order, limit, count, start))
        if not all(run["proved"] for made in runs.values() for run in made):
            print(f"{name}: not every run ended within the time limit", file=sys.stderr)
        one, two, many = ({key: _geometric(made, key) for key in made[0]} for made in runs.values())
        nodes, idle = (
            (round(each["nodes"]) for each in (one, two, many)),
            (f"{each['idle']:.1%}" for each in (two, many)),
        )
        tree = (
            (one["seconds"] - one["root_seconds"])
            * many["nodes"]
            / runs[1][0]["nodes"]
            / _MANY_RANKS
            / (1 - many["idle"])
        )
        seconds = one["seconds"], two["seconds"], one["seconds"] / two["seconds"]
        table.row(name, *seconds, *nodes, *idle, one["seconds"] / (one["root_seconds"] + tree))


def _tight(work: Path, agents: int = 12, jobs: int = 72) -> Path:
    """An assignment model in which the cheap choices are the heavy ones, as in Chu and Beasley's class D."""
    rng, path = np.random.default_rng(1), work.resolve() / f"assignment-{agents}x{jobs}.txt"
    weights = rng.integers(1, 101, (agents, jobs))
    costs, capacities = 111 - weights + rng.integers(-10, 11, weights.shape), 0.8 * weights.sum(axis=1) // agents
    np.savetxt(path, np.concatenate([[agents, jobs], costs.ravel(), weights.ravel(), capacities]), "%d")
    return path


def _problems(settings: Namespace, kind: str) -> list[tuple[Path, int]]:
    folder = settings.corpus.resolve().parent / "problems"
    with open(folder / "optima.tsv", newline="") as table:
        optima = {line["path"]: line["value"] for line in csv.DictReader(table, delimiter="\t")}
    return [(folder / name, int(optima[name])) for name in selected(settings, optima) if name.startswith(kind)]


def _run(
    kind: str, path: Path, order: int, seconds: float, count: int = 2, start: Path | None = None
) -> dict[str, Any]:
    program = "-m", "mpi4py", "-m", "benchmarks.integer.tree_run", kind, path, order, seconds, *filter(None, [start])
    return last_json(python_command(count, *program), seconds)


def _timings(runs: list[dict[str, Any]], optimum: float) -> list[Timing]:
    if any(run["proved"] and abs(run["objective"] - optimum) > 1e-6 for run in runs):
        sys.exit(f"a proved optimum is not {optimum}: {[run['objective'] for run in runs]}")
    return [(run["seconds"], run["proved"]) for run in runs]


def _summary(runs: list[dict[str, Any]], optimum: float) -> tuple[object, ...]:
    worst, timings = max(run["objective"] or np.inf for run in runs), _timings(runs, optimum)
    reached = f"{worst:,.0f}" + (f" ({worst / optimum - 1:.2%})" if worst > optimum else "")
    return reached, _mean(timings), _mean([max(timings)])


def _geometric(runs: list[dict[str, Any]], key: str) -> float:
    """0 for what is not a number."""
    return geometric_mean(run[key] or 1e-3 for run in runs) if isinstance(runs[0][key], int | float) else 0.0


def _peer_limit(ours: list[Timing], ratio: float = _LEAST_RATIO) -> float:
    return max(_LEAST_SECONDS, ratio * geometric_mean(seconds for seconds, _ in ours))


def _mean(timings: list[Timing], unit: float = 1.0) -> str:
    """A lower bound, if any run was stopped."""
    mean = geometric_mean(seconds for seconds, _ in timings) / unit
    return f"{'' if all(proved for _, proved in timings) else '> '}{mean:.3g}"


def _beside(ours: list[Timing], theirs: list[Timing]) -> list[str]:
    return [_mean(theirs), _mean(theirs, geometric_mean(seconds for seconds, _ in ours))] if theirs else ["-", "-"]
