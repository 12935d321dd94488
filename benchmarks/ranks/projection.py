"""A model of the solve on more cores than this machine has, from the counts of a run on one."""

import json
import math
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from benchmarks.models import crew_file
from benchmarks.solvers import python_command, timed
from benchmarks.table import Table, megabytes
from ppd.numerics.normal.choice import team_size

Counts = dict[str, Any]

_LATENCY, _BANDWIDTH = 30e-6, 3e9
"""Assumed, for each doubling of the ranks: seconds a message, Python's part included, and bytes a second."""
_SHAPES = (837, 12_753_313), (3143, 46_546_240), (10_677, 17_045_897), (25_000, 30_000_000)
_CHECKED_SHAPE = 6000, 3_000_000
_ENVELOPE_BYTES = 512
_MESSAGES_PER_ROUND, _OTHER_MESSAGES = 10, 60
_BYTES_PER_ROUND_AND_ROW = 280
"""The restricted master's ids, signatures and costs, the dual, and the entrants."""


def projection(settings: Namespace) -> None:
    """to 12, 100 and 1,000 cores, with its counts checked on 12 ranks"""
    model = crew_file(settings.work, *_CHECKED_SHAPE, ".ppd")
    one, two, twelve = (_counts(model, ranks) for ranks in (1, 2, 12))
    table = Table("6,000 x 3,000,000, projected from 1 rank", "", "Projected", "Measured")
    table.row("Factors' Gflop on 12 ranks", _flops(one) / 1e9, _flops(twelve) / 1e9)
    messages, size = traffic(one, 12)
    table.row("Rank 0's messages on 12 ranks", messages, twelve["messages"])
    table.row("Rank 0's MB on 12 ranks", megabytes(size), megabytes(twelve["bytes"]))
    table.row("Seconds on 2 ranks", seconds(one, 2), two["solve"])
    cores = 2, 12, 100, 1000
    table = Table(
        "Projected solve seconds", "Shape", "Gflop", "1 core, measured", "Of that, serial", *(f"{n:,}" for n in cores)
    )
    for rows, columns in _SHAPES:
        one = _counts(crew_file(settings.work, rows, columns, ".ppd"), 1)
        table.row(
            f"{rows:,} x {columns:,}", _flops(one) / 1e9, one["solve"], _serial(one), *(seconds(one, n) for n in cores)
        )


def traffic(counts: Counts, ranks: int) -> tuple[int, int]:
    """Rank 0's messages and bytes."""
    team, vector = team_size(counts["rows"], ranks), 8 * counts["rows"]
    messages = _MESSAGES_PER_ROUND * counts["rounds"] + _OTHER_MESSAGES
    size = _BYTES_PER_ROUND_AND_ROW * counts["rounds"] * counts["rows"] + messages * _ENVELOPE_BYTES * ranks
    if team > 1:
        calls = {
            name: counts["calls"].get(name, 0)
            for name in ("sharing", "factors", "solves", "gradients", "times", "products")
        }
        envelopes = sum(calls.values()) - calls["products"] + calls["sharing"] + 3 * calls["factors"]
        vectors = calls["products"] + calls["times"] + calls["sharing"]
        messages += envelopes + vectors + calls["sharing"] + calls["gradients"]
        size += (
            envelopes * _ENVELOPE_BYTES * team + (vectors + 2 * calls["gradients"]) * vector + counts["shared_bytes"]
        )
        for factor in counts["factors"]:
            panels, line = len(factor["heights"]), factor["width"] * factor["itemsize"]
            hops = 2 * -(-panels // team) - 1
            messages += 1 + panels + factor["solves"] * (1 + hops)
            size += factor["sent"] + sum(factor["heights"]) * factor["width"] * line
            size += factor["solves"] * line * (panels + hops * min(team - 1, panels))
    return messages, size


def seconds(counts: Counts, ranks: int) -> float:
    """Shared work takes its share of the time on one core, or that of its longest chain; messages never overlap it."""
    team, spent = team_size(counts["rows"], ranks), counts["seconds"]
    messages, size = traffic(counts, ranks)
    total = _serial(counts) + counts["pricing"] / ranks + math.log2(ranks) * messages * _LATENCY + 2 * size / _BANDWIDTH
    if counts["factors"]:
        panels = sum(len(factor["heights"]) for factor in counts["factors"]) / len(counts["factors"])
        chain = sum(3 * sum(factor["heights"]) * factor["width"] ** 3 for factor in counts["factors"]) / _flops(counts)
        hops = sum(2 * factor["solves"] * len(factor["heights"]) for factor in counts["factors"])
        total += spent["products"] / team + (spent["factors"] - spent["elimination"]) * -(-panels // team) / panels
        total += (
            spent["elimination"] * max(1 / team, min(chain, 1)) + spent["solves"] / min(team, panels) + hops * _LATENCY
        )
    return total


def _serial(counts: Counts) -> float:
    return (
        counts["solve"]
        - counts["pricing"]
        - sum(counts["seconds"].get(name, 0) for name in ("products", "factors", "solves"))
    )


def _flops(counts: Counts) -> float:
    return sum(factor["flops"] for factor in counts["factors"])


def _counts(model: Path, ranks: int) -> Counts:
    output = timed(python_command(ranks, "-m", "benchmarks.counts", model), 3600).output
    if '"status": "optimal"' not in output:
        sys.exit(output)
    return json.loads(output)
