"""Settling whether a model is feasible, and checking rays."""

from dataclasses import replace
from functools import partial

import numpy as np

from ppd.core.arrays import Floats, Integers, positions
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.methods.state import Infeasible, SolveState, Stuck
from ppd.numerics.simplex import Ending, Simplex
from ppd.numerics.vertex import EDGE, Vertex, WarmBasis

_RAY_TOLERANCE = 1e-9
"""For a ray whose largest entry is 1."""
_RAY_NOISE = (1e-14, 1e-11, 1e-8)
"""Entries under each of these in turn are dropped from a Farkas ray that holds but for the columns they touch."""
_PHASE_1_TOLERANCE = 1e-10
_PHASE_1_COSTS = (1.0, 1e3, 1e6)
"""Of an artificial. HiGHS's tolerance goes no lower, so a ray that is too rough is sharpened by raising this."""
_FIRST_ELASTIC = 2**62
"""An id beyond every address."""
_ROUNDING = 1e-13
"""Of a row's activity, relative to its size."""
_SPARE, _MOST_WIDENINGS = 1.1, 20
"""Rows are widened by a little more than a ray asks, which spares the rays that are nearly the same."""
PENALTY_STEPS = (2.0, 1e2, 1e4)
"""An artificial's cost, in largest costs. A low one keeps early duals sane; after the last comes phase 1."""


def penalty(state: SolveState, step: int = 0) -> float:
    return PENALTY_STEPS[min(step, len(PENALTY_STEPS) - 1)] * max(1.0, state.form.largest_cost)


def artificials(rows: Rows, cost: float) -> Columns:
    """One for each row that x = 0 violates, which makes any subproblem feasible."""
    violated = np.flatnonzero((rows.lower > 0) | (rows.upper < 0))
    columns = Columns.singletons(violated, np.where(rows.lower[violated] > 0, 1.0, -1.0), len(rows))
    return replace(columns, cost=np.full(len(columns), cost))


def try_farkas(state: SolveState, direction: Floats) -> None:
    """Raise `Infeasible` if this direction proves it over every column, with the rows widened by the tolerance.

    Collective.
    """
    ray, violation = _proved_violation(state, direction)
    if violation > state.options.primal_tolerance:
        raise Infeasible(ray)


def _proved_violation(state: SolveState, direction: Floats) -> tuple[Floats, float]:
    """The direction as a ray, and the relative violation that it proves some row must have, which may be 0.

    A column is forgiven only rounding: however slowly it helps, without a bound it would help enough.
    """
    rows = state.form.rows
    ray = rows.signed(direction)
    if not ray.any() or not np.isfinite(ray).all():
        return ray, 0.0
    ray /= np.abs(ray).max()
    for noise in _RAY_NOISE:
        dropped = (np.abs(ray) < noise) & (ray != 0)
        ray[dropped] = 0
        if noise == _RAY_NOISE[0] or dropped.any():
            value, _ = state.pricing.evaluate(ray, cost_weight=0.0, tolerance=0.0)
            margin = rows.value(ray) + value - _ROUNDING * abs(value)
            if (violation := state.comm.broadcast(margin / rows.weight(ray))) > 0:
                return ray, violation
    return ray, 0.0


def check_lone_rows(state: SolveState) -> None:
    """Catch a row that no column can move towards its bounds, such as an uncovered flight."""
    form, rows = state.form, state.form.rows.widened(state.options.primal_tolerance)
    short, over = (rows.lower > 0) & (form.greatest_entry <= 0), (rows.upper < 0) & (form.least_entry >= 0)
    try_farkas(state, short.astype(np.float64) - over)


def is_improving_ray(columns: Columns, ray: Floats, rows: Rows) -> bool:
    """The ray, whose largest entry is 1, must already keep to the columns' bounds."""
    drift = rows.cone.violation(columns.times(ray, len(rows)))
    size = columns.magnitudes.times(np.abs(ray), len(rows))
    falls = columns.cost @ ray < -_RAY_TOLERANCE * (np.abs(columns.cost) @ np.abs(ray))
    return bool(falls and (drift <= _RAY_TOLERANCE * size + 1e-13).all())


def checked_ray(simplex: Simplex, rows: Rows) -> tuple[Columns, Floats] | None:
    """The ray of a subproblem that claims to be unbounded, if it holds without the artificials."""
    columns, ray = simplex.columns, simplex.ray()
    if ray is None:
        return None
    moving = (
        (columns.ids >= 0)
        & np.isinf(np.where(ray > 0, columns.all_upper, columns.all_lower))
        & (np.abs(ray) > 1e-14 * np.abs(ray).max(initial=0))
    )
    columns, ray = columns.take(moving), ray[moving] / np.abs(ray[moving]).max(initial=0)
    return (columns, ray) if is_improving_ray(columns, ray, rows) else None


def find_feasible(state: SolveState, known: Columns) -> WarmBasis:
    """Phase 1, by sifting on rank 0 from the columns it knows: a feasible basis, or `Infeasible`. Collective.

    If the rows can be met only within the primal tolerance, `state.rows` are widened to take in the basis's point.
    """
    with state.timing("phase 1"):
        true, tolerance = state.form.rows, state.options.primal_tolerance
        phase_1, rows, passable = _Phase1(state, known), state.rows, None
        costs, widenings, strictly_infeasible = list(_PHASE_1_COSTS), 0, False
        while True:
            vertex, ray, violation = phase_1.sift(rows, costs[0])
            if vertex is None:
                break
            near = vertex.residual(true.widened(tolerance)) <= _ROUNDING
            near, meets = state.comm.broadcast((near, vertex.meets(true, tolerance)))
            strictly_infeasible |= violation > _ROUNDING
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
            state.vertex, state.simplex = passable, None
        return passable.basis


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


class _Phase1:
    """Rank 0's subproblem in which only artificials have a cost."""

    def __init__(self, state: SolveState, known: Columns) -> None:
        self._state, self._simplex = state, state.new_simplex()
        self._simplex.set_tolerance(_PHASE_1_TOLERANCE)
        self._new = Columns.join([state.form.pinned, known.take(known.ids >= 0)])
        self._ids: list[Integers] = []
        self._costs: list[Floats] = []

    def sift(self, rows: Rows, cost: float) -> tuple[Vertex | None, Floats, float]:
        """Collective: the vertex that violates these rows least, and `_proved_violation`; or `Infeasible`."""
        state = self._state
        while True:
            dual, vertex, held = state.watch.on_root(partial(self._solve, rows, cost))
            state.watch.check()
            ray, violation = _proved_violation(state, dual)
            if violation > state.options.primal_tolerance:
                raise Infeasible(ray)
            if vertex is None or state.comm.broadcast(vertex.residual(rows) <= _ROUNDING):
                return vertex, ray, violation
            self._new = state.pricing.cheapest(dual, -_RAY_TOLERANCE / 100, 5 * len(rows) + 1000, held, cost_weight=0.0)
            if not len(self._new):
                return vertex, ray, violation

    def _solve(self, rows: Rows, cost: float) -> tuple[Floats, Vertex | None, Integers]:
        """The dual, the optimal vertex with its true costs, and the ids of the columns held."""
        simplex, new = self._simplex, self._new
        self._ids.append(new.ids)
        self._costs.append(new.cost)
        if simplex.rows is not rows:
            simplex.set_rows(rows)
        simplex.add(replace(new, cost=np.zeros(len(new))))
        simplex.add(artificials(rows, cost))
        if cost > _PHASE_1_COSTS[0]:
            simplex.add(_elastics(rows))
            made_up = np.flatnonzero((simplex.columns.ids < 0) | (simplex.columns.ids >= _FIRST_ELASTIC))
            simplex.set_costs(made_up, np.full(len(made_up), cost))
        solution = simplex.solve(self._state.watch.remaining, presolve=len(self._ids) == 1)
        if solution.ending in (Ending.INFEASIBLE, Ending.UNBOUNDED):  # which it cannot be, but presolve may say
            simplex.forget_basis()
            solution = simplex.solve(self._state.watch.remaining)
        vertex = simplex.vertex(solution) if solution.ending is Ending.OPTIMAL else None
        if vertex is not None:
            ids, first = np.unique(np.concatenate(self._ids), return_index=True)
            real = vertex.basis.columns.ids < _FIRST_ELASTIC
            columns = vertex.basis.columns.take(real)
            columns = replace(columns, cost=np.concatenate(self._costs)[first[positions(columns.ids, ids)]])
            basis = WarmBasis(columns, vertex.basis.column_status[real], vertex.basis.row_status)
            vertex = Vertex(basis, vertex.x[real]).cleaned(self._state.form.rows)
        return solution.y, vertex, simplex.columns.ids[simplex.columns.ids < _FIRST_ELASTIC]


def _elastics(rows: Rows) -> Columns:
    """A column past each bound of each row, which caps the dual: without them, Netlib's gran has one of 4e11."""
    below, above = np.flatnonzero(rows.lower > -np.inf), np.flatnonzero(rows.upper < np.inf)
    columns = Columns.singletons(np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)]), len(rows))
    return replace(columns, ids=_FIRST_ELASTIC + np.arange(len(columns)))
