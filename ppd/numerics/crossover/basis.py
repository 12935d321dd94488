"""A largest independent set among some columns, factorized. Artificials on the other rows complete it to a basis."""

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.numerics import lapack, sparse_lu
from ppd.numerics.crossover.dense_lu import dense_lu

_ROUND_WORTH = 100


class Basis:
    """`columns[k]` pivots on `rows[k]`, which is its position. Of dependent columns, earlier ones are taken."""

    def __init__(self, candidates: Columns, row_count: int, likely: int, team: Team) -> None:
        """The candidates are `sparse_lu.scaled`. Those after the first `likely` are taken only to raise the rank."""
        self._sparse = sparse = sparse_lu.eliminate(candidates, row_count, likely, _ROUND_WORTH, team)
        rest = Columns.join(sparse.team.allgather(sparse.rest))
        is_core, filled = np.bincount(rest.rows, minlength=row_count) > 0, np.flatnonzero(rest.lengths)
        core = rest.take(filled[np.argsort(rest.ids[filled])]).on_rows(is_core)
        rows, columns, self._core = dense_lu(core, int(np.count_nonzero(is_core)), team)
        self._core_rows, self.dense_rows = np.flatnonzero(is_core)[rows], len(rows)
        self.rows = np.concatenate([sparse.pivots.rows, self._core_rows])
        self.columns = np.concatenate([sparse.pivots.others, core.ids[columns]])

        row_of, is_artificial = np.full(len(candidates), -1), np.ones(row_count, np.bool_)
        row_of[self.columns], is_artificial[self.rows] = self.rows, False
        basic = np.flatnonzero(row_of[sparse.upper.others] >= 0)
        self._upper = sparse.upper.rows[basic], row_of[sparse.upper.others[basic]], sparse.upper.values[basic]
        owners = np.repeat(row_of, candidates.lengths)
        beside = np.flatnonzero((owners >= 0) & is_artificial[candidates.rows])
        self._beside = candidates.rows[beside].astype(np.int64), owners[beside], candidates.all_values[beside]
        self._artificial = np.flatnonzero(is_artificial)
        self.solve_seconds = 6e-11 * len(rows) ** 2 + 1e-9 * (len(basic) + len(sparse.lower.rows)) + 1e-8 * row_count
        """For each vector of a block."""

    def solve(self, vectors: Floats) -> Floats:
        """For each line, by position, the multiples of the basis's columns that make it."""
        lower, pivots, block = self._sparse.lower, self._sparse.pivots, vectors.T.copy()
        artificial = block[self._artificial]
        sparse_lu.sweep(lower.rows, lower.others, lower.values, block, False)
        block[self._core_rows] = lapack.solved_by_lu(self._core, block[self._core_rows], transposed=False)
        block[pivots.rows] /= pivots.values[:, None]
        sparse_lu.sweep(*self._upper, block, True)
        block[self._artificial] = artificial
        sparse_lu.sweep(*self._beside, block, False)
        return np.ascontiguousarray(block.T)

    def solve_transposed(self, vectors: Floats) -> Floats:
        """For each line, the dual that gives the basis's columns those values."""
        lower, pivots, block = self._sparse.lower, self._sparse.pivots, vectors.T.copy()
        sparse_lu.sweep(self._beside[1], self._beside[0], self._beside[2], block, False)
        artificial, block[self._artificial] = block[self._artificial], 0
        sparse_lu.sweep(self._upper[1], self._upper[0], self._upper[2], block, False)
        block[pivots.rows] /= pivots.values[:, None]
        block[self._core_rows] = lapack.solved_by_lu(self._core, block[self._core_rows], transposed=True)
        sparse_lu.sweep(lower.others, lower.rows, lower.values, block, True)
        block[self._artificial] = artificial
        return np.ascontiguousarray(block.T)
