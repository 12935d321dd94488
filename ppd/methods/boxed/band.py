"""Sifting over the band of uncertain columns. Every other column rests at a bound, in the right-hand side."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Flags, Floats, Integers, contains
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.methods.boxed.products import pieces
from ppd.methods.boxed.smoothing import Guide, two_way_artificials
from ppd.methods.certificates import checked_ray
from ppd.methods.state import SolveState
from ppd.numerics.simplex import Ending, Simplex
from ppd.numerics.vertex import BASIC, UPPER, Vertex, WarmBasis, resting_status, row_sums
from ppd.shards.shard import keep_smallest

_TOLERANCE = 1e-9
"""Each of many boxed columns on the wrong side adds to the gap, so HiGHS's usual 1e-7 is too much."""
_ROUNDING = 1e-11
"""An artificial under this share of its row's terms only makes up for rounding in the right-hand side."""
_PURGE_FROM = 4
"""Times the columns added in a round."""


@record
class Found:
    """A solve of the subproblem. Its artificials are left out of all but `shortfall` and `penalised`."""

    ending: Ending
    y: Floats
    ids: Integers
    x: Floats
    basic: Flags
    row_basic: Flags
    shortfall: Floats
    """What the artificials add to each row."""
    penalised: bool
    """Whether an artificial is basic."""
    objective: float
    iterations: int


class Band:
    """Rank 0's subproblem, and the side on which each rank's columns rest. Methods are collective."""

    def __init__(self, state: SolveState, guide: Guide, size: int, phase_one: bool = False) -> None:
        self._state, self._guide, self._size, self._cost_weight = state, guide, size, float(not phase_one)
        self._held, self._at_upper = np.zeros(len(guide.slots), np.bool_), guide.at_upper.copy()
        self._row_count = len(state.rows)
        self._resting = np.zeros((2, len(state.rows)))
        """The activity of the columns outside the subproblem, and the size of its terms."""
        self._resting_cost, self._last_objective = 0.0, np.inf
        self._simplex = self._new_simplex()
        self._columns = state.form.pinned
        """On rank 0, the subproblem's own, with their true costs."""
        self._found: Found | None = None
        self.solved = False
        """Whether `sift` ended at an optimum that needs no artificials."""
        chosen = self._least(np.arange(len(guide.slots)), guide.certainty, size)
        self._at_upper[chosen] = False
        self._fold(np.flatnonzero(self._at_upper), 1)
        self._admit(chosen)

    @property
    def found(self) -> Found:
        assert self._found is not None
        return self._found

    def confine_dual(self, centre: Floats, radius: float) -> None:
        """Bring in new artificials, which make the subproblem feasible."""
        self.remove_artificials()
        if self._state.comm.is_root:
            self._simplex.add(two_way_artificials(centre, radius / self._state.form.row_sizes))

    def remove_artificials(self) -> None:
        self._simplex.keep(self._simplex.columns.ids >= 0)
        self._last_objective = np.inf

    def begin_phase_two(self) -> None:
        self._cost_weight = 1.0
        self.remove_artificials()
        if self._state.comm.is_root:
            self._simplex.set_costs(np.arange(len(self._columns)), self._columns.cost)

    def sift(self) -> None:
        """Rounds until no column is on the wrong side, or the subproblem has no optimum."""
        state = self._state
        while True:
            state.check_limits()
            with state.timing("subproblems"):
                self._found = found = state.watch.on_root(self._solve)
            state.watch.check()
            feasible = found.ending is Ending.OPTIMAL and self._cost_weight and not found.shortfall.any()
            state.record("sifting", len(found.ids), found.iterations, objective=found.objective if feasible else None)
            with state.timing("pricing"):
                if found.ending is not Ending.OPTIMAL or not self._renew():
                    break
        short = np.abs(found.shortfall) > _ROUNDING * (state.form.row_sizes + self._resting[1])
        self.solved = state.comm.broadcast(found.ending is Ending.OPTIMAL and not short.any())

    def ray(self) -> tuple[Columns, Floats] | None:
        """If the subproblem claims to be unbounded, and its ray passes the check."""
        if self.found.ending is not Ending.UNBOUNDED:
            return None
        return self._state.watch.on_root(lambda: checked_ray(self._simplex, self._state.rows))

    def activity(self) -> Floats:
        """Of the last solve's point."""
        return self._state.comm.on_root(lambda: self._columns.times(self.found.x, self._row_count) + self._resting[0])

    def vertex(self) -> Vertex:
        """The last solve's point over all columns. Those outside the subproblem are there only as outlines."""
        state, found = self._state, self.found
        columns: Columns = state.comm.broadcast(self._columns)
        status = resting_status(found.x, columns.all_lower, columns.all_upper)
        status[found.basic] = BASIC
        row_status = resting_status(self.activity(), state.rows.lower, state.rows.upper)
        row_status[(state.rows.lower == state.rows.upper) & (found.y < 0)] = UPPER
        row_status[found.row_basic] = BASIC
        kept = found.basic | (found.x != 0)
        slots = self._guide.slots[self._at_upper]
        cost, upper = state.form.shard.attribute("cost", slots), self._guide.upper[self._at_upper]
        mine = replace(Columns.empty(self._row_count), ids=state.form.addresses(slots), cost=cost, upper=upper).outlines
        full = Columns.join(state.comm.allgather(mine))
        status = np.concatenate([status[kept], np.full(len(full), UPPER, np.int8)])
        basis = WarmBasis(Columns.join([columns.take(kept), full]), status, row_status)
        return Vertex(basis, np.concatenate([found.x[kept], full.all_upper]), self._resting.copy())

    def _new_simplex(self) -> Simplex:
        simplex, pinned = self._state.new_simplex(), self._state.form.pinned
        simplex.set_tolerance(_TOLERANCE)
        simplex.add(replace(pinned, cost=self._cost_weight * pinned.cost))
        return simplex

    def _solve(self) -> Found:
        simplex, rows, count = self._simplex, self._state.rows, self._row_count
        # This also makes HiGHS take the dual simplex, whose ratio test flips many boxed columns at once.
        simplex.set_rows(Rows(rows.lower - self._resting[0], rows.upper - self._resting[0]))
        solution = simplex.solve(self._state.watch.remaining)
        columns, flags = simplex.columns, simplex.basic()
        basic, row_basic = flags or (np.zeros(len(columns), np.bool_), np.ones(count, np.bool_))
        own, x = columns.ids >= 0, np.clip(solution.x, columns.all_lower, columns.all_upper)
        row_basic[(-1 - columns.ids[basic & ~own]) % count] = True
        return Found(
            solution.ending if flags or solution.ending is not Ending.OPTIMAL else Ending.FAILED,
            solution.y,
            columns.ids[own],
            x[own],
            basic[own],
            row_basic,
            columns.times(x * ~own, count),
            bool((basic & ~own).any()),
            float(columns.cost @ x) + self._cost_weight * self._resting_cost,
            solution.iterations,
        )

    def _renew(self) -> bool:
        """Bring in columns that are on the wrong side, and say if there were any."""
        guide, state = self._guide, self._state
        reduced = state.form.shard.below(self.found.y, np.inf, self._cost_weight)[1]
        wrong = np.flatnonzero(np.where(self._at_upper, reduced > _TOLERANCE, reduced < -_TOLERANCE) & ~self._held)
        if not state.comm.any(len(wrong) > 0):
            return False
        # The guide knows best which are next, unless it is far out: then the subproblem's dual does.
        by_guide = self._least(wrong, guide.certainty[wrong], self._size // 2)
        by_dual = self._least(wrong, -np.abs(reduced[wrong]) / guide.sizes[wrong], self._size // 2)
        self._purge(reduced)
        self._admit(np.union1d(by_guide, by_dual))
        return True

    def _purge(self, reduced: Floats) -> None:
        """Let the surest nonbasic columns go; only once the objective has fallen, or the rounds could cycle."""
        form, found = self._state.form, self.found
        if len(found.ids) <= _PURGE_FROM * self._size or found.objective >= self._last_objective - 1e-9 * abs(
            found.objective
        ):
            return
        self._last_objective = found.objective
        free = ~found.basic & ~contains(form.pinned.ids, found.ids)
        idle = np.searchsorted(self._guide.slots, form.slots(found.ids[free]))
        leaving = self._least(idle, -np.abs(reduced[idle]) / self._guide.sizes[idle], len(found.ids) - 2 * self._size)
        addresses = form.addresses(self._guide.slots[leaving])
        self._held[leaving], self._at_upper[leaving] = False, contains(found.ids[found.x > 0], addresses)
        self._fold(leaving[self._at_upper[leaving]], 1)
        if gone := self._state.comm.gather(addresses):
            self._simplex.keep(~contains(np.concatenate(gone), self._simplex.columns.ids))
            self._columns = self._columns.take(~contains(np.concatenate(gone), self._columns.ids))

    def _admit(self, which: Integers) -> None:
        self._fold(which[self._at_upper[which]], -1)
        self._held[which], self._at_upper[which] = True, False
        if parts := self._state.comm.gather(self._state.form.fetch(self._guide.slots[which])):
            new = Columns.join(parts)
            self._columns = Columns.join([self._columns, new])
            self._simplex.add(replace(new, cost=self._cost_weight * new.cost))

    def _fold(self, which: Integers, sign: int) -> None:
        """Move these columns, at their upper bounds, into the right-hand side; or with the sign -1, out of it."""
        state, count = self._state, self._row_count
        sums, cost = np.zeros((2, count)), 0.0
        for columns, _ in pieces(state.form.shard, self._guide.slots[which], state.watch.cancelled):
            sums += row_sums(columns, columns.all_upper, count)
            cost += float(columns.cost @ columns.all_upper)
        state.watch.check()
        self._resting += sign * state.comm.sum(sums)
        self._resting_cost += sign * state.comm.sum(cost)

    def _least(self, which: Integers, scores: Floats, count: int) -> Integers:
        """This rank's share of the `count` with the least scores."""
        return keep_smallest(which, scores, self._state.pricing.share(count))[0]
