"""A point is a vertex if the columns between their bounds are independent on the rows that are at a bound."""

import numpy as np
from scipy.sparse import csc_array, hstack

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Flags, Floats
from ppd.core.display import counted
from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.independence import are_independent

_AT_BOUND = 1e-9


class VertexCheck:
    """Fed each rank's columns by `add`. It keeps no more of them than there are rows."""

    def __init__(self, row_count: int) -> None:
        self._parts, self._count, self._row_count = [csc_array((row_count, 0))], 0, row_count

    def add(self, matrix: csc_array, x: Floats, lower: Floats, upper: Floats) -> None:
        """A column at 0 rests there as at a bound: that is where simplex leaves a free one that it does not need."""
        between = np.flatnonzero((np.minimum(x - lower, upper - x) > _AT_BOUND * (1 + np.abs(x))) & (x != 0))
        self._count += len(between)
        if len(between) and self._count <= self._row_count:
            self._parts.append(matrix[:, between])

    def check(self, tight_rows: Flags, required: bool, comm: Communicator) -> Check:
        """Collective."""
        count, tight = comm.sum(self._count), int(np.count_nonzero(tight_rows))
        columns, rows = f"{counted(count, 'column')} off the bounds", f"{counted(tight, 'row')} at a bound"
        if count > tight:
            return Check("vertex", False, f"{columns}, but only {rows}", required)
        parts = comm.gather(hstack(self._parts, format="csc"))
        holds = comm.on_root(lambda: are_independent(hstack(parts, format="csc")[np.flatnonzero(tight_rows)]))
        verdict = {True: "independent on", False: "dependent on", None: "too many and too dense to test on"}[holds]
        return Check("vertex", bool(holds), f"{columns}, {verdict} {rows}", required)
