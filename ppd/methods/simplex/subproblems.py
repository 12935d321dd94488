"""The paper's subproblems, which are each rank's restricted master, and what is done when one ends badly."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ppd.core.arrays import Floats, Integers, contains
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.methods.certificates import checked_ray, try_farkas
from ppd.methods.simplex.artificials import PENALTY_STEPS, artificials, penalty, with_marks
from ppd.methods.simplex.phase_one import confirm_feasibility, find_feasible
from ppd.methods.state import SolveState, Stuck, Unbounded
from ppd.numerics.restricted_master import Ending, RestrictedMaster, Solution
from ppd.numerics.vertex import Vertex, WarmBasis
from ppd.shards.scaling import LARGE_AMOUNT

_TIGHTER_TOLERANCES = (1e-9, 1e-10, 1e-10)


@record
class Candidate:
    """What one subproblem found in a round."""

    rank: int
    ending: Ending
    objective: float
    """With the artificials' cost."""
    dual: Floats
    feasible: bool
    """For the true rows, by our own arithmetic."""
    uses_artificials: bool
    columns: int
    iterations: int


class Subproblems:
    """The first `count` ranks have one each. Methods are collective, and decide from what all ranks know."""

    def __init__(self, state: SolveState, count: int, first: RestrictedMaster | None, is_whole: bool = False) -> None:
        """Rank 0 may bring one along, from whose basis the others join. One that `is_whole` has every column."""
        self.state, self.count = state, count
        self._given_rows = state.rows
        self.master = first
        self.tolerance = state.options.dual_tolerance
        self.candidates: list[Candidate] = []
        self._vertex: Vertex | None = None
        self._pinned, self._tried_nearer_bounds = state.form.pinned, False
        self._tightenings = self._feasibility_searches = 0
        self.is_whole, self._penalty_step = is_whole, len(PENALTY_STEPS) * is_whole

    @property
    def rows(self) -> Rows:
        """Those that were set, and at least as wide as phase 1 has had to make the true ones."""
        return self.state.rows.including(self._given_rows.lower, self._given_rows.upper)

    @property
    def best(self) -> Candidate:
        return min(self.candidates, key=lambda found: (found.ending is not Ending.OPTIMAL, found.objective))

    @property
    def ids(self) -> Integers:
        return np.empty(0, np.int64) if self.master is None else self.master.columns.ids

    def solve(self, meanwhile: Callable[[], None] | None = None, seconds: float | None = None, **how: Any) -> None:
        """Solve them side by side, as `RestrictedMaster.solve` is told, and keep the best vertex."""
        state = self.state
        if seconds is None:
            seconds = state.options.subproblem_time_limit * 2 ** min(state.rounds // 10, 30)
        with state.timing("subproblems"):
            mine = state.watch.run(partial(self._solve_mine, seconds, how) if self.master else None, meanwhile)
            self.candidates = [found for found in state.comm.allgather(mine) if found]
            if feasible := [found for found in self.candidates if found.feasible]:
                best = min(feasible, key=lambda found: found.objective)
                vertex = state.comm.broadcast(self._vertex, best.rank)
                if state.comm.broadcast(self._improves(vertex)):
                    state.vertex, state.master = vertex, self.master if best.rank == state.comm.rank else None
                confirm_feasibility(state, vertex)
            elif state.options.checkpoint is not None:
                marked = self._vertex and self.master and with_marks(self._vertex, self.master)
                state.latest_vertex = state.comm.broadcast(marked, self.best.rank) or state.latest_vertex

    def entering(self, count: int) -> Columns:
        """Columns from all ranks that price out under the best subproblem's dual and are not in it."""
        held = self.state.comm.broadcast(self.ids, self.best.rank)
        return self.state.pricing.cheapest(self.best.dual, -self.tolerance, count, held)

    def renew(self, columns: Columns, keep: bool) -> None:
        """Give this rank's subproblem new columns; unless told to `keep`, only its basis survives."""
        state = self.state
        basis = None
        if self.candidates and len(self.candidates) < self.count:
            basis = state.comm.broadcast(self._vertex.basis if self._vertex else None, self.best.rank)
        if state.comm.rank >= self.count:
            return
        if self.master is None:
            self._restart(basis)
        elif (flags := self.master.basic()) is not None and self._vertex is not None:
            held = self.master.columns
            needed = flags[0] | contains(self._vertex.basis.columns.ids, held.ids) | (held.all_lower < 0)
            self.master.keep(needed | (held.ids >= 0) if keep else needed)
        assert self.master is not None
        self.master.add(columns)

    def set_rows(self, rows: Rows) -> None:
        self._given_rows = rows

    def follow_rays(self) -> bool:
        """If a subproblem claims to be unbounded, raise `Unbounded` or `Infeasible`, or clear the way; say if so."""
        state = self.state
        claims = [found.rank for found in self.candidates if found.ending is Ending.UNBOUNDED]
        if not claims:
            return False
        checked = state.watch.run(self._checked_ray if state.comm.rank == claims[0] else None)
        checked = state.comm.broadcast(checked, claims[0])
        if state.vertex is None or (checked is None and not self._feasibility_searches):
            self._restart_feasible()  # without artificials, which may have made the ray
        elif checked is None:
            self._tighten()
        if checked is not None:
            raise Unbounded(*checked)
        return True

    def unblock(self) -> None:
        """No column prices out, yet nothing is proved: the artificials are too cheap, or the tolerances too loose."""
        best = self.best
        if best.uses_artificials:
            try_farkas(self.state, best.dual)
            self._penalty_step += 1
        if best.uses_artificials and self._penalty_step < len(PENALTY_STEPS):
            if self.master is not None:
                positions = np.flatnonzero(self.ids < 0)
                self.master.set_costs(positions, np.full(len(positions), self._penalty))
        elif not best.feasible and not self._feasibility_searches:
            self._restart_feasible()
        elif not self._move_far_bounds():
            self._tighten()

    @property
    def _penalty(self) -> float:
        return penalty(self.state, self._penalty_step)

    def _improves(self, vertex: Vertex) -> bool:
        """A point that has passed the bound owes its objective to violations, and gives way to any other."""
        state = self.state
        return vertex.objective <= state.objective + 1e-9 * max(1, abs(state.objective)) or (
            state.objective < state.bound
        )

    def _solve_mine(self, seconds: float, how: dict[str, Any]) -> Candidate:
        state, master = self.state, self.master
        assert master is not None
        rows = self.rows
        if (master.rows.lower != rows.lower).any() or (master.rows.upper != rows.upper).any():
            master.set_rows(rows)
        how = how | {"interior": True} if self._tightenings == len(_TIGHTER_TOLERANCES) else how
        solution = master.solve(min(seconds, state.watch.remaining), **how)
        if solution.ending is Ending.INFEASIBLE and not self.is_whole and master.add(artificials(rows, self._penalty)):
            before, solution = solution, master.solve(min(seconds, state.watch.remaining), pivots=how.get("pivots"))
            solution = replace(solution, iterations=before.iterations + solution.iterations)
        vertex = master.vertex(solution)
        self._vertex = vertex and vertex.cleaned(state.form.rows)
        return self._candidate(master, solution)

    def _candidate(self, master: RestrictedMaster, solution: Solution) -> Candidate:
        state, vertex = self.state, self._vertex
        uses_artificials = bool((solution.x[master.columns.ids < 0] > 1e-11).any())
        feasible = vertex is not None and not uses_artificials
        feasible = feasible and vertex is not None and vertex.meets(state.form.rows, state.options.primal_tolerance)
        return Candidate(
            state.comm.rank,
            solution.ending,
            float(master.columns.cost @ solution.x),
            solution.y,
            feasible,
            uses_artificials or solution.ending is Ending.INFEASIBLE,
            len(master.columns),
            solution.iterations,
        )

    def _checked_ray(self) -> tuple[Columns, Floats] | None:
        assert self.master is not None
        return checked_ray(self.master, self.state.rows)

    def _restart(self, basis: WarmBasis | None) -> None:
        self.master = self.state.new_master()
        self.master.set_rows(self.rows)
        if self._tightenings:
            self.master.set_tolerance(self.tolerance)
        self.master.add(self._pinned)
        if basis is None:
            self.master.add(artificials(self.rows, self._penalty))
        else:
            self.master.load(basis, primal_feasible=True)

    def _restart_feasible(self) -> None:
        self._feasibility_searches += 1
        held = Columns.empty(len(self.rows)) if self.master is None else self.master.columns
        basis = find_feasible(self.state, held)
        self._vertex = None
        if self.master is not None:
            self._restart(basis)
            self.master.add(held.take(held.ids >= 0))
            if self.state.rows is not self.state.form.rows:  # phase 1 has widened them by some of the tolerance
                self.master.set_tolerance(_TIGHTER_TOLERANCES[-1])

    def _move_far_bounds(self) -> bool:
        """Bring the pinned columns' huge bounds nearer; if that was done in vain, put them back. Say if either was.

        HiGHS rests a column without a reduced cost on a bound of 1e12 as gladly as anywhere, and loses the digits.
        """
        true = self.state.form.pinned
        lower, upper = (
            np.where(np.isinf(bound), bound, np.clip(bound, -LARGE_AMOUNT, LARGE_AMOUNT))
            for bound in (true.all_lower, true.all_upper)
        )
        if self._pinned is not true:
            self._pinned = true
        elif self._tried_nearer_bounds or ((lower == true.all_lower) & (upper == true.all_upper)).all():
            return False
        else:
            self._pinned, self._tried_nearer_bounds = replace(true, lower=lower, upper=upper), True
        self._vertex = None
        if self.master is not None:
            held = self.master.columns
            self._restart(None)
            self.master.add(held.take(held.ids >= 0))
        return True

    def _tighten(self) -> None:
        if self._tightenings == len(_TIGHTER_TOLERANCES):
            raise Stuck("no column prices out, but HiGHS's answers do not pass the check at any tolerance")
        self.tolerance = min(self.tolerance, _TIGHTER_TOLERANCES[self._tightenings])
        self._tightenings += 1
        if self.master is not None:
            self.master.set_tolerance(self.tolerance)
            if self._tightenings > 1:
                self.master.forget_basis()
                self._vertex = None
