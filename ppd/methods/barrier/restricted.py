"""The barrier over a restricted master: one interior path, with all ranks pricing between its steps.

Columns enter while their reduced cost is still positive, so the path bends little when they do. That takes about
as many steps as a barrier on the final restricted master alone. Every member of the team holds the restricted master
and takes the same steps, so nothing is sent but the entering columns and the parts of the work that they share.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import TypeVar

import numpy as np

from ppd.cluster.team import Team
from ppd.core.columns import Columns
from ppd.core.errors import Stopped
from ppd.core.result import Outcome
from ppd.methods.barrier.crossover import reach_vertex
from ppd.methods.barrier.entering import Entrants, EntrantSearch, EntryQuery
from ppd.methods.barrier.guards import guard_columns
from ppd.methods.barrier.interior_path import InteriorPath, Report
from ppd.methods.barrier.stalled import ROWS_MET
from ppd.methods.certificates import salvage_bound
from ppd.methods.first_columns import first_columns
from ppd.methods.plan import Budget
from ppd.methods.state import SolveState, Waypoint
from ppd.numerics.barrier import Barrier
from ppd.numerics.normal.choice import equations_for, members
from ppd.numerics.vertex import Vertex
from ppd.shards.signatures import Signatures

Value = TypeVar("Value")

COLUMNS_PER_ROW = 8
"""With 5, covering models took up to half as many steps again; more only made each step slower."""
_LATE_COLUMNS_PER_ROW, _LATE_GAP = 4, 0.1
"""A path taken up this late needs fewer: re-solves took a tenth less time than with 8. With 3, some took longer."""
_LEAST_SIZE = 1000


def restricted_barrier(state: SolveState, budget: Budget) -> Outcome:
    """A path that reaches no vertex stays in `state.barrier`. The budget's rounds are those for a first bound."""
    waypoint = state.start.waypoint
    if left := state.comm.broadcast(state.barrier and (state.barrier.stalled, Waypoint.of(state.barrier))):
        if left[0]:
            return "stalled"
        waypoint = left[1]
    path = _Path(state, waypoint)
    try:
        return path.run(budget)
    except Stopped:
        path.salvage_bound()
        raise


def master_size(rows: int) -> int:
    return max(_LEAST_SIZE, COLUMNS_PER_ROW * rows)


def new_barrier(state: SolveState, columns: Columns, team: Team) -> Barrier:
    return Barrier(
        state.rows, state.form.row_sizes, state.form.pinned, columns, partial(equations_for, len(state.rows), team)
    )


class _Path:
    """Methods are collective. Ranks outside the team only price. It is a `PathEnd`."""

    is_presolved = False

    def __init__(self, state: SolveState, waypoint: Waypoint | None) -> None:
        self._state, self._resumed = state, False
        self._query: EntryQuery | None = None
        rows = len(state.rows)
        signatures, size = Signatures(rows), master_size(rows)
        self._search = EntrantSearch(state.pricing, signatures)
        with state.timing("pricing"):
            columns = first_columns(state, size) if waypoint is None else state.pricing.collect(waypoint.addresses)
            self._guards = guard_columns(state.form)
        ranks = members(rows, columns, state.comm)
        self._members, self._has_outsiders = state.comm.among(ranks), len(ranks) < state.comm.size
        self._team = Team(self._members, state.watch.cancelled, state.busy) if self._members else None
        if self._members is not None and self._team is not None:
            columns, self._guards = self._members.broadcast((columns, self._guards))
            barrier = new_barrier(state, columns.take((columns.cost < np.inf) & (columns.all_lower == 0)), self._team)
            self._resumed = waypoint is not None and len(barrier.columns) > 0 and barrier.resume(waypoint.point)
            if self._resumed and barrier.gap < _LATE_GAP:
                size = max(_LEAST_SIZE, _LATE_COLUMNS_PER_ROW * rows)
            self._path = InteriorPath(state, barrier, signatures, size, self._guards)
            state.barrier = barrier if len(barrier.columns) and state.comm.is_root else None

    @property
    def barrier(self) -> Barrier:
        return self._path.barrier

    def run(self, budget: Budget) -> Outcome:
        state = self._state
        if state.comm.broadcast(state.barrier is None):
            return "unsuited"
        report = self._follow(lambda: self._path.query() if self._resumed else self._path.advance(), budget.rounds)
        is_near = report.converged or (report.dual is not None and report.row_residual <= ROWS_MET)
        master = reach_vertex(state, self, report.rough) if is_near else None
        if state.comm.size > 1 and self._team is not None:
            state.announce("Ranks", _sharing(self._team))
        if is_near and (state.comm.broadcast(master is not None) or state.proved):
            state.master, state.barrier = master, None
            return "vertex"
        self.salvage_bound()
        return "stalled" if report.stalled or report.converged else "over budget"

    def refine(self) -> bool:
        return self._follow(lambda: self._path.advance(precisely=True)).row_residual <= ROWS_MET

    def by_team(self, work: Callable[[Team], Value]) -> Value:
        def releasing() -> Value:
            assert self._team is not None
            self.barrier.release()  # before a crossover takes its own memory
            outcome = work(self._team)
            self.barrier.release()
            return outcome

        return self._on_members(releasing)

    def restored(self, vertex: Vertex) -> Vertex:
        return vertex

    def salvage_bound(self) -> None:
        if self._query is not None:
            salvage_bound(self._state, self._query.dual)

    def _follow(self, begin: Callable[[], EntryQuery], patience: float = np.inf) -> Report:
        """Step and price until the path ends."""
        state, last = self._state, self._state.barrier_rounds + patience
        with state.timing("barrier"):
            self._query = self._on_members(begin)
            while True:
                if self._query.order is not None:
                    state.watch.check()
                    state.generate(self._query.dual, *self._query.order)
                with state.timing("pricing"):
                    entrants = state.watch.allgather(self._search.search(self._query))
                report, self._query = self._on_members(partial(self._go_on, self._query, entrants))
                state.offer_dual(report.dual)
                state.record("barrier", report.columns, report.steps, objective=report.objective)
                if report.converged or report.stalled or (state.barrier_rounds >= last and report.dual is None):
                    return report
                state.watch.check()

    def _go_on(self, query: EntryQuery, entrants: list[Entrants]) -> tuple[Report, EntryQuery]:
        """Both in one turn, since waking the other ranks costs a small model as much as a step does."""
        report = self._path.absorb(query, entrants)
        ended = report.converged or report.stalled or self._state.watch.reason
        return report, query if ended else self._path.advance()

    def _on_members(self, work: Callable[[], Value]) -> Value:
        """Every member gets the same outcome, and rank 0 passes it on to any other ranks."""
        if not self._has_outsiders:
            return work()
        with self._members.together() if self._members else nullcontext():
            outcome = work() if self._members else None
        passed_on: Value = self._state.comm.broadcast(outcome)
        return passed_on


def _sharing(team: Team) -> str:
    if team.size == 1:
        return "rank 0 took the barrier's steps, and the others priced"
    shared, repeated = ([work for work, choice in team.choices.items() if choice == kind] for kind in (True, False))
    text = f"{team.size} took the barrier's steps, and shared {', '.join(['pricing', *shared])}"
    return text + (f"; sharing would not have paid for {', '.join(repeated)}" if repeated else "")
