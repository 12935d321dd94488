"""A model of the solve on more cores than this machine has, from the counts of a run on one."""

from argparse import Namespace
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.models import crew_file, selected
from benchmarks.ranks.hosts import made_hosts
from benchmarks.ranks.recorder import REPEATED
from benchmarks.ranks.timeline import Recording, recorded, seconds_by_kind
from benchmarks.table import Table, megabytes
from ppd.cluster.link import ONE_HOST
from ppd.numerics.normal.choice import team_size
from ppd.numerics.normal.parallel.substitution import block_size, head_heights
from ppd.numerics.normal.parallel.tiling import Tiling

_SHAPES = (837, 12_753_313), (6000, 3_000_000), (10_677, 17_045_897), (25_000, 30_000_000)
_MESSAGES_PER_ROUND, _OTHER_MESSAGES, _MESSAGES_PER_LU_ROUND = 8, 100, 3
_BYTES_PER_ROUND_AND_ROW, _BYTES_PER_LU_ROUND_AND_ROW = 100, 40


def projection(settings: Namespace) -> None:
    """to 12 and 100 cores, with its counts checked on 12 ranks over 4 hosts"""
    model = crew_file(settings.work, 6000, 3_000_000, ".ppd")
    one, two = recorded(model, 1), recorded(model, 2)
    with made_hosts(settings, 4) as launcher:
        twelve = recorded(model, 12, "cores", "{},{}".format(*ONE_HOST), launcher=launcher(0, ranks=3))
    table, (_, messages, size) = (
        Table("6,000 x 3,000,000, projected from 1 rank", "", "Projected", "Measured"),
        _shared(one, 12),
    )
    table.row(
        "Factors' Gflop on 12 ranks", *(sum(_tiling(f).flops for f in run["factors"]) / 1e9 for run in (one, twelve))
    )
    table.row("Rank 0's messages on 12 ranks", messages, twelve["messages"])
    table.row("Rank 0's MB on 12 ranks", megabytes(size), megabytes(twelve["bytes"]))
    table.row("Seconds on 2 ranks", seconds(one, 2), two["solve"])
    cores, shapes = (2, 12, 100), {f"{m:,} x {n:,}": (m, n) for m, n in _SHAPES}
    table = Table(
        "Projected solve seconds", "Shape", "1 core, measured", "Of that, repeated", *map(str, cores), "Ratio on 12"
    )
    for name in selected(settings, shapes):
        one = recorded(crew_file(settings.work, *shapes[name], ".ppd"), 1)
        repeated = seconds_by_kind(one["spans"][0])[REPEATED] / one["solve"]
        table.row(
            name, one["solve"], f"{repeated:.1%}", *(seconds(one, n) for n in cores), one["solve"] / seconds(one, 12)
        )


def seconds(one: Recording, ranks: int) -> float:
    """Messages never overlap work."""
    spent, (shared, messages, size) = seconds_by_kind(one["spans"][0]), _shared(one, ranks)
    return spent[REPEATED] + spent["pricing"] / ranks + shared + ONE_HOST.seconds(ranks, messages, size)


def _shared(one: Recording, ranks: int) -> tuple[float, int, int]:
    """The seconds of the team's work, each kind down to its longest chain; and rank 0's messages and bytes."""
    rows, members, spent = one["rows"], team_size(one["rows"], ranks), seconds_by_kind(one["spans"][0])
    messages = _MESSAGES_PER_ROUND * one["rounds"] + _OTHER_MESSAGES
    size = _BYTES_PER_ROUND_AND_ROW * one["rounds"] * rows
    total = (spent["products"] + spent["sparse LU"] + spent["dense LU"]) / members
    if members == 1:
        return total, messages, size
    team: Any = SimpleNamespace(size=members, link=ONE_HOST)
    products, rounds = one["calls"]["times"], one["calls"]["_offer"]
    messages += products + _MESSAGES_PER_LU_ROUND * rounds
    size += rows * (8 * products + _BYTES_PER_LU_ROUND_AND_ROW * rounds)
    flops, chain, read, own = np.zeros(4)
    for factor in one["factors"]:
        tiling, dtype = _tiling(factor), np.dtype(factor["type"])
        if tiling.filled[0].all():
            tiling = Tiling.dense(len(tiling) * tiling.width, members)
        block, whole = block_size(tiling, dtype, team), dtype.itemsize * tiling.entries
        sums, heads = 2 * ((len(tiling) - 1) // block), head_heights(tiling, block).sum() / tiling.heights.sum()
        messages += len(tiling) + factor["solves"] * sums
        size += whole + factor["solves"] * sums * block * tiling.width * dtype.itemsize
        flops, chain = flops + tiling.flops, chain + 3 * tiling.entries * tiling.width
        read, own = read + factor["solves"] * whole, own + factor["solves"] * whole * (heads + (1 - heads) / members)
    total += spent["assembly"] / members + spent["Cholesky"] * min(1, max(1 / members, chain / flops))
    return total + spent["triangular solves"] * own / read, messages, size


def _tiling(factor: dict[str, Any]) -> Tiling:
    return Tiling(factor["width"], np.array(factor["filled"]))
