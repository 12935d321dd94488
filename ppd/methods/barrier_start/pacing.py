"""What the path asks of a pricer, and which of its columns it lets in.

A pricer's columns are far denser than a stored model's: when one dual is too high, thousands of like columns price out,
and a few would do.
"""

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.numerics.barrier import Barrier

_CUTOFF_SHARE, _REACH = 0.1, 30.0
"""The threshold: this share of the path's cutoff, and takes only columns of at least 1/30 a typical central value.

A pricer cannot skip the known columns. At the cutoff itself they filled its count, and a schedule's path stalled. At 0,
or a reach of 3, paths took a tenth to a quarter more calls.
"""
_MOST_LOAD = 0.5
"""What one step's entrants may add to a row, as a share of what it asks for. Unchecked, they added 100 times that."""
_BOLDNESS = 0.1
"""At the central value, a column that prices out by far is too light to move the dual, and only shortens the steps."""
_ASKED_PER_ADMITTED, _LEAST_ASKED_PER_ROW, _LEAST_ASKED = 2, 0.5, 100


class Pacing:
    def __init__(self, barrier: Barrier, tolerance: float) -> None:
        self._barrier, self._tolerance, self._admitted = barrier, tolerance, np.inf
        barrier.boldness = _BOLDNESS

    def order(self, cutoff: float, count: int) -> tuple[float, int]:
        """The threshold and the count for the pricer, given those for the shards."""
        barrier = self._barrier
        central = _REACH * barrier.complementarity / len(barrier.columns) / barrier.value_unit
        wanted = max(_ASKED_PER_ADMITTED * self._admitted, _LEAST_ASKED_PER_ROW * len(barrier.rows), _LEAST_ASKED)
        return min(_CUTOFF_SHARE * cutoff, central), int(min(count, wanted))

    def admit(self, new: Columns, reduced: Floats) -> tuple[Columns, Floats]:
        """The best that the rows have room for."""
        barrier, admitted = self._barrier, np.zeros(len(new), np.bool_)
        room = _MOST_LOAD * np.maximum(np.abs(barrier.rows.anchor), barrier.value_unit * barrier.row_sizes)
        x, _ = barrier.entering_point(np.ones(len(barrier.columns), np.bool_), new, reduced)
        _admit(*new.matrix, np.argsort(reduced, kind="stable"), x, room, admitted)
        self._admitted = int(np.count_nonzero(admitted))
        if reduced.min() < -self._tolerance:
            barrier.be_patient()
        return new.take(admitted), reduced[admitted]


@kernel
def _admit(
    starts: Integers, rows: Array, values: Floats, order: Integers, x: Floats, room: Floats, admitted: Flags
) -> None:
    for j in order:
        fits = True
        for k in range(starts[j], starts[j + 1]):
            fits &= room[rows[k]] > 0.0
        if fits:
            admitted[j] = True
            for k in range(starts[j], starts[j + 1]):
                room[rows[k]] -= x[j] * abs(values[k]) if len(values) else x[j]
