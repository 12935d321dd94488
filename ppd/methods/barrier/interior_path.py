"""A member's part in the barrier start: stepping, and choosing who stays in the restricted master."""

import numpy as np

from ppd.core.arrays import Floats, contains
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.methods.barrier.entering import Entrants, EntryQuery
from ppd.methods.barrier.pacing import Pacing
from ppd.methods.state import SolveState, Waypoint
from ppd.numerics.barrier import Barrier
from ppd.shards.pricing import FeasibleDual, column_value
from ppd.shards.signatures import Signatures, repeats

_ENTERING_SHARE = 0.3
_CUTOFF_SHARE = 0.5
"""Of the reduced cost at which columns leave; the margin keeps the same ones from coming and going."""
_QUIET_SHARE = 0.02
"""A pass that brings fewer new columns, none of them pricing out, earns a step without one."""
_ROUGH_RESIDUAL = 0.03
"""What inexact steps may leave in the rows, for the vertex to put right."""
_LATEST_RESTART = 1e-4
"""At a smaller gap, weakening the proximal term takes fewer steps than beginning again."""
_FAR_GAP = 2.0
"""Above it the dual's scale shrinks with each step, and columns come and go whatever the size of the set."""
_GUARDS_REACH = 20.0
"""A guard is in the set while its row's dual is within this factor of it. At 2, some paths took twice the steps."""
_WAYPOINT_GAP = 0.05
"""Where a re-solve takes the path up. From 3e-3 the point is too near the boundary, and was slower than afresh."""


@record
class Report:
    """How the path stood at a pricing pass."""

    converged: bool
    stalled: bool
    rough: bool
    """Whether it converged only as far as our own pushes need."""
    objective: float
    dual: FeasibleDual | None
    columns: int
    steps: int
    row_residual: float


class InteriorPath:
    def __init__(self, state: SolveState, barrier: Barrier, signatures: Signatures, size: int, guards: Columns) -> None:
        self._state, self.barrier, self._signatures, self._size = state, barrier, signatures, size
        self._guards = guards
        self._violated = self._entered = size
        self._pacing = None if state.generator is None else Pacing(barrier, state.pricing.tolerance)
        self._dropped = np.empty(0, np.int64)
        self._steps = 0
        self._wanted_gap = min(state.options.gap, 1e-7) / 3

    def advance(self, precisely: bool = False) -> EntryQuery:
        """Step, twice if the last pass found next to nothing, and say what the ranks should look for."""
        barrier, self._steps = self.barrier, 0
        barrier.precise |= precisely
        for _ in range(2 if not self._violated and self._entered < self._size * _QUIET_SHARE else 1):
            self._follow_large_duals()
            few = self._size / 100
            if self._pacing is not None:
                barrier.proximal.given, few = self._pacing.proximal_weight, 0 if self._pacing.is_closing else few
            barrier.step(crowded=self._violated > few)
            self._steps += 1
            if self._state.waypoint is None and barrier.gap < _WAYPOINT_GAP:
                self._state.waypoint = Waypoint.of(barrier)
            if self._gap_closed or self._stalled or barrier.is_abandoned:
                break
        return self.query()

    def query(self) -> EntryQuery:
        barrier, own = self.barrier, slice(self.barrier.permanent, None)
        z, columns, room = barrier.point.z[own], barrier.columns, self._room()
        cutoff = _CUTOFF_SHARE * np.partition(z, place := min(self._size, len(z) - 1))[place] if len(z) else np.inf
        if len(z) > 2 * room or self._is_settling:  # a large optimal face would draw in every column on it
            cutoff = 0.0
        members = columns.ids[own], self._signatures.of(columns)[own], columns.cost[own]
        dual, count = self._state.rows.signed(barrier.point.y), int(_ENTERING_SHARE * room)
        order = None if self._pacing is None else self._pacing.order(float(cutoff), count)
        return EntryQuery(dual, float(cutoff), count, *members, order)

    def absorb(self, query: EntryQuery, entrants: list[Entrants]) -> Report:
        """Judge the priced dual, and unless the path ends there, renew the restricted master."""
        state, barrier = self._state, self.barrier
        new = Columns.join([found.columns for found in entrants])
        reduced = new.reduced_costs(query.dual)
        self._violated, self._entered = int(np.count_nonzero(reduced < -state.pricing.tolerance)), len(new)
        dual = self._feasible(query.dual, new, reduced) if all(found.complete for found in entrants) else None
        gap = state.gap(barrier.objective, dual.bound(state.rows) if dual else -np.inf)
        if barrier.precise:
            converged = barrier.row_residual < 1e-7 and max(barrier.gap, gap) < self._wanted_gap
        else:
            converged = dual is not None and self._gap_closed and barrier.row_residual < _ROUGH_RESIDUAL
        facts = barrier.objective, dual, len(barrier.columns), self._steps, barrier.row_residual
        report = Report(converged, self._stalled and not converged, converged and not barrier.precise, *facts)
        if len(new) and not (report.converged or report.stalled):
            if len(entrants) > 1:  # two ranks may have found twins
                fresh = ~repeats(self._signatures.of(new), new.cost)
                new, reduced = (new, reduced) if fresh.all() else (new.take(fresh), reduced[fresh])
            if self._pacing is not None:
                new, reduced = self._pacing.admit(new, reduced)
            self._exchange(new, barrier.retreat(new, reduced) if barrier.proximal.large_duals else reduced)
        return report

    @property
    def _is_settling(self) -> bool:
        return self._pacing is not None and self._pacing.is_settling

    @property
    def _gap_closed(self) -> bool:
        barrier = self.barrier
        if barrier.precise or barrier.gap > 1e3 * self._wanted_gap:
            return barrier.gap < self._wanted_gap
        left = barrier.support_share * barrier.gap
        stated = self._state.gap(barrier.objective, barrier.objective - left * barrier.scale)
        return max(left, stated) < 2 * self._wanted_gap

    @property
    def _stalled(self) -> bool:
        return self.barrier.stalled and not self._should_restart

    @property
    def _should_restart(self) -> bool:
        """Whether a penalty may be pulling the dual further than this path lets it go."""
        barrier = self.barrier
        stuck = barrier.proximal.lagging or barrier.stalled
        early = max(barrier.gap, barrier.row_residual if barrier.stalled else 0.0) > _LATEST_RESTART
        may_restart = not barrier.proximal.large_duals and barrier.is_penalty(self._state.form.largest_cost)
        return stuck and early and may_restart

    def _follow_large_duals(self) -> None:
        barrier = self.barrier
        if self._should_restart:
            barrier.restart_for_large_duals(self._outside(self._guards), self._state.form.largest_cost)
            self._state.waypoint, self._dropped = None, self._dropped[:0]
        elif barrier.proximal.large_duals and len(new := self._outside(self._near_guards())):
            barrier.exchange(np.ones(len(barrier.columns), np.bool_), new, new.reduced_costs(barrier.point.y))

    def _near_guards(self) -> Columns:
        guards = self._guards
        return guards.take(_GUARDS_REACH * guards.transpose_times(self.barrier.point.y) > guards.cost)

    def _outside(self, columns: Columns) -> Columns:
        return columns.take(~contains(self.barrier.columns.ids, columns.ids))

    def _room(self) -> int:
        """Columns at their upper bounds must stay, so they do not count."""
        return self._size + int(np.count_nonzero(self.barrier.point.v > self.barrier.point.z))

    def _feasible(self, dual: Floats, new: Columns, reduced: Floats) -> FeasibleDual | None:
        barrier, tolerance = self.barrier, self._state.pricing.tolerance
        if new.upper is None and reduced.min(initial=0) < -1e3 * tolerance:
            return None
        inside = barrier.columns.reduced_costs(dual)[barrier.permanent :]
        if barrier.columns.upper is None and inside.min(initial=0) < -1e3 * tolerance:
            return None
        negative = barrier.columns.take(np.flatnonzero(inside < 0) + barrier.permanent), new.take(reduced < 0)
        value, _ = column_value(Columns.join([barrier.pinned, *negative]), dual, tolerance)
        return FeasibleDual(dual, value) if value > -np.inf else None

    def _exchange(self, new: Columns, reduced: Floats) -> None:
        barrier = self.barrier
        # A column that prices out after it was dropped shows that the set is too small.
        if self._violated and barrier.gap < _FAR_GAP:
            self._size += 2 * int(np.count_nonzero(contains(self._dropped, new.ids[reduced < 0])))
        idleness = barrier.idleness
        idleness[: barrier.permanent] = 0
        if barrier.proximal.large_duals:
            idleness[contains(self._near_guards().ids, barrier.columns.ids)] = 0
        kept = np.ones(len(idleness), np.bool_)
        if (room := self._room() + barrier.permanent) < len(kept) and not self._is_settling:
            kept = idleness <= max(1.0, np.partition(idleness, room)[room])
        self._dropped = np.concatenate([self._dropped, barrier.columns.ids[~kept]])
        barrier.exchange(kept, new, reduced, self._pacing.entering_point(new, reduced) if self._pacing else None)
