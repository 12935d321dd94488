"""Choosing between the direct and the reduced factor, by what each should cost.

Costs are one core's seconds on the machine where they were fitted. Only their ratios matter. They come from counts
and never from the clock, so that a solve can be repeated.
"""

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Floats, Integers, contains, positions
from ppd.numerics import sparse_lu
from ppd.numerics.normal.parallel.direct import Direct, best_order, direct_seconds, tiling_of
from ppd.numerics.normal.parallel.reduced import Elimination, Reduced, reduced_seconds, squared
from ppd.numerics.normal.parallel.tiling import Preconditioner, Tiling
from ppd.numerics.normal.system import System

SINGLE, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)
_DIRECT_SINGLE_GAP, _REDUCED_SINGLE_GAP = 2e-4, 6e-3
"""Below these gaps a single-precision factor needs tens of iterations, and still leaves the rows unmet."""
LEAST_CORE_SHARE = 0.38
"""Of the rows: about what the sparse LU leaves of a generated crew model."""
_HEAVY = 5.0
"""Times what the light columns add to a row's diagonal."""
_MOST_HEAVY_SHARE = 0.85
"""Of the rows. At 0.9 the lightest pivots cost ten times the iterations, for a core that is hardly smaller."""
_STALE_ORDER = 1.15
"""When new columns have raised the flops by this factor, the rows are ordered anew."""
_MOST_LIGHT_PIVOTS = 2
"""In an elimination that is used again. Each costs about one iteration a step."""


def factor_traffic(tiling: Tiling, dtype: np.dtype) -> tuple[int, int]:
    """The exchanges and the bytes of a shared factor. Each panel has a handshake, which work partly hides."""
    return 2 * len(tiling), dtype.itemsize * tiling.entries


def least_reduced_bytes(rows: int) -> int:
    """In single precision. Every path ends in double, so this is safe against a core that is a third smaller."""
    return SINGLE.itemsize * int(LEAST_CORE_SHARE * rows) ** 2 // 2


class Planner:
    """Methods are collective."""

    def __init__(self, row_count: int, team: Team) -> None:
        self._row_count, self._team = row_count, team
        self._order, self._tiling, self._ordered_flops = np.empty(0, np.int64), Tiling.dense(row_count), 0.0
        self._elimination: Elimination | None = None
        self._eliminated_from = 0
        self._heavy_from, self.single_fails = _HEAVY, False
        self.iterating = 0.0
        """What a step's iterations last cost with a reduced factor of its own. A direct one needs next to none."""

    def load(self, system: System) -> None:
        self._system, count = system, self._row_count
        squares = squared(system.columns)
        self.diagonal: Floats = squares.times(system.theta, count) + system.delta
        if not len(self._order):
            self._reorder()
            self._ordered_flops = 0.0  # the first columns say little about the later ones
        # Delta is the same in every row's own units, so it serves as their scale.
        sizes = squares.transpose_times(1 / system.delta)
        self._weights = system.theta * sizes / np.maximum(squares.lengths, 1)
        top, most = len(sizes) - min(count, len(sizes)), len(sizes) - min(int(_MOST_HEAVY_SHARE * count), len(sizes))
        ranked = np.argpartition(self._weights, [top, most])
        self._light = 1 + float(system.theta[ranked[:top]] @ sizes[ranked[:top]]) / count
        self._heavy = np.sort(ranked[most:][self._weights[ranked[most:]] > self._heavy_from * self._light])

    def be_stricter(self) -> None:
        """A fresh factor was a poor preconditioner."""
        self._heavy_from *= 10
        self._heavy = self._heavy[self._weights[self._heavy] > self._heavy_from * self._light]

    @property
    def seconds(self) -> float:
        return min(self._estimates())

    @property
    def least_bytes(self) -> int:
        return min(SINGLE.itemsize * self._tiling.entries, least_reduced_bytes(self._row_count))

    def precision(self, reduced: bool) -> np.dtype:
        enough = self._system.gap > (_REDUCED_SINGLE_GAP if reduced else _DIRECT_SINGLE_GAP)
        return SINGLE if enough and not (self.single_fails or self._system.precise) else DOUBLE

    def plan(self, multipliers: Team) -> Preconditioner:
        direct, reduced = self._estimates()
        if reduced + self.iterating < direct:
            places = self._eliminate()
            assert self._elimination is not None
            tiling = Tiling.dense(len(self._elimination.core_rows), self._team.size)
            return Reduced(self._system, self._weights, self._elimination, places, tiling, multipliers)
        self._tiling = tiling_of(self._system.columns, self._order)
        if self._tiling.flops > _STALE_ORDER * self._ordered_flops:
            self._reorder()
        return Direct(self._system, self._tiling, self._order, 1 / np.sqrt(self.diagonal))

    def _estimates(self) -> tuple[float, float]:
        lengths, count = self._system.columns.lengths, self._row_count
        core = max(count - len(self._heavy), int(LEAST_CORE_SHARE * count))
        if self._elimination is not None:
            core = max(core, len(self._elimination.core_rows) - max(0, len(self._heavy) - self._eliminated_from))
        mean_length = float(lengths[self._heavy].mean()) if len(self._heavy) else np.inf
        team, dtype = self._team, self.precision(False)
        direct = team.seconds(direct_seconds(self._tiling, lengths, dtype), *factor_traffic(self._tiling, dtype))
        dtype = self.precision(True)
        reduced = team.seconds(
            reduced_seconds(count, core, mean_length, dtype), *factor_traffic(Tiling.dense(core), dtype)
        )
        return direct, reduced + team.seconds(*sparse_lu.cost(count * mean_length))

    def _reorder(self) -> None:
        self._order, self._tiling = best_order(self._system.columns, self._row_count)
        self._ordered_flops = self._tiling.flops

    def _eliminate(self) -> Integers:
        """Keeps the last elimination while its columns are still heavy. Returns their places."""
        columns, last = self._system.columns, self._elimination
        if last and len(self._heavy) < 1.04 * self._eliminated_from and contains(columns.ids, last.ids).all():
            places = positions(last.ids, columns.ids)
            least = self._weights[self._heavy].min() / 5
            if np.count_nonzero(self._weights[places] < least) <= _MOST_LIGHT_PIVOTS:
                return places
        heavy, delta = columns.take(self._heavy), self._system.delta
        self._elimination = Elimination.of(heavy, np.sqrt(delta / delta.min()), self._team)
        self._eliminated_from = len(heavy)
        return self._heavy[positions(self._elimination.ids, heavy.ids)]
