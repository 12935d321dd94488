"""The final check, over every column, and the answer in the model's own terms."""

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.record import record
from ppd.core.result import Quality
from ppd.core.rows import Rows, row_units
from ppd.methods.state import SolveState
from ppd.methods.stated import StatedPoint, stated_point
from ppd.numerics.vertex import BASIC, EDGE, Vertex, is_within


@record
class Checked:
    """A point and a dual that passed; whichever did not is None, with its value."""

    point: StatedPoint | None
    objective: float | None
    y: Floats | None
    bound: float | None
    gap: float | None
    quality: Quality


def final_check(state: SolveState) -> Checked:
    """Recompute everything from the shards, believing nothing the methods have kept. Collective."""
    form, header = state.form, state.form.header
    point = objective = y = bound = gap = primal_residual = dual_residual = None
    if state.vertex is not None:
        point = stated_point(form, state.vertex.basis.columns.ids, state.vertex.cleaned(form.rows).x)
        rows = Rows(header.row_lower, header.row_upper, row_units(form.stated_row_sizes))
        primal_residual = float(rows.relative_violation(point.activity, point.terms).max(initial=0.0))
        if state.comm.broadcast(is_within(primal_residual, state.options.primal_tolerance)):
            objective = point.cost + header.offset
        else:
            point = None
    if state.dual is not None:
        value, dual_residual = state.pricing.evaluate(state.dual.y)
        if value > -np.inf:
            widest = form.rows.widened(EDGE * state.options.primal_tolerance)
            value += max(state.rows.value(state.dual.y), widest.value(state.dual.y))  # phase 1 may have widened them
            y, bound = form.stated_dual(state.dual.y), form.stated_value(value)
    if objective is not None and bound is not None:
        one, rounding = max(1.0, abs(objective)), state.gap_rounding / abs(form.cost_scale)
        if state.options.gap * one < abs(objective - bound) <= 2 * rounding:
            bound = objective
        gap = abs(objective - bound) / one
        bound = max(bound, objective) if header.maximize else min(bound, objective)  # rounding may cross them
    objective, bound, gap = state.comm.broadcast((objective, bound, gap))
    conditions = state.comm.allgather(
        state.master.basis_condition() if state.master and not state.watch.reason else None
    )
    degenerate = _degenerate_share(state.vertex, state.rows) if state.vertex else None
    condition = next(filter(None, conditions), state.vertex.condition if state.vertex else None)
    quality = Quality(primal_residual, dual_residual, condition, degenerate)
    return Checked(point, objective, y, bound, gap, quality)


def _degenerate_share(vertex: Vertex, rows: Rows) -> float | None:
    columns, activity = vertex.basis.columns, vertex.row_sums(len(rows))[0]
    room = np.concatenate(
        [
            np.minimum(vertex.x - columns.all_lower, columns.all_upper - vertex.x)[vertex.basis.column_status == BASIC],
            np.minimum(activity - rows.lower, rows.upper - activity)[vertex.basis.row_status == BASIC],
        ]
    )
    return float(np.mean(room < 1e-9)) if len(room) else None
