"""Settling whether a model is feasible, and checking rays."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.methods.state import Infeasible, SolveState, Stuck
from ppd.numerics.simplex import Ending
from ppd.numerics.vertex import Vertex, WarmBasis

_RAY_TOLERANCE = 1e-9
"""For a ray whose largest entry is 1."""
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
    """Raise `Infeasible` if this direction proves it, over every column. Collective."""
    ray = state.rows.signed(direction)
    if not ray.any() or not np.isfinite(ray).all():
        return
    ray /= np.abs(ray).max()
    ray[np.abs(ray) < 1e-14] = 0
    value, _ = state.pricing.evaluate(ray, cost_weight=0.0, tolerance=_RAY_TOLERANCE / 10)
    terms = np.abs(ray) @ np.abs(np.where(ray > 0, state.rows.lower, np.where(ray < 0, state.rows.upper, 0))) + abs(
        value
    )
    if state.comm.broadcast(state.rows.value(ray) + value > 1e-10 + 1e-12 * terms):
        raise Infeasible(ray)


def check_lone_rows(state: SolveState) -> None:
    """Catch a row that no column can move towards its bounds, such as an uncovered flight."""
    rows, form, slack = state.rows, state.form, state.options.primal_tolerance
    short, over = (rows.lower > slack) & (form.greatest_entry <= 0), (rows.upper < -slack) & (form.least_entry >= 0)
    try_farkas(state, short.astype(np.float64) - over)


def is_improving_ray(columns: Columns, ray: Floats, rows: Rows) -> bool:
    """The ray, whose largest entry is 1, must already keep to the columns' bounds."""
    drift = rows.cone.violation(columns.times(ray, len(rows)))
    size = columns.magnitudes.times(np.abs(ray), len(rows))
    falls = columns.cost @ ray < -_RAY_TOLERANCE * (np.abs(columns.cost) @ np.abs(ray))
    return bool(falls and (drift <= _RAY_TOLERANCE * size + 1e-13).all())


def find_feasible(state: SolveState, known: Columns) -> WarmBasis:
    """Phase 1, by sifting on rank 0 from the columns it knows: a feasible basis, or `Infeasible`. Collective."""
    with state.timing("phase 1"):
        simplex = state.new_simplex()
        simplex.set_tolerance(1e-10)
        ids, costs = [], []

        def solve(new: Columns) -> tuple[Ending, Floats, Vertex | None, np.ndarray]:
            ids.append(new.ids), costs.append(new.cost)  # type: ignore[func-returns-value]
            simplex.add(replace(new, cost=np.zeros(len(new))))
            simplex.add(artificials(state.rows, 1.0))
            solution = simplex.solve(state.watch.remaining, presolve=len(ids) == 1)
            vertex = simplex.vertex(solution)
            if vertex is not None:
                known_ids, first = np.unique(np.concatenate(ids), return_index=True)
                cost = np.concatenate(costs)[first[np.searchsorted(known_ids, vertex.basis.columns.ids)]]
                vertex = replace(vertex, basis=replace(vertex.basis, columns=replace(vertex.basis.columns, cost=cost)))
            return solution.ending, solution.y, vertex, simplex.columns.ids

        new = Columns.join([state.form.pinned, known.take(known.ids >= 0)])
        while True:
            ending, dual, vertex, held = state.watch.on_root(lambda: solve(new))  # noqa: B023
            state.watch.check()
            if ending is not Ending.OPTIMAL or vertex is None:
                raise Stuck("HiGHS could not solve the feasibility problem")
            residual = vertex.residual(state.rows)
            if residual > 1e-12:
                try_farkas(state, dual)
                new = state.pricing.cheapest(
                    dual, -_RAY_TOLERANCE / 100, 5 * len(state.rows) + 1000, held, cost_weight=0.0
                )
                if len(new):
                    continue
            if residual > state.options.primal_tolerance:
                raise Stuck("the model is too close to the edge of feasibility to prove it either way")
            if vertex.objective < state.objective:
                state.vertex = vertex
            return vertex.basis
