"""The route that a solve with default options should take, and the memory that it should need."""

from dataclasses import dataclass

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.columns import Columns
from ppd.core.source import Header
from ppd.methods.barrier_start.start import COLUMNS_PER_ROW
from ppd.methods.routes import is_crew_like, may_be_boxed, may_go_plain, start_by_shape
from ppd.numerics.normal.direct import best_order
from ppd.numerics.normal.planner import DOUBLE, LEAST_CORE_SHARE, direct_seconds, reduced_seconds
from ppd.numerics.normal.routes import TEAM_FROM_ROWS, is_small, team_size
from ppd.numerics.normal.tiling import Tiling
from ppd.shards.kernels import widen_row_ranges

_PROCESS_BYTES = 260 << 20
"""Python, numba, HiGHS and MPI, and the blocks in flight."""
_PATH_BYTES_PER_ENTRY = 130
"""Of the working set, with its vectors and the sparse LU."""
_SIMPLEX_BYTES_PER_ENTRY = 150
_PUSH_BYTES = 1.2
"""Times the rows squared: the dense part of the vertex's LU, and the tableau."""


@dataclass(frozen=True)
class Forecast:
    route: str
    """whole, simplex, cold, or the barrier's factor: dense, banded, tiled or reduced."""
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
        return _PROCESS_BYTES + self.shard_bytes // ranks + self.root_bytes + barrier


class Forecaster:
    """Fed each rank's columns by `add`. It keeps a sample the size of the barrier's working set."""

    def __init__(self, header: Header) -> None:
        self._header, self._sample = header, [Columns.empty(header.row_count)]
        self._share = COLUMNS_PER_ROW * header.row_count / max(1, header.column_count)
        self._costed = self._boxed = self._valued = 0
        self._least_cost = 0.0

    def add(self, columns: Columns) -> None:
        self._costed += int(np.count_nonzero(columns.cost))
        self._boxed += int(np.count_nonzero(np.isfinite(columns.all_upper)))
        self._least_cost = (-columns.cost if self._header.maximize else columns.cost).min(initial=self._least_cost)
        self._valued |= columns.values is not None
        self._sample.append(columns.take(columns.ids * 0.6180339887498949 % 1 < self._share))

    def finish(self, nonzeros: int, comm: Communicator) -> Forecast:
        """Collective."""
        rows, count = self._header.row_count, self._header.column_count
        costed, boxed, valued = comm.sum(np.array([self._costed, self._boxed, self._valued])).tolist()
        entry = (1 if rows <= 256 else 2 if rows <= 1 << 16 else 4) + (8 if valued else 0)
        shard_bytes = nonzeros * entry + count * 14 + boxed * 8
        sample, least, greatest = Columns.join([Columns.empty(rows), *self._sample]), np.zeros(rows), np.zeros(rows)
        widen_row_ranges(*sample.matrix[1:], least, greatest)
        crew_like = not comm.any(not is_crew_like(self._least_cost, least, greatest))
        route, factor = start_by_shape(rows, count, nonzeros, costed / max(1, count), crew_like), None
        root_bytes = _SIMPLEX_BYTES_PER_ENTRY * int(nonzeros * (1.0 if route == "whole" else min(1.0, self._share)))
        words = _STARTS.get(route, "")
        if route == "barrier":
            parts = comm.gather(sample)
            route, words, factor, root_bytes = comm.on_root(lambda: _barrier(rows, Columns.join(parts)))
        elif may_go_plain(rows, count, nonzeros):
            words += "; then a barrier over every column, if that takes long"
        if may_be_boxed(rows, count, boxed):
            words += "; or the boxed route, if thousands of columns end at an upper bound"
        return Forecast(route, words, rows, shard_bytes, root_bytes, factor)


_STARTS = {
    "whole": "HiGHS solves it whole, on rank 0",
    "simplex": "simplex on rank 0, since its pivots are cheap",
    "cold": "primal-dual rounds from a cold start",
}


def _barrier(rows: int, sample: Columns) -> tuple[str, str, Tiling | None, int]:
    path_bytes = _PATH_BYTES_PER_ENTRY * len(sample.rows)
    if is_small(rows, sample):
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
