"""A largest independent set among some columns, factorized. Slacks on the other rows would complete a basis."""

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.numerics import lapack, sparse_lu
from ppd.numerics.crossover.dense_lu import dense_lu

_ROUND_WORTH = 100


class Basis:
    """`columns[k]` pivots on `rows[k]`. Where there is a choice in the dense part, earlier columns are taken."""

    def __init__(self, candidates: Columns, row_count: int, likely: int, team: Team) -> None:
        """The candidates are `sparse_lu.scaled`. Those after the first `likely` are taken only to raise the rank."""
        self._sparse = sparse = sparse_lu.eliminate(candidates, row_count, likely, _ROUND_WORTH, team)
        rest = Columns.join(sparse.team.allgather(sparse.rest))
        is_core = np.bincount(rest.rows, minlength=row_count) > 0
        filled = np.flatnonzero(rest.lengths)
        core = rest.take(filled[np.argsort(rest.ids[filled])]).on_rows(is_core)
        core_rows, core_columns = np.flatnonzero(is_core), core.ids
        rows, columns, self._core = dense_lu(core, len(core_rows), team)
        self._core_rows = core_rows[rows]
        self.dense_rows = len(rows)
        self.rows = np.concatenate([sparse.pivots.rows, self._core_rows])
        self.columns = np.concatenate([sparse.pivots.others, core_columns[columns]])

        row_of = np.full(len(candidates), -1)
        row_of[self.columns] = self.rows
        basic = np.flatnonzero(row_of[sparse.upper.others] >= 0)
        self._upper = sparse.upper.rows[basic], row_of[sparse.upper.others[basic]], sparse.upper.values[basic]

    def solve(self, block: Floats) -> Floats:
        """The multiples of `columns` that make each column of the block on `rows`. The block is overwritten."""
        lower, pivots = self._sparse.lower, self._sparse.pivots
        sparse_lu.sweep(lower.rows, lower.others, lower.values, block, False)
        part = block[self._core_rows]
        for triangle in (b"L", b"U") if part.size else ():
            lapack.divide_by_triangle(part, self._core, b"R", triangle, b"T")
        block[self._core_rows] = part
        block[pivots.rows] /= pivots.values[:, None]
        sparse_lu.sweep(*self._upper, block, True)
        return block[self.rows]
