"""A dense LU that passes over dependent columns."""

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.numerics import lapack
from ppd.numerics.right_looking import factorize
from ppd.numerics.sparse_lu import SMALLEST_PIVOT

_PANEL = 128
_PIVOT, _COLUMN = -2, -1
"""Two more entries of each column, which travel with it: its pivot's place, or -1, and its own place in the panel."""


def dense_lu(core: Columns, rows: int, team: Team) -> tuple[Integers, Integers, Floats]:
    """Collective. The pivots' rows and columns, and their LU, with a row of the array for each column."""
    columns = len(core)
    count, flops = -(-columns // _PANEL), rows * min(rows, columns) * (columns - min(rows, columns) / 3)
    team = team.sharing("dense LU", flops / 3e10, 3 * count, 8 * rows * columns)
    work = _Panels(np.zeros((columns, rows + 2)))
    for k in range(team.rank, count, team.size):
        own = core.take(np.arange(k * _PANEL, min((k + 1) * _PANEL, columns)))
        work.panel(k)[np.repeat(np.arange(len(own)), own.lengths), own.rows] = own.all_values
    factorize(work, count, team, "factorizing the solution's columns")
    return work.packed()


class _Panels:
    """A `Factorization`. A finished panel has its independent columns first, with their rows as they then stood."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix, self._height = matrix, matrix.shape[1] - 2
        self._ranks, self._row_orders = [0], [np.arange(self._height)]
        self._swaps: list[tuple[Integers, Integers]] = []

    def panel(self, k: int) -> Floats:
        return self.matrix[k * _PANEL : (k + 1) * _PANEL]

    def factor(self, k: int) -> bool:
        panel, rank = self.panel(k), self._ranks[k]
        sound, pivots, factors = _factor_panel(panel[:, rank : self._height])
        panel[: len(sound), :rank], panel[: len(sound), rank : self._height] = panel[sound, :rank], factors
        panel[:, _PIVOT], panel[: len(sound), _PIVOT], panel[: len(sound), _COLUMN] = -1, pivots, sound
        panel[0, 0] = np.nan_to_num(panel[0, 0])
        return True

    def arrived(self, k: int) -> range:
        pivots, rank = self.panel(k)[:, _PIVOT].astype(np.int64), self._ranks[k]
        order = _pivots_first(pivots[pivots >= 0], self._height - rank)
        moved = np.flatnonzero(order != np.arange(len(order)))
        self._swaps.append((rank + moved, rank + order[moved]))
        self._row_orders.append(np.concatenate([self._row_orders[k][:rank], self._row_orders[k][rank + order]]))
        self._ranks.append(end := rank + int(np.count_nonzero(pivots >= 0)))
        return range(k + 1, -(-len(self.matrix) // _PANEL) if rank < end < self._height else 0)

    def update(self, j: int, k: int) -> float:
        (rank, end), (to, source) = self._ranks[k : k + 2], self._swaps[k]
        done, later = self.panel(k)[: end - rank, : self._height], self.panel(j)[:, : self._height]
        later[:, to] = later[:, source]
        lapack.divide_by_triangle(later[:, rank:end], done[:, rank:end], b"L", b"L", b"N")
        lapack.subtract_product(later[:, end:], done[:, end:], later[:, rank:end], transposed=False)
        return 2.0 * len(later) * len(done) * (self._height - rank)

    def retire(self, k: int) -> None:
        pass

    def packed(self) -> tuple[Integers, Integers, Floats]:
        """Moves the independent columns together, and gives them the later panels' swaps."""
        rank, places, columns = self._ranks[-1], np.empty(self._height, np.int64), [np.empty(0, np.int64)]
        rows = self._row_orders[-1][:rank]
        for k, order in enumerate(self._row_orders[1:]):
            begin, end = self._ranks[k : k + 2]
            panel, places[order] = self.panel(k)[: end - begin], np.arange(self._height)
            columns.append(k * _PANEL + panel[:, _COLUMN].astype(np.int64))
            self.matrix[begin:end, :rank] = panel.take(places[rows], axis=1)
        return rows, np.concatenate(columns), self.matrix[:rank, :rank]


def _factor_panel(panel: Floats) -> tuple[Integers, Integers, Floats]:
    """The independent columns, their pivots' rows, and their factors with those rows first.

    LAPACK spends a row on a dependent column too. A faint identity below the panel gives it one of its own to spend.
    """
    width, height = panel.shape
    work = np.hstack([panel, SMALLEST_PIVOT * np.eye(width)])
    rows = np.arange(height + width)
    for j, other in enumerate(lapack.lu(work).tolist()):
        rows[j], rows[other] = rows[other], rows[j]
    sound = np.flatnonzero(rows[:width] < height)
    places = np.empty_like(rows)
    places[rows] = np.arange(len(rows))
    return sound, rows[sound], work[sound].take(places[_pivots_first(rows[sound], height)], axis=1)


def _pivots_first(pivots: Integers, height: int) -> Integers:
    order, count = np.arange(height), len(pivots)
    order[pivots[pivots >= count]] = np.delete(order[:count], pivots[pivots < count])
    order[:count] = pivots
    return order
