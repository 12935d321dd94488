"""From the middle of a large optimal face to one of its corners, by a second path over the face with other costs.

A crossover pushes once for each column too many, and tied costs or a pricer can leave many of those for every row.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ppd.core.columns import Columns
from ppd.core.randomness import random_shares
from ppd.core.rows import Rows
from ppd.numerics.barrier import IN_DOUBT, Barrier, Iterate

_LEAST_PER_ROW = 2
"""On a smaller face, the pushes are about as quick."""
_PRECISE_GAP, _LAST_GAP, _MET = 1e-5, 1e-9, 1e-7
_NO_PROXIMAL_TERM = 1e-9


def is_worth_thinning(barrier: Barrier) -> bool:
    is_large = np.count_nonzero(barrier.idleness < IN_DOUBT) > _LEAST_PER_ROW * len(barrier.rows)
    return bool(is_large and barrier.gap < _PRECISE_GAP and barrier.columns.upper is None)


def thin(barrier: Barrier, cancelled: Callable[[], bool]) -> None:
    """Move a converged barrier's x to a corner, if the second path gets there. Its dual stays."""
    point, rows, on_face = barrier.point, barrier.rows, np.flatnonzero(barrier.idleness < IN_DOUBT)
    if not is_worth_thinning(barrier):
        return
    # With costs of about 1 / x, the present point and a dual of 0 are feasible and nearly central.
    x = point.x[on_face]
    cost = (0.5 + random_shares(len(x))) / x
    is_free = np.isinf(rows.lower) & np.isinf(rows.upper)
    equations = Rows(np.where(is_free, -np.inf, rows.anchor), np.where(is_free, np.inf, rows.anchor))
    columns = replace(barrier.columns.take(on_face), cost=cost, ids=on_face)
    face = Barrier(equations, barrier.row_sizes, Columns.empty(len(rows)), columns, barrier.equations_for)
    face.point, face.proximal.given = Iterate(x, cost, np.zeros(len(x)), np.zeros(len(rows))), _NO_PROXIMAL_TERM
    while (face.gap > _LAST_GAP or face.row_residual > _MET) and not (face.stalled or cancelled()):
        face.precise = face.gap < _PRECISE_GAP
        face.step()
    if face.gap < _PRECISE_GAP and face.row_residual < 10 * max(_MET, barrier.row_residual):
        # The columns that left get the values at which they are clearly idle under the first path's dual.
        idle = point.z[on_face] * barrier.value_unit / barrier.cost_unit / (IN_DOUBT * face.idleness)
        values = point.x.copy()
        values[on_face] = np.where(face.idleness < 1, face.point.x, idle)
        barrier.point = replace(point, x=values)
