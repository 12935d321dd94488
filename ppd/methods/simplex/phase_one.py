"""Phase 1: settling whether a model is feasible."""

from contextlib import suppress

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.methods.certificates import ROUNDING, proved_violation
from ppd.methods.simplex.artificials import artificials, artificials_on
from ppd.methods.simplex.loop import sift
from ppd.methods.state import Infeasible, SolveState, Stuck
from ppd.numerics.restricted_master import Ending
from ppd.numerics.vertex import EDGE, Vertex, WarmBasis

_TOLERANCE, _PRICING_TOLERANCE = 1e-10, 1e-11
_COSTS = (1.0, 1e3, 1e6)
"""Of an artificial. HiGHS's tolerance goes no lower, so a ray that is too rough is sharpened by raising this."""
_SPARE, _MOST_WIDENINGS = 1.1, 20
"""Rows are widened by a little more than a ray asks, which spares the rays that are nearly the same."""


def find_feasible(state: SolveState, known: Columns) -> WarmBasis:
    """Phase 1, by sifting on rank 0 from the columns it knows: a feasible basis, or `Infeasible`. Collective.

    If the rows can be met only within the primal tolerance, `state.rows` are widened to take in the basis's point.
    """
    with state.timing("phase 1"):
        true, tolerance = state.form.rows, state.options.primal_tolerance
        phase_one, rows, passable = _PhaseOne(state, known), state.rows, None
        costs, widenings, strictly_infeasible = list(_COSTS), 0, False
        while True:
            phase_one.minimise_violation(rows, costs[0])
            vertex, ray, violation = phase_one.vertex, phase_one.ray, phase_one.violation
            if vertex is None:
                break
            near = vertex.residual(true.widened(tolerance)) <= ROUNDING
            near, meets = state.comm.broadcast((near, vertex.meets(true, tolerance)))
            strictly_infeasible |= violation > ROUNDING
            passable = vertex if meets else passable
            if near or widenings > _MOST_WIDENINGS:
                break
            if not violation and len(costs) > 1:
                costs.pop(0)
                continue
            # No one row can take the whole violation: share it among those of the ray, and at last among all.
            widenings = widenings + 1 if violation else max(widenings, _MOST_WIDENINGS) + 1
            width = tolerance if widenings > _MOST_WIDENINGS else min(_SPARE * violation, tolerance) * (ray != 0)
            wide = true.widened(width)
            rows = rows.including(wide.lower, wide.upper)
        if passable is None:
            close = "the model is too close to the edge of feasibility to prove it either way"
            raise Stuck("HiGHS could not solve the feasibility problem" if vertex is None else close)
        if strictly_infeasible:
            state.note("No point meets the rows exactly; this one meets them within the primal tolerance.")
        widened = widen_rows(state, passable.basis.columns.times(passable.x, len(true)))
        if state.comm.broadcast(widened or passable.objective < state.objective):
            state.vertex, state.master = passable, None
        return passable.basis


def confirm_feasibility(state: SolveState, vertex: Vertex) -> None:
    """Collective: phase 1, once in a solve, if the vertex passes only for the size of its terms."""
    if not state.is_feasibility_confirmed and state.leans_on_its_terms(vertex):
        state.is_feasibility_confirmed = True
        with suppress(Stuck):
            find_feasible(state, vertex.basis.columns)


def widen_rows(state: SolveState, activity: Floats) -> bool:
    """Collective: widen `state.rows` to take in a point that is within the tolerance, and say if any changed.

    What only this point's large terms excuse is no ground for widening: the optimum's terms may be small.
    """
    rows, widest = state.rows, state.form.rows.widened(EDGE * state.options.primal_tolerance)
    activity = np.where(widest.violation(activity) > 0, rows.anchor, activity)
    rows, widened = state.comm.broadcast((rows.including(activity, activity), bool(rows.violation(activity).any())))
    if widened:
        state.rows = rows
    return widened


class _PhaseOne:
    """Rank 0's restricted master in which only artificials have a cost."""

    def __init__(self, state: SolveState, known: Columns) -> None:
        self._state, self._master = state, state.new_master()
        self._master.set_tolerance(_TOLERANCE)
        self._master.weigh_costs(0.0)
        self._new = Columns.join([state.form.pinned, known.take(known.ids >= 0)])
        self.vertex: Vertex | None = None

    def minimise_violation(self, rows: Rows, cost: float) -> None:
        """Collective. Leaves the `vertex`, and a `ray` with the `violation` that it proves; or raises `Infeasible`."""
        state = self._state

        def solve() -> None:
            self._dual, self.vertex, self._held = state.watch.on_root(lambda: self._solve(rows, cost))

        def renew() -> bool:
            state.watch.check()
            self.ray, self.violation = proved_violation(state, self._dual)
            if self.violation > state.options.primal_tolerance:
                raise Infeasible(self.ray)
            if self.vertex is None or state.comm.broadcast(self.vertex.residual(rows) <= ROUNDING):
                return False
            self._new = state.pricing.cheapest(self._dual, -_PRICING_TOLERANCE, 5 * len(rows) + 1000, self._held, 0.0)
            return len(self._new) > 0

        sift(state, solve, renew, "phase 1")

    def _solve(self, rows: Rows, cost: float) -> tuple[Floats, Vertex | None, Integers]:
        master, is_first = self._master, not len(self._master.columns)
        if master.rows is not rows:
            master.set_rows(rows)
        master.add(Columns.join([self._new, artificials(rows, cost)]))
        if cost > _COSTS[0]:  # one past each bound caps the dual: without them, Netlib's gran has one of 4e11
            bounded = np.flatnonzero(rows.lower > -np.inf), np.flatnonzero(rows.upper < np.inf)
            master.add(artificials_on(*bounded, len(rows), cost))
            master.set_costs(made_up := np.flatnonzero(master.columns.ids < 0), np.full(len(made_up), cost))
        solution = master.solve(self._state.watch.remaining, presolve=is_first)
        if solution.ending in (Ending.INFEASIBLE, Ending.UNBOUNDED):  # which it cannot be, but presolve may say
            master.forget_basis()
            solution = master.solve(self._state.watch.remaining)
        vertex = master.vertex(solution) if solution.ending is Ending.OPTIMAL else None
        return solution.y, vertex and vertex.cleaned(self._state.form.rows), master.columns.ids
