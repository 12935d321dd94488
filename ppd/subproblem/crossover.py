"""From a barrier's point to a simplex subproblem at a vertex."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ppd.arrays import Flags, Floats
from ppd.block import Columns
from ppd.subproblem.barrier import Barrier
from ppd.subproblem.basis_choice import independent_columns
from ppd.subproblem.simplex import Ending, Simplex
from ppd.subproblem.vertex import BASIC, WarmBasis, resting_status


@dataclass(frozen=True)
class _Point:
    """A barrier's point made exactly complementary, over the model's own columns, the least idle first."""

    columns: Columns
    x: Floats
    z: Floats
    y: Floats
    support: int
    """How many of the columns are away from 0."""
    tight_rows: Flags

    @classmethod
    def of(cls, barrier: Barrier) -> "_Point":
        point, idleness, pinned = barrier.point, barrier.idleness, barrier.pinned
        slacks = barrier.permanent - 2 * len(pinned)
        upper = barrier.columns.all_upper
        full = point.v * barrier.value_unit > (upper - point.x) * barrier.cost_unit
        full &= point.v > point.z
        empty = (idleness > 1) & ~full
        x = np.where(full, upper, np.where(empty, 0.0, point.x))
        z = np.where(full, -point.v, np.where(empty, point.z, 0.0))
        tight_rows = barrier.rows.lower == barrier.rows.upper
        tight_rows[barrier.columns.rows[:slacks]] = (empty | full)[:slacks]

        idleness[full] = 0
        order = barrier.permanent + np.argsort(idleness[barrier.permanent :], kind="stable")
        rising, falling = np.split(point.x[slacks : barrier.permanent], 2)
        return cls(
            Columns.join([pinned, barrier.columns.take(order)]),
            np.concatenate([rising - falling, x[order]]),
            np.concatenate([np.zeros(len(pinned)), z[order]]),
            np.where(tight_rows, barrier.rows.signed(point.y), 0.0),
            len(pinned) + int(np.count_nonzero(~empty[order])),
            tight_rows,
        )


def cross_over(
    barrier: Barrier, new_simplex: Callable[[], Simplex], seconds: Callable[[], float], spare_columns: int = 0
) -> Simplex:
    """A subproblem that is solved if the point was accurate, and otherwise has a good basis to go on from."""
    point, rows = _Point.of(barrier), len(barrier.rows)
    for spare in sorted({spare_columns, max(spare_columns, rows)}):
        count = min(point.support + spare, len(point.columns))
        simplex = new_simplex()
        simplex.add(point.columns.take(np.arange(count)))
        if count and not simplex.push_to_vertex(point.x[:count], point.y, point.z[:count], seconds()):
            break
        if simplex.solve(seconds(), brief=True).ending is not Ending.INFEASIBLE:
            return simplex
    else:
        simplex.add(point.columns)
        return simplex
    simplex = new_simplex()
    simplex.add(point.columns)
    if seconds():
        simplex.load(_chosen_basis(point, barrier))
    return simplex


def _chosen_basis(point: _Point, barrier: Barrier) -> WarmBasis:
    """Candidates are the columns of least reduced cost; slack rows keep their slacks."""
    rows = barrier.rows
    candidates = np.argsort(np.abs(point.z), kind="stable")[: 2 * len(rows)]
    preference = np.maximum(1 / (1 + 1e6 * np.abs(point.z[candidates]) / barrier.cost_unit), 1e-3)
    preference[point.z[candidates] != 0] *= 0.1
    chosen, pivot_rows = independent_columns(point.columns.take(candidates), preference, point.tight_rows)
    status = resting_status(point.x, point.columns.all_lower, point.columns.all_upper)
    status[candidates[chosen]] = BASIC
    row_status = resting_status(point.columns.times(point.x, len(rows)), rows.lower, rows.upper)
    row_status[~pivot_rows] = BASIC
    return WarmBasis(point.columns, status, row_status)
