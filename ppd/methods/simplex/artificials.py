"""Artificial columns, which make a restricted master feasible at a price."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.methods.state import SolveState
from ppd.numerics.restricted_master import RestrictedMaster
from ppd.numerics.vertex import BASIC, LOWER, UPPER, ZERO, Vertex, WarmBasis

PENALTY_STEPS = (2.0, 1e2, 1e4)
"""An artificial's cost, in largest costs. A low one keeps early duals sane; after the last comes phase 1."""
_MARK = ZERO
"""In a saved basis, the status of a bounded row whose artificial is basic. No other such row can have it."""


def penalty(state: SolveState, step: int = 0) -> float:
    return PENALTY_STEPS[min(step, len(PENALTY_STEPS) - 1)] * max(1.0, state.form.largest_cost)


def artificials(rows: Rows, cost: float) -> Columns:
    """One for each row that x = 0 violates."""
    return artificials_on(np.flatnonzero(rows.lower > 0), np.flatnonzero(rows.upper < 0), len(rows), cost)


def artificials_on(raised: Integers, lowered: Integers, count: int, cost: Floats | float) -> Columns:
    signs = np.repeat([1.0, -1.0], [len(raised), len(lowered)])
    columns = Columns.singletons(np.append(raised, lowered), signs, count)
    return replace(columns, ids=columns.ids - count * (signs < 0), cost=columns.cost + cost)


def with_marks(vertex: Vertex, master: RestrictedMaster) -> Vertex:
    """The master's infeasible vertex, in the form that a checkpoint keeps."""
    row_status = vertex.basis.row_status.copy()
    if (flags := master.basic()) is not None:
        row_status[master.columns.take(flags[0] & (master.columns.ids < 0)).rows] = _MARK
    return replace(vertex, basis=replace(vertex.basis, row_status=row_status))


def without_marks(state: SolveState, basis: WarmBasis) -> WarmBasis:
    spare, row_status = artificials(state.rows, penalty(state)), basis.row_status.copy()
    if not (basic := row_status[spare.rows] == _MARK).any():
        return basis
    row_status[spare.rows[basic]] = np.where(spare.all_values > 0, LOWER, UPPER)[basic]
    status = np.append(basis.column_status, np.where(basic, BASIC, LOWER).astype(np.int8))
    return WarmBasis(Columns.join([basis.columns, spare]), status, row_status)
