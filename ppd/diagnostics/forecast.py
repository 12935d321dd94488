"""The plan of a solve with default options, and the memory that it should need."""

from dataclasses import dataclass, replace

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.columns import Columns
from ppd.core.options import Options
from ppd.core.source import Header
from ppd.methods.barrier.restricted import COLUMNS_PER_ROW
from ppd.methods.plan import Attempt, plan
from ppd.methods.shape import Shape
from ppd.methods.statistics import statistics_of
from ppd.numerics.normal.choice import TEAM_FROM_ROWS, has_small_core, team_size
from ppd.numerics.normal.parallel.direct import best_order, direct_seconds
from ppd.numerics.normal.parallel.planner import DOUBLE, LEAST_CORE_SHARE
from ppd.numerics.normal.parallel.reduced import reduced_seconds
from ppd.numerics.normal.parallel.tiling import Tiling
from ppd.shards.page import Page
from ppd.shards.shard import Shard
from ppd.shards.standard_form import StandardForm

_SAMPLED_COLUMNS = 200_000
"""The plan's statistics are those of a solve up to here, and a sample's beyond."""
_PROCESS_BYTES = 80 << 20
"""Python, the kernels, HiGHS and MPI."""
_READING_BYTES = 180 << 20
"""The most that blocks in flight take."""
_PATH_BYTES_PER_ENTRY = 130
"""Of the restricted master, with its vectors and the sparse LU."""
_SIMPLEX_BYTES_PER_ENTRY = 150
_PUSH_BYTES = 1.2
"""Times the rows squared: the dense part of the vertex's LU, and the tableau."""


@dataclass(frozen=True)
class Forecast:
    attempts: list[Attempt]
    route: str
    """Of the first attempt: whole, simplex, boxed, cold, or the barrier's factor: dense, banded, tiled or reduced."""
    words: str
    rows: int
    shard_bytes: int
    root_bytes: int = 0
    factor: Tiling | None = None

    def bytes_per_rank(self, ranks: int) -> int:
        """On rank 0, which needs the most. The factor is given back before the pushes begin."""
        barrier = 0
        if self.factor is not None:
            members = team_size(self.rows, ranks)
            landings = 2 * int(self.factor.heights.max()) * self.factor.width**2 * (members > 1)
            barrier = 9 * (self.factor.entries // members + landings)
        if self.route in ("tiled", "reduced"):
            barrier = max(barrier, int(_PUSH_BYTES * self.rows**2))
        return (
            _PROCESS_BYTES
            + min(_READING_BYTES, 4 * self.shard_bytes)
            + self.shard_bytes // ranks
            + self.root_bytes
            + barrier
        )


class Forecaster:
    """Fed each rank's columns by `add`. It keeps a sample."""

    def __init__(self, header: Header) -> None:
        self._header, self._sample, self._boxed, self._valued = header, [Columns.empty(header.row_count)], 0, 0
        self._working_share = COLUMNS_PER_ROW * header.row_count / max(1, header.column_count)
        self._share = max(self._working_share, _SAMPLED_COLUMNS / max(1, header.column_count))

    def add(self, columns: Columns) -> None:
        self._boxed += int(np.count_nonzero(np.isfinite(columns.all_upper)))
        self._valued |= columns.values is not None
        self._sample.append(_part(columns, self._share))

    def finish(self, nonzeros: int, comm: Communicator) -> Forecast:
        """Collective."""
        rows, count, sample = self._header.row_count, self._header.column_count, Columns.join(self._sample)
        boxed, valued, sampled = comm.sum(np.array([self._boxed, self._valued, len(sample)])).tolist()
        shard = Shard(rows, [Page.pack(sample, rows)] if len(sample) else [])
        with np.errstate(all="ignore"):  # the bounds may cross
            form = StandardForm(replace(self._header, column_count=sampled), shard, comm)
            attempts = plan(statistics_of(form, Shape(rows, count, nonzeros)), Options())
        entry = (1 if rows <= 256 else 2 if rows <= 1 << 16 else 4) + (8 if valued else 0)
        shard_bytes = nonzeros * entry + count * 14 + boxed * 8
        (route, words), factor = _ROUTES.get(attempts[0].method, ("", "")), None
        root_bytes = _SIMPLEX_BYTES_PER_ENTRY * int(
            nonzeros * (1.0 if route == "whole" else min(1.0, self._working_share))
        )
        if attempts[0].method == "barrier":
            parts = comm.gather(_part(sample, self._working_share))
            route, words, factor, root_bytes = comm.on_root(lambda: _barrier(rows, Columns.join(parts)))
        return Forecast(attempts, route, words, rows, shard_bytes, root_bytes, factor)


_ROUTES = {
    "highs-simplex": ("whole", "HiGHS solves it whole, on rank 0"),
    "highs-barrier": ("whole", "HiGHS solves it whole, on rank 0"),
    "primal-simplex": ("simplex", "our own simplex on rank 0, with all ranks pricing"),
    "sifting": ("simplex", "HiGHS's simplex on rank 0, with all ranks pricing"),
    "boxed": ("boxed", "all ranks smooth their columns in place, and sifting settles the rest"),
    "primal-dual": ("cold", "primal-dual rounds from a cold start"),
}


def _part(columns: Columns, share: float) -> Columns:
    return columns.take(columns.ids * 0.6180339887498949 % 1 < share)


def _barrier(rows: int, sample: Columns) -> tuple[str, str, Tiling | None, int]:
    path_bytes = _PATH_BYTES_PER_ENTRY * len(sample.rows)
    if has_small_core(rows, sample):
        return (
            "dense",
            "barrier, with a small dense factor on rank 0",
            None,
            path_bytes + 9 * min(rows, TEAM_FROM_ROWS) * rows,
        )
    tiling, core = best_order(sample, rows)[1], int(LEAST_CORE_SHARE * rows)
    shared = "barrier, with conjugate gradients and then a factor that the ranks share"
    reduced = reduced_seconds(rows, core, float(sample.lengths.mean()), DOUBLE)
    if reduced < direct_seconds(tiling, sample.lengths, DOUBLE):
        return (
            "reduced",
            f"{shared}: it would fill in, so it is reduced to about {core:,} rows",
            Tiling.dense(core),
            path_bytes,
        )
    share = tiling.flops / Tiling.dense(rows).flops
    if share < 0.5:
        return "banded", f"{shared}: it is banded, at {share:.1%} of a dense one's work", tiling, path_bytes
    return "tiled", f"{shared}: it is dense", tiling, path_bytes
