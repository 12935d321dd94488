"""A restricted master that keeps its basis's inverse, so that a copy or a short solve costs a few pivots' time."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.numerics.dense.dual import dual_pivots
from ppd.numerics.dense.inverse import (
    COST,
    CUT_OFF,
    DUAL,
    DUAL_TOLERANCE,
    INACCURATE,
    INFEASIBLE,
    LOWER,
    NORM,
    OPTIMAL,
    OUT_OF_PIVOTS,
    PIVOT_ROW,
    REDUCED,
    SCRATCH,
    UPPER,
    VALUE,
    WAY,
    WEIGHT,
    refresh,
)
from ppd.numerics.dense.primal import primal_pivots

MOST_ROWS = 1500
"""The inverse then takes 18 MB, and a pivot about as long as one of HiGHS's."""
_PERTURBATION = 2e-8
"""Of a cost and a typical one. Costs are only lowered, so a dual stays feasible for the true ones."""
_GOLDEN = 0.6180339887498949
_SIFTED_PER_ROW, _LEAST_SIFTED, _MOST_PASSES = 4, 500, 50
_WORK_PER_CALL = 5e7
"""Of a kernel's pivots, between looks at whether to stop."""


class DenseMaster:
    """No column is free, and no row. Nothing that it gives is exact: a caller makes a safe bound of the `dual`."""

    def __init__(self, rows: Rows, cost_unit: float) -> None:
        """`cost_unit` is a typical cost, to which the tolerances are relative."""
        count = len(rows)
        self.rows, self.columns, self.cost_unit = rows, Columns.empty(count), cost_unit
        self._table, self._by_row = _slack_table(rows), np.zeros((5, count))
        self._basic: Array = np.arange(count, dtype=np.uint32)
        self._inverse = np.eye(count)
        self._by_row[WEIGHT], self._perturbation = 1.0, _PERTURBATION
        self.objective, self.pivots = -np.inf, 0
        """Of the last solve."""

    def copy(self) -> "DenseMaster":
        twin = copy.copy(self)
        twin._table, twin._basic, twin._inverse, twin._by_row = (array.copy() for array in self._state)
        return twin

    @property
    def size(self) -> int:
        """In bytes."""
        return self._inverse.nbytes + self._table.nbytes + 10 * len(self.columns.rows)

    @property
    def pivot_work(self) -> float:
        return pivot_work(len(self.rows), len(self.columns), len(self.columns.rows))

    @property
    def x(self) -> Floats:
        return self._table[VALUE, len(self.rows) :]

    @property
    def reduced(self) -> Floats:
        return self._table[REDUCED, len(self.rows) :] * self.cost_unit

    @property
    def dual(self) -> Floats:
        return self._by_row[DUAL] * self.cost_unit

    @property
    def ray(self) -> Floats:
        """After INFEASIBLE."""
        return self._by_row[PIVOT_ROW].copy()

    def basic(self) -> tuple[Flags, Flags]:
        """Which columns and which rows are basic."""
        flags = np.zeros(self._table.shape[1], np.bool_)
        flags[self._basic] = True
        return flags[len(self.rows) :], flags[: len(self.rows)]

    def add(self, columns: Columns) -> None:
        table = np.zeros((len(self._table), len(columns)))
        table[COST] = self._perturbed_costs(columns)
        table[LOWER], table[UPPER] = columns.all_lower, columns.all_upper
        self.columns, self._table = Columns.join([self.columns, columns]), np.hstack([self._table, table])

    def set_costs(self, cost: Floats) -> None:
        self.columns = replace(self.columns, cost=cost)
        self._table[COST, len(self.rows) :] = self._perturbed_costs(self.columns)

    def remove_perturbation(self) -> None:
        """For a dual whose bound meets the objective to the last digits."""
        self._perturbation = 0.0
        self.set_costs(self.columns.cost)

    def keep(self, kept: Flags) -> None:
        """Drop the other columns, but those that are basic."""
        flags = np.concatenate([np.ones(len(self.rows), np.bool_), kept])
        flags[self._basic] = True
        if not flags.all():
            self.columns, self._table = self.columns.take(flags[len(self.rows) :]), self._table.compress(flags, axis=1)
            self._basic = (np.cumsum(flags) - 1)[self._basic].astype(np.uint32)

    def add_rows(self, rows: Rows, entries: Columns) -> None:
        """Their slacks are basic. `entries` are the master's columns on the new rows alone, numbered from 0."""
        count, added, basic = len(self.rows), len(rows), self._basic.astype(np.int64)
        places, border = np.flatnonzero(basic >= count), np.zeros((count, added))
        in_basis = entries.take(basic[places] - count)
        border[np.repeat(places, in_basis.lengths), in_basis.rows] = in_basis.all_values
        self._inverse = np.block([[self._inverse, -self._inverse @ border], [np.zeros((added, count)), np.eye(added)]])
        self._basic = np.append(basic + added * (basic >= count), count + np.arange(added)).astype(np.uint32)
        self._table = np.hstack([self._table[:, :count], _slack_table(rows), self._table[:, count:]])
        self.rows = Rows(np.append(self.rows.lower, rows.lower), np.append(self.rows.upper, rows.upper))
        self.columns, self._by_row = self.columns.above(entries, count, count + added), np.zeros((5, count + added))
        self._price_basis()

    def keep_rows(self, kept: Flags) -> None:
        """Drop the other rows, but those whose slacks are not basic."""
        flags = np.append(kept | ~self.basic()[1], np.ones(len(self.columns), np.bool_))
        is_kept, stays = flags[: len(kept)], flags[self._basic]
        self._inverse, self._table = self._inverse[is_kept].compress(stays, axis=1), self._table.compress(flags, axis=1)
        self._basic = (np.cumsum(flags) - 1)[self._basic[stays]].astype(np.uint32)
        self.rows, self.columns = self.rows.take(is_kept), self.columns.on_rows(is_kept)
        self._by_row = np.zeros((5, len(self.rows)))
        self._price_basis()

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.columns = replace(self.columns, lower=lower, upper=upper)
        self._table[LOWER, len(self.rows) :], self._table[UPPER, len(self.rows) :] = lower, upper

    def restricted(self, reduced: Floats | None = None) -> tuple["DenseMaster", Flags]:
        """A copy with the columns that are in use or have the least `reduced` costs; and which those are."""
        reduced, count = self.reduced if reduced is None else reduced, min(self._sifted_count, len(self.columns) - 1)
        is_kept = self.basic()[0] | (self.x != 0)
        is_kept[np.argpartition(np.where(self.columns.all_upper > 0, reduced, np.inf), count)[: count + 1]] = True
        twin = copy.copy(self)
        twin.keep(is_kept)
        return twin.copy(), is_kept

    def solve(
        self, cutoff: float = np.inf, cancelled: Callable[[], bool] = lambda: False, guess: Floats | None = None
    ) -> int:
        """Dual pivots until the rows are met, and primal ones for any unboxed column that prices out.

        It is CUT_OFF once its dual's objective is past the cutoff, and OUT_OF_PIVOTS if it is cancelled or cycles.
        A wide master is sifted, beginning with the columns that are cheapest under its dual or a `guess` at it.
        """
        pivots = 0
        for turn in range(_MOST_PASSES * (len(self.columns) > 2 * self._sifted_count)):
            if self._refresh() and turn:
                break
            small, is_kept = self.restricted(None if guess is None or turn else self.columns.reduced_costs(guess))
            ending, pivots = small._pivot(cutoff, cancelled), pivots + small.pivots
            if ending != OPTIMAL and guess is None:  # its dual may have gone far past what the other columns allow
                break
            flags = np.append(np.ones(len(self.rows), np.bool_), is_kept)
            self._table[NORM], self._table[:, flags] = 0.0, small._table
            self._basic = np.flatnonzero(flags)[small._basic].astype(np.uint32)
            self._inverse, self._by_row = small._inverse, small._by_row
            if ending != OPTIMAL:
                break
        ending = self._pivot(cutoff, cancelled)
        self.pivots += pivots
        return ending

    @property
    def _sifted_count(self) -> int:
        return _SIFTED_PER_ROW * len(self.rows) + _LEAST_SIFTED

    def _pivot(self, cutoff: float, cancelled: Callable[[], bool]) -> int:
        self.pivots, failures, state = 0, 0, (*self.columns.matrix, *self._state)
        most, listed = int(_WORK_PER_CALL / self.pivot_work) + 10, np.empty(self._table.shape[1] + 1, np.uint32)
        while self.pivots < 200 * len(self.rows) + 2000 and failures < 4:
            table = self._table
            if is_dual_feasible := self._refresh():
                room = (cutoff - self.objective) / self.cost_unit
            else:  # the dual pivots go by costs that are shifted to make it so
                room, reduced, dual = np.inf, table[REDUCED].copy(), self._by_row[DUAL].copy()
                table[REDUCED, reduced * table[WAY] < 0] *= -1e-3
            ending, rise, pivots = dual_pivots(*state, listed, room, most)
            self.objective, self.pivots = self.objective + rise * self.cost_unit, self.pivots + pivots
            if pivots:
                table[NORM] = 0.0
            if ending == OPTIMAL and not is_dual_feasible:
                if pivots:
                    continue
                table[REDUCED], self._by_row[DUAL] = reduced, dual
                ending, pivots = primal_pivots(*state, most)
                self.pivots += pivots
                if ending == OPTIMAL:
                    continue
            if ending == INACCURATE:
                failures += 1
                self._invert()
            elif ending != OUT_OF_PIVOTS or cancelled():
                return ending
        return OUT_OF_PIVOTS

    def probe(self, other: "DenseMaster", lower: Floats, upper: Floats, room: float, most: int) -> float:
        """The objective's rise in `most` dual pivots under these bounds. They are made in `other`, which is a copy."""
        for target, source in zip(other._state, self._state, strict=True):
            np.copyto(target, source)
        table, state = other._table, (*self.columns.matrix, *other._state)
        table[LOWER, len(self.rows) :], table[UPPER, len(self.rows) :] = lower, upper
        begin = refresh(*state)[0] * self.cost_unit - self.objective
        listed = np.empty(table.shape[1] + 1, np.uint32)
        ending, rise, other.pivots = dual_pivots(*state, listed, (room - begin) / self.cost_unit, most)
        return np.inf if ending in (INFEASIBLE, CUT_OFF) else begin + rise * self.cost_unit

    @property
    def _state(self) -> tuple[Floats, Array, Floats, Floats]:
        return self._table, self._basic, self._inverse, self._by_row

    def _refresh(self) -> bool:
        """Whether the dual is feasible."""
        state = *self.columns.matrix, *self._state
        ways = self._table[WAY].copy()
        objective, error = refresh(*state)
        for attempt in range(2):
            if error <= 10 * DUAL_TOLERANCE:
                break
            if attempt:
                self._invert()
            self._by_row[DUAL], self._table[WAY] = self._inverse @ self._table[COST, self._basic], ways
            objective, error = refresh(*state)
        self.objective = objective * self.cost_unit
        return bool((self._table[REDUCED] * self._table[WAY]).min(initial=0.0) > -20 * DUAL_TOLERANCE)

    def _invert(self) -> None:
        count, basic = len(self.rows), self._basic.astype(np.int64)
        matrix, places = np.zeros((count, count)), np.flatnonzero(basic >= count)
        columns = self.columns.take(basic[places] - count)
        matrix[np.repeat(places, columns.lengths), columns.rows] = columns.all_values
        matrix[np.flatnonzero(basic < count), basic[basic < count]] = 1
        try:
            self._inverse[:] = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            self._inverse[:] = np.inf
        if not np.abs(self._inverse).max(initial=0.0) < 1e9:
            self._inverse[:], self._basic[:], self._table[VALUE] = np.eye(count), np.arange(count), 0.0
            self._table[WAY, :count] = 0
        self._price_basis()

    def _price_basis(self) -> None:
        self._by_row[WEIGHT] = (self._inverse**2).sum(axis=0)
        self._by_row[DUAL] = self._inverse @ self._table[COST, self._basic]

    def _perturbed_costs(self, columns: Columns) -> Floats:
        cost, shares = columns.cost / self.cost_unit, (columns.ids % 1_000_003) * _GOLDEN % 1
        return cost - self._perturbation * (1 + shares) * (1 + np.abs(cost))


def pivot_work(rows: int, columns: int, nonzeros: int) -> float:
    """About a pivot's nanoseconds."""
    return 500 + 0.1 * rows**2 + 0.5 * nonzeros + 3 * (rows + columns)


def typical_cost(cost: Floats) -> float:
    sizes = np.abs(cost[cost != 0])
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if len(sizes) else 1.0


def _slack_table(rows: Rows) -> Floats:
    table = np.zeros((SCRATCH + 1, len(rows)))
    table[LOWER], table[UPPER] = -rows.upper, -rows.lower
    return table
