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
from ppd.shards.row_bests import RowBests
from ppd.shards.signatures import Signatures, repeats

_ENTERING_SHARE = 0.3
_CUTOFF_SHARE = 0.5
"""Of the reduced cost at which columns leave; the margin keeps the same ones from coming and going."""
_QUIET_SHARE = 0.02
"""A pass that brings fewer new columns, none of them pricing out, earns a step without one."""
_ROUGH_RESIDUAL = 0.03
"""What inexact steps may leave in the rows, for the vertex to put right."""
_LATEST_RELEASE = 1e-4
"""At a smaller gap the proximal term gives way by itself."""
_NARROW_GAP = 0.5
"""Widening a narrower path step by step, for a penalty of 5,000,000, took 47 steps where beginning again took 32."""
_FAR_GAP = 2.0
"""Above it the dual's scale shrinks with each step, and columns come and go whatever the size of the set."""
_ROWS_SERVED = 0.95
"""The share of the rows whose best columns are looked for. For the rest that would mean looking at every column."""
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
        self._guards, self._has_guards = guards, False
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
            self._release_if_held()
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
        place = min(self._size, len(z) - 1 - self._has_guards * len(self._guards))
        cutoff = _CUTOFF_SHARE * np.partition(z, place)[place] if place >= 0 else np.inf
        if len(z) > 2 * room or self._is_settling:  # a large optimal face would draw in every column on it
            cutoff = 0.0
        members = columns.ids[own], self._signatures.of(columns)[own], columns.cost[own]
        dual, count = self._state.rows.signed(barrier.point.y), int(_ENTERING_SHARE * room)
        order = None if self._pacing is None else self._pacing.order(float(cutoff), count)
        by_row = self._by_row(float(cutoff)) if barrier.proximal.is_released else None
        return EntryQuery(dual, float(cutoff), count // 2 if by_row else count, *members, by_row, order)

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
        if (len(new) or query.by_row) and not (report.converged or report.stalled):
            if len(entrants) > 1:  # two ranks may have found twins
                fresh = ~repeats(self._signatures.of(new), new.cost)
                new, reduced = (new, reduced) if fresh.all() else (new.take(fresh), reduced[fresh])
            if self._pacing is not None and len(new):
                new, reduced = self._pacing.admit(new, reduced)
            self._exchange(new, barrier.retreat(new, reduced) if barrier.proximal.is_released else reduced)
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
        return self.barrier.stalled and not self._is_held

    @property
    def _is_held(self) -> bool:
        """Whether the proximal term may be keeping the dual from where it has to go."""
        barrier = self.barrier
        is_early = max(barrier.gap, barrier.row_residual if barrier.stalled else 0.0) > _LATEST_RELEASE
        return (barrier.proximal.lagging or barrier.stalled) and is_early and not barrier.proximal.is_released

    def _release_if_held(self) -> None:
        """A path that has narrowed by then begins again, if a penalty says how far the dual may have to go."""
        barrier, largest = self.barrier, self._state.form.largest_cost
        if self._is_held or (barrier.proximal.is_released and not self._has_guards):
            is_narrow = barrier.gap < _NARROW_GAP or barrier.stalled
            restarts = self._is_held and is_narrow and barrier.is_penalty(largest)
            barrier.release_dual(self._outside(self._guards), largest if restarts else None)
            self._has_guards = True
            if restarts:
                self._state.waypoint, self._dropped = None, self._dropped[:0]

    def _by_row(self, cutoff: float) -> tuple[float, Floats]:
        columns, rows = self.barrier.columns, len(self.barrier.rows)
        cutoffs = RowBests.among(columns, columns.reduced_costs(self.barrier.point.y), rows)[1]
        finite = np.sort(cutoffs[cutoffs < np.inf])
        return max(cutoff, finite[int(_ROWS_SERVED * len(finite))] if len(finite) else np.inf), cutoffs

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
        room, kept = self._room() + barrier.permanent, np.ones(len(idleness), np.bool_)
        if barrier.proximal.is_released:
            is_best, _ = RowBests.among(barrier.columns, barrier.point.z, len(barrier.rows))
            idleness[is_best | contains(self._guards.ids, barrier.columns.ids)] = 0
            room += len(self._guards)
        if room < len(kept) and not self._is_settling:
            kept = idleness <= max(1.0, np.partition(idleness, room)[room])
        self._dropped = np.concatenate([self._dropped, barrier.columns.ids[~kept]])
        barrier.exchange(kept, new, reduced, self._pacing.entering_point(new, reduced) if self._pacing else None)
