"""Our own crossover. A converged barrier's support is nearly independent, so one LU and a few pushes make a vertex."""

from dataclasses import replace

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.randomness import random_shares
from ppd.numerics import sparse_lu
from ppd.numerics.barrier import IN_DOUBT, Barrier
from ppd.numerics.crossover.basis import Basis
from ppd.numerics.crossover.dual_pushes import DualPushes
from ppd.numerics.crossover.primal_pushes import PrimalPushes
from ppd.numerics.crossover.updates import Exhausted, UpdatedBasis
from ppd.numerics.vertex import BASIC, Vertex, WarmBasis, nearer_bound, resting_status

_SPARE_SHARE = 0.02
"""Of the rows: this many idle columns take part too, in case the optimum needs a little of one."""
_PROBES = 4
_MOST_ENTRIES = 1e8
_THIN = 3
"""Entries a column, up to which a basis has no dense part."""
_MOST_PIVOTS = 300
"""Of each simplex that follows the pushes, beside one for each column that was pushed."""


class Crossover:
    """Methods are collective, and raise `Exhausted` where HiGHS's crossover should be quicker."""

    def __init__(self, barrier: Barrier, team: Team, wants_basis: bool = False) -> None:
        """Goes to the best vertex over the columns in doubt."""
        self._barrier, rows = barrier, len(barrier.rows)
        columns, x, idleness = _variables(barrier)
        count = int(np.count_nonzero(idleness < IN_DOUBT)) + int(_SPARE_SHARE * rows)
        _require_few(count - rows, rows, rows if len(columns.rows) > _THIN * len(columns) else 0)
        moving, resting = np.split(np.argsort(idleness, kind="stable"), [count])
        x = np.where(idleness < IN_DOUBT, x, nearer_bound(x, columns.all_lower, columns.all_upper))
        self._columns, self._resting = columns.take(moving), (columns.take(resting), x[resting])
        scaled, self._units = self._scaled(self._columns)
        factors = Basis(scaled, rows, int(np.count_nonzero(idleness < 1)), team)
        outside = np.delete(np.arange(len(moving)), factors.columns)[::-1]  # the idlest first
        _require_few(len(outside), rows, factors.dense_rows)

        degenerate = rows - int(np.count_nonzero(idleness[moving[factors.columns]] < 1)) + len(outside)
        most_pivots = 2 * len(outside) + _MOST_PIVOTS + wants_basis * (degenerate + _MOST_PIVOTS)
        artificials = replace(Columns.singletons(np.arange(rows), np.ones(rows), rows), upper=np.zeros(rows))
        basic, basis = np.arange(rows), UpdatedBasis(factors, rows, most_pivots, team)
        basic[factors.rows] = rows + factors.columns
        values = np.append(np.zeros(rows), x[moving] / self._units)
        self._primal = PrimalPushes(Columns.join([artificials, scaled]), values, basic, basis)
        self._primal.push_to_bounds(rows + outside)
        self._dual: DualPushes | None = None
        self._solve(len(outside) + _MOST_PIVOTS)

    def vertex(self) -> Vertex:
        """For the caller to check. Slacks and artificials give way to the statuses of their rows."""
        primal, rows, (resting, rest) = self._primal, self._barrier.rows, self._resting
        columns, basic = Columns.join([self._columns, resting.take(rest != 0)]), np.zeros(len(primal.x), np.bool_)
        basic[primal.basic], x = True, np.append(primal.x[len(rows) :] * self._units, rest[rest != 0])
        loose, basic = basic[: len(rows)], np.append(basic[len(rows) :], np.zeros(len(x) - len(self._units), np.bool_))
        lower, upper, is_slack = columns.all_lower, columns.all_upper, columns.ids < 0
        x = np.where(basic | np.isinf(lower), np.clip(x, lower, upper), nearer_bound(x, lower, upper))
        x[np.abs(x) < 1e-13 * self._barrier.value_unit] = 0
        loose[-1 - columns.ids[basic & is_slack]] = True
        kept = ~is_slack & (basic | (x != 0))
        columns, x, basic = columns.take(kept), x[kept], basic[kept]
        status = resting_status(x, columns.all_lower, columns.all_upper)
        row_status = resting_status(columns.times(x, len(rows)), rows.lower, rows.upper)
        status[basic], row_status[loose] = BASIC, BASIC
        return Vertex(WarmBasis(columns, status, row_status), x, condition=self._condition())

    def next_dual(self, new: Columns, is_forbidden: bool) -> tuple[Floats, Integers, bool]:
        """A step towards a dual feasible basis, with the columns that pricing found under the last dual.

        Gives the dual to price, the columns that are known, and whether the dual is the basis's own.
        """
        barrier = self._barrier
        if self._dual is None:
            self._add(*self._resting)
            self._resting = Columns.empty(len(barrier.rows)), np.empty(0)
            self._dual = DualPushes(self._primal, barrier.point.y * barrier.row_sizes / barrier.cost_unit)
        elif not (is_forbidden or self._dual.is_done):
            self._dual.accept()
        self._add(new, np.zeros(len(new)))
        if self._dual.is_done:
            self._solve(_MOST_PIVOTS)
        dual = self._refined_dual() if self._dual.is_done else self._dual.propose()
        return dual * barrier.cost_unit / barrier.row_sizes, self._columns.ids, self._dual.is_done

    def _solve(self, most_pivots: int) -> None:
        barrier, (resting, rest) = self._barrier, self._resting
        right = barrier.rows.anchor - resting.times(rest, len(barrier.rows))
        self._primal.improve(most_pivots)
        self._primal.meet_rows(right / barrier.row_sizes / barrier.value_unit, most_pivots)

    def _refined_dual(self) -> Floats:
        primal, dual = self._primal, self._primal.dual()
        dual += primal.basis.solve_transposed(primal.columns.reduced_costs(dual)[primal.basic][None])[0]
        return dual

    def _add(self, columns: Columns, x: Floats) -> None:
        scaled, units = self._scaled(columns)
        self._primal.add(scaled, x / units)
        self._columns, self._units = Columns.join([self._columns, columns]), np.append(self._units, units)

    def _scaled(self, columns: Columns) -> tuple[Columns, Floats]:
        """In typical units, and the unit of each column's value."""
        scaled, sizes = sparse_lu.scaled(columns, self._barrier.row_sizes)
        units, cost = self._barrier.value_unit / sizes, columns.cost / sizes / self._barrier.cost_unit
        return replace(scaled, cost=cost, lower=columns.all_lower / units, upper=columns.all_upper / units), units

    def _condition(self) -> float:
        """Random signs show the size of the basis's inverse."""
        primal, rows = self._primal, len(self._barrier.rows)
        probes = np.where(random_shares(rows * _PROBES) < 0.5, -1.0, 1.0).reshape(_PROBES, rows)
        norm = primal.columns.magnitudes.transpose_times(np.ones(rows))[primal.basic].max(initial=1.0)
        return float(norm * np.abs(primal.basis.solve(probes)).max(initial=1.0))


def _variables(barrier: Barrier) -> tuple[Columns, Floats, Floats]:
    """The columns and slacks, with the pinned ones whole again; their values; and how firmly each keeps to a bound."""
    point, rows, pinned = barrier.point, barrier.rows, barrier.pinned
    halves = slice(barrier.permanent - 2 * len(pinned), barrier.permanent)
    plain = np.ones(len(point.x), np.bool_)
    plain[halves] = False
    room = np.maximum(barrier.columns.all_upper - point.x, 1e-300)
    idleness = np.maximum(barrier.idleness, point.v / room * (barrier.value_unit / barrier.cost_unit))
    free_rows = np.flatnonzero(np.isinf(rows.lower) & np.isinf(rows.upper))
    loose = replace(Columns.singletons(free_rows, np.ones(len(free_rows)), len(rows)), lower=rows.lower[free_rows])
    rising, falling = np.split(point.x[halves], 2)
    return (
        Columns.join([barrier.columns.take(plain) if len(pinned) else barrier.columns, pinned, loose]),
        np.concatenate([point.x[plain], rising - falling, np.zeros(len(loose))]),
        np.concatenate([idleness[plain], np.zeros(len(pinned) + len(loose))]),
    )


def _require_few(outside: int, rows: int, dense_rows: int) -> None:
    """HiGHS's sparse pushes are quicker on a large optimal face with a sparse basis. Fitted seconds of each."""
    theirs = 0.03 + 3e-5 * outside + 4e-9 * dense_rows**2 * (dense_rows / 2 + outside)
    ours = outside * (4e-5 + 2e-8 * rows + 3e-11 * outside * rows)
    if outside > 100 and (outside * rows > _MOST_ENTRIES or ours > theirs):
        raise Exhausted
