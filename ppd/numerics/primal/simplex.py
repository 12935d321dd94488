"""A primal simplex that keeps its basis while columns come and go. Nothing that it finds is believed unchecked."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.randomness import random_shares
from ppd.core.rows import Rows
from ppd.numerics.primal import pivots
from ppd.numerics.primal.factor import WORK, Factor
from ppd.numerics.primal.pivots import COST, REDUCED, SIDE, UPPER, VALUE, WAY, WEIGHT
from ppd.numerics.vertex import BASIC, Vertex, WarmBasis, condition_estimate, resting_status

WORK_PER_SECOND = 1e9
_MOST_UPDATES = 200
_FIRST_NUDGE, _LEAST_NUDGE = 1e-6, 1e-11
_FEASIBLE = 1e-9
_PENALTY_GROWTH, _MOST_PENALTY = 30.0, 1e9


class GivenUp(Exception):
    """The model may be infeasible or unbounded, or the basis has gone singular or dense."""


class PrimalSimplex:
    """Its variables go from 0 up: a slack for each row, the two halves of each pinned column, and the other columns."""

    def __init__(self, rows: Rows, row_sizes: Floats, pinned: Columns, largest_cost: float, tolerance: float) -> None:
        """Every row must have a bound."""
        self._rows, self._sizes, self._pinned, self._tolerance, count = rows, row_sizes, pinned, tolerance, len(rows)
        self._right, self._factor = rows.anchor / row_sizes, Factor(count, _MOST_UPDATES)
        signs, widths = np.where(rows.lower > -np.inf, -1.0, 1.0), (rows.upper - rows.lower) / row_sizes
        slacks = replace(Columns.singletons(np.arange(count), signs, count), upper=widths)
        self.columns = Columns.join([slacks, *self._scaled(pinned).halves])
        """With the rows scaled."""
        self._table, self._basic, self._permanent = _table_for(self.columns), np.arange(count), len(self.columns)
        self._table[WAY, :count] = 0
        self._unit = max(1.0, largest_cost)
        self._penalty, self._nudge, self._by_row = self._unit, _FIRST_NUDGE, self.columns
        self.iterations, self.is_settled = 0, False
        """Settled: no column that it has would gain."""
        self._refactor()
        self._recompute()
        self._loosen()
        self._reprice()

    @property
    def seconds(self) -> float:
        """Its work so far, counted and not timed."""
        return int(self._factor.sizes[WORK]) / WORK_PER_SECOND

    @property
    def dual(self) -> Floats:
        return self._y / self._sizes

    def renew(self, new: Columns, spare: int) -> None:
        """Take these in, and of those that rest at 0 keep the `spare` of least reduced cost."""
        table, first = self._table, self._permanent
        resting, kept = first + np.flatnonzero(table[WAY, first:] > 0), np.ones(table.shape[1], np.bool_)
        if len(resting) > spare:
            kept[resting[np.argpartition(table[REDUCED, resting], spare)[spare:]]] = False
        places, new = np.flatnonzero(kept), self._scaled(new)
        self.columns, self._basic = Columns.join([self.columns.take(places), new]), (np.cumsum(kept) - 1)[self._basic]
        added = _table_for(new)
        added[REDUCED] = new.reduced_costs(self._y)
        self._table = np.concatenate([table.take(places, axis=1), added], axis=1)
        self._table[WEIGHT] = 1 + self.columns.lengths
        self._by_row, self.is_settled = self.columns.transposed(len(self._basic)), False

    def advance(self, seconds: float) -> None:
        until, merits = int((self.seconds + seconds) * WORK_PER_SECOND), np.empty(len(self.columns), np.float32)
        space = np.zeros(len(self._basic)), merits, merits.view(np.int32)
        matrices = *self.columns.matrix, *self._by_row.matrix
        while not self.is_settled and self._factor.sizes[WORK] < until:
            self._basic, settings = self._basic.astype(np.uint32), (self._penalty, self._nudge, self._tolerance, until)
            arguments = (*self._factor.arrays, *matrices, self._table, self._basic, *space, *settings)
            ending, count = pivots.pivot(*arguments)
            if ending == pivots.UNBOUNDED:
                self._raise_penalty()
            elif self._factor.is_stale:
                self._refactor()
            self._reprice()
            self.iterations, self.is_settled = self.iterations + count, ending == pivots.SETTLED

    def conclude(self) -> bool:
        """Once no column of the model would gain: whether that holds for the true rows too. If not, it can go on."""
        before = self._table[SIDE].copy()
        self._refactor()
        self._recompute()
        sides = self._table[SIDE]
        if (sides * before > 0).any():
            self._raise_penalty()
        elif sides.any():
            self._nudge /= 30
            if self._nudge < _LEAST_NUDGE:
                raise GivenUp
        self._reprice()
        gains = self._table[REDUCED] * self._table[WAY]
        if not (sides.any() or before.any()) and gains.min(initial=0) >= -2 * self._tolerance:
            return True
        self._loosen()
        self.is_settled = False
        return False

    def vertex(self) -> Vertex:
        count, rows = len(self._basic), self._rows
        is_basic = np.zeros(len(self.columns), np.bool_)
        is_basic[self._basic] = True
        x, first = np.clip(self._table[VALUE], 0, self._table[UPPER]), self._permanent
        kept = first + np.flatnonzero((is_basic | (x != 0))[first:])
        columns = self.columns.take(kept)
        columns = Columns.join([self._pinned, replace(columns, values=columns.all_values * self._sizes[columns.rows])])
        x = np.append(np.subtract(*np.split(x[count:first], 2)), x[kept])
        status = resting_status(x, columns.all_lower, columns.all_upper)
        row_status = resting_status(columns.times(x, count), rows.lower, rows.upper)
        status[np.append(is_basic[count:first].reshape(2, -1).any(axis=0), is_basic[kept])] = BASIC
        row_status[is_basic[:count]] = BASIC
        condition = condition_estimate(self.columns.take(self._basic), count, self._factor.solve)
        return Vertex(WarmBasis(columns, status, row_status), x, condition=condition)

    def _scaled(self, columns: Columns) -> Columns:
        return replace(columns, values=columns.all_values / self._sizes[columns.rows], integer=None)

    def _refactor(self) -> None:
        if (order := self._factor.load(self.columns.take(self._basic))) is None:
            raise GivenUp
        self._basic = self._basic[order]

    def _reprice(self) -> None:
        table = self._table
        cost = table[COST] + self._penalty * table[SIDE]
        self._y = self._factor.solve(cost[self._basic], transposed=True)
        table[REDUCED] = cost - self.columns.transpose_times(self._y)

    def _recompute(self) -> None:
        """The basic values without the nudges, and which of them are out of bounds."""
        table, basic = self._table, self._basic
        table[VALUE, basic] = 0
        for _ in range(2):
            table[VALUE, basic] += self._factor.solve(self._right - self.columns.times(table[VALUE], len(basic)))
        table[SIDE] = 1.0 * (table[VALUE] > table[UPPER] + _FEASIBLE) - (table[VALUE] < -_FEASIBLE)

    def _loosen(self) -> None:
        table, basic = self._table, self._basic[self._table[SIDE, self._basic] == 0]
        margins = np.minimum(self._nudge * (1 + random_shares(len(basic))), table[UPPER, basic] / 2)
        table[VALUE, basic] = np.clip(table[VALUE, basic], margins, table[UPPER, basic] - margins)

    def _raise_penalty(self) -> None:
        self._penalty *= _PENALTY_GROWTH
        if self._penalty > _MOST_PENALTY * self._unit or not self._table[SIDE].any():
            raise GivenUp


def _table_for(columns: Columns) -> Floats:
    table = np.zeros((8, len(columns)))
    table[COST], table[UPPER], table[WAY], table[WEIGHT] = columns.cost, columns.all_upper, 1, 1
    return table
