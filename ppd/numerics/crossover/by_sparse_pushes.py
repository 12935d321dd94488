"""A crossover for a large optimal face: each column goes to a bound or into a sparse basis, and simplex mends it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ppd.numerics.barrier import IN_DOUBT, Barrier
from ppd.numerics.primal.simplex import GivenUp, PrimalSimplex
from ppd.numerics.vertex import Vertex, nearer_bound

_SECONDS_PER_COLUMN, _SLICE_SECONDS = 3.5e-5, 0.01
"""HiGHS's pushes are the quicker beyond that. A railway model's took a third of it."""
_TOLERANCE = 1e-9


def push_sparsely(barrier: Barrier, tick: Callable[[], None]) -> Vertex | None:
    """A vertex for the caller to check; None if the basis fills in, or anything goes wrong."""
    rows, own, point = barrier.rows, slice(barrier.permanent, None), barrier.point
    if len(barrier.pinned) or (np.isinf(rows.lower) & np.isinf(rows.upper)).any():
        return None
    used = np.flatnonzero(barrier.idleness[own] < IN_DOUBT)
    used = barrier.permanent + used[np.argsort(-point.x[own][used], kind="stable")]
    columns, x = barrier.columns.take(used), point.x[used]
    is_full = point.v[used] * barrier.value_unit > IN_DOUBT * (columns.all_upper - x) * barrier.cost_unit
    x = np.where(is_full, nearer_bound(x, columns.all_lower, columns.all_upper), x)
    largest = max(float(np.abs(columns.cost).max(initial=0)), 2 * float(np.abs(point.y * barrier.row_sizes).max()))
    with suppress(GivenUp):
        simplex = PrimalSimplex(rows, barrier.row_sizes, barrier.pinned, largest, _TOLERANCE)
        simplex.start_inside(columns, x)
        while simplex.seconds < _SECONDS_PER_COLUMN * simplex.pushed + _SLICE_SECONDS:
            tick()
            if simplex.push(_SLICE_SECONDS):
                simplex.advance(_SLICE_SECONDS)
                if simplex.is_settled and simplex.conclude():
                    return simplex.vertex()
    return None
