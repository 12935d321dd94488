"""Each rank's live subproblem, and what is done when one ends badly."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats, Integers, contains
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.methods.certificates import PENALTY_STEPS, artificials, checked_ray, find_feasible, penalty, try_farkas
from ppd.methods.state import SolveState, Stuck, Unbounded
from ppd.numerics.simplex import Ending, Simplex, Solution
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

    def __init__(self, state: SolveState, count: int, first: Simplex | None = None) -> None:
        """Rank 0 may bring a subproblem from the start; the others then join from its basis when they get columns."""
        self.state, self.count = state, count
        self._given_rows = state.rows
        self.simplex = first
        self.tolerance = state.options.dual_tolerance
        self.candidates: list[Candidate] = []
        self._vertex: Vertex | None = None
        self._doubted = False
        self._pinned, self._tried_nearer_bounds = state.form.pinned, False
        self._penalty_step = self._tightenings = self._feasibility_searches = 0

    @property
    def rows(self) -> Rows:
        """Those that were set, and at least as wide as phase 1 has had to make the true ones."""
        return self.state.rows.including(self._given_rows.lower, self._given_rows.upper)

    @property
    def best(self) -> Candidate:
        return min(self.candidates, key=lambda found: (found.ending is not Ending.OPTIMAL, found.objective))

    @property
    def ids(self) -> Integers:
        return np.empty(0, np.int64) if self.simplex is None else self.simplex.columns.ids

    def solve(self) -> None:
        """Solve them side by side, and keep the best vertex."""
        state = self.state
        with state.timing("subproblems"):
            mine = state.watch.run(self._solve_mine if self.simplex else None)
            self.candidates = [found for found in state.comm.allgather(mine) if found]
            if feasible := [found for found in self.candidates if found.feasible]:
                best = min(feasible, key=lambda found: found.objective)
                vertex = state.comm.broadcast(self._vertex, best.rank)
                if state.comm.broadcast(self._improves(vertex)):
                    state.vertex, state.simplex = vertex, self.simplex if best.rank == state.comm.rank else None
                if not self._doubted and state.comm.broadcast(self._leans_on_its_terms(vertex)):
                    self._doubted = True
                    with suppress(Stuck):
                        find_feasible(state, vertex.basis.columns)
            elif state.options.checkpoint is not None:
                state.latest_vertex = state.comm.broadcast(self._vertex, self.best.rank)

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
        if self.simplex is None:
            self._restart(basis)
        elif (flags := self.simplex.basic()) is not None and self._vertex is not None:
            held = self.simplex.columns
            needed = flags[0] | contains(self._vertex.basis.columns.ids, held.ids) | (held.all_lower < 0)
            self.simplex.keep(needed | (held.ids >= 0) if keep else needed)
        assert self.simplex is not None
        self.simplex.add(columns)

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
            if self.simplex is not None:
                positions = np.flatnonzero(self.ids < 0)
                self.simplex.set_costs(positions, np.full(len(positions), self._penalty))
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

    def _leans_on_its_terms(self, vertex: Vertex) -> bool:
        """Whether a point passes only for the size of its terms. At bounds of 1e15 that hides a contradiction."""
        tolerance, rows = self.state.options.primal_tolerance, self.state.form.rows
        activity = vertex.basis.columns.times(vertex.x, len(rows))
        return bool((rows.widened(tolerance).violation(activity) > tolerance).any())

    def _solve_mine(self) -> Candidate:
        state, simplex = self.state, self.simplex
        assert simplex is not None
        seconds = min(state.options.subproblem_time_limit * 2 ** min(state.rounds // 10, 30), state.watch.remaining)
        rows = self.rows
        if (simplex.rows.lower != rows.lower).any() or (simplex.rows.upper != rows.upper).any():
            simplex.set_rows(rows)
        solution = simplex.solve(seconds, interior=self._tightenings == len(_TIGHTER_TOLERANCES))
        if solution.ending is Ending.INFEASIBLE and simplex.add(artificials(self.rows, self._penalty)):
            solution = simplex.solve(seconds)
        vertex = simplex.vertex(solution)
        self._vertex = vertex and vertex.cleaned(state.form.rows)
        return self._candidate(simplex, solution)

    def _candidate(self, simplex: Simplex, solution: Solution) -> Candidate:
        state, vertex = self.state, self._vertex
        uses_artificials = bool((solution.x[simplex.columns.ids < 0] > 1e-11).any())
        feasible = vertex is not None and not uses_artificials
        feasible = feasible and vertex is not None and vertex.meets(state.form.rows, state.options.primal_tolerance)
        return Candidate(
            state.comm.rank,
            solution.ending,
            float(simplex.columns.cost @ solution.x),
            solution.y,
            feasible,
            uses_artificials or solution.ending is Ending.INFEASIBLE,
            len(simplex.columns),
            solution.iterations,
        )

    def _checked_ray(self) -> tuple[Columns, Floats] | None:
        assert self.simplex is not None
        return checked_ray(self.simplex, self.state.rows)

    def _restart(self, basis: WarmBasis | None) -> None:
        self.simplex = self.state.new_simplex()
        self.simplex.set_rows(self.rows)
        if self._tightenings:
            self.simplex.set_tolerance(self.tolerance)
        self.simplex.add(self._pinned)
        if basis is None:
            self.simplex.add(artificials(self.rows, self._penalty))
        else:
            self.simplex.load(basis, primal_feasible=True)

    def _restart_feasible(self) -> None:
        self._feasibility_searches += 1
        held = Columns.empty(len(self.rows)) if self.simplex is None else self.simplex.columns
        basis = find_feasible(self.state, held)
        self._vertex = None
        if self.simplex is not None:
            self._restart(basis)
            self.simplex.add(held.take(held.ids >= 0))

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
        if self.simplex is not None:
            held = self.simplex.columns
            self._restart(None)
            self.simplex.add(held.take(held.ids >= 0))
        return True

    def _tighten(self) -> None:
        if self._tightenings == len(_TIGHTER_TOLERANCES):
            raise Stuck("no column prices out, but HiGHS's answers do not pass the check at any tolerance")
        self.tolerance = min(self.tolerance, _TIGHTER_TOLERANCES[self._tightenings])
        self._tightenings += 1
        if self.simplex is not None:
            self.simplex.set_tolerance(self.tolerance)
            if self._tightenings > 1:
                self.simplex.forget_basis()
                self._vertex = None
