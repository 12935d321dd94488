"""From a barrier's point to a restricted master at a vertex, by HiGHS's crossover."""

from collections.abc import Callable

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Flags, Floats
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.numerics import sparse_lu
from ppd.numerics.barrier import Barrier
from ppd.numerics.crossover.basis import Basis
from ppd.numerics.restricted_master import RestrictedMaster
from ppd.numerics.vertex import BASIC, Vertex, WarmBasis, resting_status

_TOLERANCE = 1e-9
"""At HiGHS's usual 1e-7, the errors of many basic columns add up to a row that fails our check."""
_AMPLE_FROM_ROWS = 2000
"""On 3,143 rows the support alone fell short, and the spare columns added only a fifth to the time of the pushes."""
_CLEAR = 30.0
_MOST_EXTRA_STEPS = 2


@record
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
    barrier: Barrier, new_master: Callable[[], RestrictedMaster], seconds: Callable[[], float], spare_columns: int = 0
) -> RestrictedMaster:
    """A subproblem that is solved if the point was accurate, and otherwise has a good basis to go on from."""
    point, rows = _Point.of(barrier), len(barrier.rows)
    # The support alone needs no dual pushes. If it lacks a column, the pushes get the next likeliest to work with.
    ample = max(spare_columns, rows)
    for spare in sorted({spare_columns if rows < _AMPLE_FROM_ROWS else ample, ample}):
        count = min(point.support + spare, len(point.columns))
        master = new_master()
        master.set_tolerance(_TOLERANCE)
        master.add(point.columns.take(np.arange(count)))
        if count and not master.push_to_vertex(point.x[:count], point.y, point.z[:count], seconds()):
            return master_near(barrier, new_master) if seconds() else new_master()
        solution = master.solve(seconds(), brief=True, retry=False)
        if not seconds() or _as_good(master.vertex(solution), barrier):
            return master
    master.add(point.columns)
    return master


def master_near(barrier: Barrier, new_master: Callable[[], RestrictedMaster]) -> RestrictedMaster:
    """A subproblem with the likeliest basis, for a point that is too rough to push."""
    point, master = _Point.of(barrier), new_master()
    master.add(point.columns)
    master.load(_chosen_basis(point, barrier))
    return master


def sharpen(barrier: Barrier, cancelled: Callable[[], bool]) -> None:
    """Step on while some column is neither clearly in the solution nor out: one wrong guess costs far more."""
    for _ in range(_MOST_EXTRA_STEPS):
        idleness = barrier.idleness
        unclear = (idleness > 1 / _CLEAR) & (idleness < _CLEAR)
        if not unclear.any() or barrier.stalled or cancelled():
            return
        point, residual = barrier.point, barrier.row_residual
        barrier.step()
        if barrier.row_residual > max(residual, _TOLERANCE):
            barrier.point = point
            return


def _as_good(vertex: Vertex | None, barrier: Barrier) -> bool:
    if vertex is None or vertex.residual(barrier.rows) > 10 * _TOLERANCE:
        return False
    return vertex.objective <= barrier.objective + barrier.complementarity + 1e-8 * max(1, abs(barrier.objective))


def _chosen_basis(point: _Point, barrier: Barrier) -> WarmBasis:
    """An independent set among the columns of least reduced cost, after Maes, Rothberg, Gu and Bixby."""
    rows, tight = barrier.rows, np.flatnonzero(point.tight_rows)
    candidates = np.argsort(np.abs(point.z), kind="stable")[: 2 * len(rows)]
    scaled, _ = sparse_lu.scaled(point.columns.take(candidates).on_rows(point.tight_rows), barrier.row_sizes[tight])
    basis = Basis(scaled, len(tight), int(np.count_nonzero(point.z[candidates] == 0)), Team())
    status = resting_status(point.x, point.columns.all_lower, point.columns.all_upper)
    status[candidates[basis.columns]] = BASIC
    row_status = resting_status(point.columns.times(point.x, len(rows)), rows.lower, rows.upper)
    row_status[np.delete(np.arange(len(rows)), tight[basis.rows])] = BASIC
    return WarmBasis(point.columns, status, row_status)
