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
from ppd.methods.simplex.loop import sift
from ppd.methods.state import SolveState
from ppd.numerics.restricted_master import Ending
from ppd.numerics.vertex import UPPER, Vertex, WarmBasis, row_sums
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
        self._master = state.new_master()
        self._master.set_tolerance(_TOLERANCE)
        self._master.weigh_costs(self._cost_weight)
        self._master.add(state.form.pinned)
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
            self._master.add(two_way_artificials(centre, radius / self._state.form.row_sizes))

    def remove_artificials(self) -> None:
        self._master.keep(self._master.columns.ids >= 0)
        self._last_objective = np.inf

    def begin_phase_two(self) -> None:
        self._cost_weight = 1.0
        self.remove_artificials()
        self._master.weigh_costs(1.0)

    def sift(self) -> None:
        """Rounds until no column is on the wrong side, or the subproblem has no optimum."""
        state = self._state

        def solve() -> None:
            state.check_limits()
            self._found = state.watch.on_root(self._solve)

        sift(state, solve, self._renew)
        found = self.found
        short = np.abs(found.shortfall) > _ROUNDING * (state.form.row_sizes + self._resting[1])
        self.solved = state.comm.broadcast(found.ending is Ending.OPTIMAL and not short.any())

    def ray(self) -> tuple[Columns, Floats] | None:
        """If the subproblem claims to be unbounded, and its ray passes the check."""
        if self.found.ending is not Ending.UNBOUNDED:
            return None
        return self._state.watch.on_root(lambda: checked_ray(self._master, self._state.rows))

    def vertex(self) -> Vertex | None:
        """The last solve's point over all columns. Those outside the subproblem are there only as outlines."""
        state = self._state
        if (inside := state.comm.on_root(lambda: self._master.vertex(self._solution))) is None:
            return None
        slots = self._guide.slots[self._at_upper]
        cost, upper = state.form.shard.attribute("cost", slots), self._guide.upper[self._at_upper]
        mine = replace(Columns.empty(self._row_count), ids=state.form.addresses(slots), cost=cost, upper=upper).outlines
        full = Columns.join(state.comm.allgather(mine))
        status = np.append(inside.basis.column_status, np.full(len(full), UPPER, np.int8))
        basis = WarmBasis(Columns.join([inside.basis.columns, full]), status, inside.basis.row_status)
        return Vertex(basis, np.append(inside.x, full.all_upper), self._resting.copy())

    def _solve(self) -> Found:
        master, rows, count = self._master, self._state.rows, self._row_count
        # This also makes HiGHS take the dual simplex, whose ratio test flips many boxed columns at once.
        master.set_rows(Rows(rows.lower - self._resting[0], rows.upper - self._resting[0]))
        self._solution = solution = master.solve(self._state.watch.remaining)
        columns, flags = master.columns, master.basic()
        basic = flags[0] if flags else np.zeros(len(columns), np.bool_)
        own, x = columns.ids >= 0, np.clip(solution.x, columns.all_lower, columns.all_upper)
        return Found(
            solution.ending if flags or solution.ending is not Ending.OPTIMAL else Ending.FAILED,
            solution.y,
            columns.ids[own],
            x[own],
            basic[own],
            columns.times(x * ~own, count),
            bool((basic & ~own).any()),
            master.objective(solution) + self._cost_weight * self._resting_cost,
            solution.iterations,
        )

    def _renew(self) -> bool:
        """Bring in columns that are on the wrong side, and say if there were any."""
        guide, state, found = self._guide, self._state, self.found
        state.watch.check()
        feasible = found.ending is Ending.OPTIMAL and self._cost_weight and not found.shortfall.any()
        state.record("sifting", len(found.ids), found.iterations, objective=found.objective if feasible else None)
        if found.ending is not Ending.OPTIMAL:
            return False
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
            self._master.keep(~contains(np.concatenate(gone), self._master.columns.ids))

    def _admit(self, which: Integers) -> None:
        self._fold(which[self._at_upper[which]], -1)
        self._held[which], self._at_upper[which] = True, False
        if parts := self._state.comm.gather(self._state.form.fetch(self._guide.slots[which])):
            self._master.add(Columns.join(parts))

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
