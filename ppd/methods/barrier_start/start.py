"""The barrier start: one interior path, led by rank 0, with all ranks pricing between its steps.

Columns enter while their reduced cost is still positive, so the path bends little when they do. That takes about
as many steps as a barrier on the final working set alone.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ppd.core.columns import Columns
from ppd.core.errors import Stopped
from ppd.methods.barrier_start.entering import Entrants, EntrantSearch, EntryQuery
from ppd.methods.barrier_start.finish import prove_own_vertex, subproblem_after_failure, subproblem_at_vertex
from ppd.methods.barrier_start.guards import guard_columns
from ppd.methods.barrier_start.interior_path import InteriorPath, Report
from ppd.methods.first_columns import first_columns
from ppd.methods.state import SolveState, Waypoint
from ppd.numerics.barrier import Barrier
from ppd.numerics.crossover.by_highs import sharpen
from ppd.numerics.crossover.thinning import is_worth_thinning, thin
from ppd.numerics.normal.routes import equations_for, team_size
from ppd.numerics.normal.team import Team
from ppd.numerics.simplex import Simplex
from ppd.shards.signatures import Signatures

Value = TypeVar("Value")

COLUMNS_PER_ROW = 8
"""With 5, covering models took up to half as many steps again; more only made each step dearer."""
_LATE_COLUMNS_PER_ROW, _LATE_GAP = 4, 0.1
"""A path taken up this late needs fewer: re-solves took a tenth less time than with 8. With 3, some took longer."""
_LEAST_SIZE = 1000
_UNMET_ROWS = 1e-3


class Rescue(NamedTuple):
    """Another start, for a path that stalls or has no bound after this many rounds. It says if it proved the answer."""

    attempt: Callable[[], bool]
    after: float


def barrier_start(state: SolveState, waypoint: Waypoint | None = None, rescue: Rescue | None = None) -> Simplex | None:
    """Leaves `state` proved if it can; otherwise returns rank 0's subproblem at or near a vertex."""
    # Twelve members on two cores took six times as long as two, waiting for each other's turns.
    with state.comm.first(team_size(len(state.rows), state.comm.cores)) as members:
        start = _Start(state, Team(members, state.watch.cancelled, state.busy) if members else None, waypoint)
        try:
            first = start.run(rescue)
        except Stopped:
            start.salvage_bound()
            raise
    state.barrier = None
    return first


def working_size(rows: int) -> int:
    return max(_LEAST_SIZE, COLUMNS_PER_ROW * rows)


def new_barrier(state: SolveState, columns: Columns, team: Team) -> Barrier:
    return Barrier(
        state.rows, state.form.row_sizes, state.form.pinned, columns, partial(equations_for, len(state.rows), team)
    )


class _Start:
    """Methods are collective. Ranks outside the team only price, and only rank 0 has the path."""

    def __init__(self, state: SolveState, team: Team | None, waypoint: Waypoint | None) -> None:
        self._state, self._team, self._resumed = state, team, False
        self._query: EntryQuery | None = None
        rows = len(state.rows)
        signatures, size = Signatures(rows), working_size(rows)
        self._search = EntrantSearch(state.pricing, signatures)
        with state.timing("pricing"):
            columns = first_columns(state, size) if waypoint is None else state.pricing.collect(waypoint.addresses)
            self._guards = guard_columns(state.form)
        if team is not None and state.comm.is_root:
            barrier = new_barrier(state, columns.take((columns.cost < np.inf) & (columns.all_lower == 0)), team)
            barrier.precise = state.options.basis  # HiGHS's crossover, which finds bases, needs the rows met
            self._resumed = waypoint is not None and len(barrier.columns) > 0 and barrier.resume(waypoint.point)
            if self._resumed and barrier.gap < _LATE_GAP:
                size = max(_LEAST_SIZE, _LATE_COLUMNS_PER_ROW * rows)
            self._path = InteriorPath(state, barrier, signatures, size, self._guards)
            state.barrier = barrier if len(barrier.columns) else None

    def run(self, rescue: Rescue | None) -> Simplex | None:
        state = self._state
        if state.comm.broadcast(state.barrier is None):
            return state.new_simplex() if state.comm.is_root else None
        patience = rescue.after if rescue else np.inf
        report = self._follow(lambda: self._path.query() if self._resumed else self._path.advance(), patience)
        if rescue is not None and not report.converged:
            if rescue.attempt():
                return None
            if not report.stalled:
                report = self._follow(lambda: self._path.advance())
        if report.rough:
            if self._ends_at_vertex(report):
                return None
            report = self._follow(lambda: self._path.advance(precisely=True))
        if report.dual is not None and state.generator is not None:
            with state.timing("crossover"):
                self._lead(self._thin)
        if self._ends_at_vertex(report):
            return None
        if report.stalled:
            state.note("The barrier stalled; simplex goes on from its best point.")
            self.salvage_bound()
        assert self._query is not None
        if report.row_residual <= _UNMET_ROWS:
            with state.timing("barrier"):
                self._lead(lambda: sharpen(self._path.barrier, state.watch.cancelled))
            return subproblem_at_vertex(state)
        return subproblem_after_failure(state, self._query.dual, self._guards)

    def salvage_bound(self) -> None:
        """Go as far towards the last dual, which may be infeasible, as the columns allow."""
        state = self._state
        if state.dual is not None and self._query is not None and np.isfinite(self._query.dual).all():
            from ppd.methods.primal_dual.combine import combine

            with state.timing("alpha-LP"):
                state.offer_dual(combine(state, state.rows, state.dual, [self._query.dual]).dual)

    def _follow(self, begin: Callable[[], EntryQuery], patience: float = np.inf) -> Report:
        """Step and price until the path ends."""
        state, last = self._state, self._state.barrier_rounds + patience
        with state.timing("barrier"):
            self._query = self._lead(begin)
            while True:
                if self._query.order is not None:
                    state.watch.check()
                    state.generate(self._query.dual, *self._query.order)
                with state.timing("pricing"):
                    entrants = state.comm.gather(self._search.search(self._query))
                report, self._query = self._lead(partial(self._go_on, self._query, entrants))
                state.offer_dual(report.dual)
                state.record("barrier", report.columns, report.steps, objective=report.objective)
                if report.converged or report.stalled or (state.barrier_rounds >= last and report.dual is None):
                    return report
                state.watch.check()

    def _go_on(self, query: EntryQuery, entrants: list[Entrants]) -> tuple[Report, EntryQuery]:
        """Both in one turn, since waking the other ranks costs a small model as much as a step does."""
        report = self._path.absorb(query, entrants)
        ended = report.converged or report.stalled or self._state.watch.cancelled()
        return report, query if ended else self._path.advance()

    def _thin(self) -> None:
        barrier, state = self._path.barrier, self._state
        if self._team is not None and is_worth_thinning(barrier):
            thin(barrier, partial(equations_for, len(state.rows), self._team), state.watch.cancelled)

    def _lead(self, work: Callable[[], Value]) -> Value:
        outcome: Value = self._state.comm.broadcast(self._team and self._team.lead(work))
        return outcome

    def _ends_at_vertex(self, report: Report) -> bool:
        if self._team is not None:
            self._team.release()
        return report.dual is not None and not self._state.options.basis and prove_own_vertex(self._state)
