"""What the path asks of a pricer, and how its columns come in.

A pricer's columns are far denser than a stored model's: when one dual is too high, thousands of like columns price out,
and a few would do. Near the optimum there is no end of columns on the optimal face, so the path then *settles*: it
takes only those that price out, and drops none. As it *closes*, they come in lightly and the dual is held back firmly.
"""

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.numerics.barrier import Barrier

_CUTOFF_SHARE, _REACH = 0.1, 30.0
"""The threshold: this share of the path's cutoff, and only columns of at least 1/30 of a typical central value.

A pricer cannot skip the known columns. At the cutoff itself they filled its count, and a schedule's path stalled. At 0,
or a reach of 3, paths took a tenth to a quarter more calls.
"""
_SETTLING_GAP, _CLOSING_GAP = 0.03, 2e-3
"""Closing from the first of these took a schedule's path 7 more steps to reach the second."""
_SETTLING_WEIGHT, _CLOSING_WEIGHT, _WEIGHT_PER_ROOT_GAP = 0.2, 2.0, 300.0
"""Of the proximal term. Closing at 0.2, a schedule's dual outran its pricer at every other step."""
_MOST_LOAD = 0.5
"""What one step's entrants may add to a row, as a share of what it asks for. Unchecked, they added 100 times that."""
_CLOSING_LOAD = 0.5
"""The same, times the root of the gap. At a fixed load, the gap closed while the rows stayed unmet."""
_BOLDNESS, _MOST_BOLD = 0.1, 10.0
"""At the central value, a column that prices out by far is too light to move the dual, and only shortens the steps.

It gets this share of a typical value, but at most this many central ones.
"""
_ASKED_PER_ADMITTED, _LEAST_ASKED_PER_ROW, _LEAST_ASKED = 2, 0.5, 100


class Pacing:
    def __init__(self, barrier: Barrier, tolerance: float) -> None:
        self._barrier, self._tolerance, self._admitted = barrier, tolerance, np.inf

    @property
    def is_settling(self) -> bool:
        return self._barrier.gap < _SETTLING_GAP

    @property
    def is_closing(self) -> bool:
        return self._barrier.gap < _CLOSING_GAP

    @property
    def proximal_weight(self) -> float | None:
        if self.is_closing:
            return min(_CLOSING_WEIGHT, _WEIGHT_PER_ROOT_GAP * float(np.sqrt(self._barrier.gap)))
        return _SETTLING_WEIGHT if self.is_settling else None

    def order(self, cutoff: float, count: int) -> tuple[float, int]:
        """The threshold and the count for the pricer, given those for the shards."""
        barrier = self._barrier
        least = max(_LEAST_ASKED_PER_ROW * len(barrier.rows), _LEAST_ASKED)
        if self.is_settling:
            return -self._tolerance, int(least)
        central = _REACH * barrier.mean_product / barrier.value_unit
        return min(_CUTOFF_SHARE * cutoff, central), int(min(count, max(_ASKED_PER_ADMITTED * self._admitted, least)))

    def admit(self, new: Columns, reduced: Floats) -> tuple[Columns, Floats]:
        """The best that the rows have room for."""
        if reduced.min() < -self._tolerance:
            self._barrier.be_patient()
        if self.is_closing:
            return new, reduced
        admitted, (x, _) = np.zeros(len(new), np.bool_), self.entering_point(new, reduced)
        _admit(*new.matrix, np.argsort(reduced, kind="stable"), x, _MOST_LOAD * self._demands, admitted)
        self._admitted = int(np.count_nonzero(admitted))
        return new.take(admitted), reduced[admitted]

    def entering_point(self, new: Columns, reduced: Floats) -> tuple[Floats, Floats]:
        """x and z. On a closing path, the columns of a row share the room in it."""
        barrier, mean = self._barrier, self._barrier.mean_product
        x, z = barrier.entering_point(new, reduced)
        x = np.minimum(np.clip(_BOLDNESS * barrier.value_unit * -reduced / z, x, _MOST_BOLD * x), new.all_upper / 2)
        if not self.is_closing:
            return x, z
        loads = new.magnitudes.times(x, len(barrier.rows)) / (_CLOSING_LOAD * np.sqrt(barrier.gap) * self._demands)
        excess = np.ones(len(new))
        np.maximum.at(excess, np.repeat(np.arange(len(new)), new.lengths), loads[new.rows])
        return x / excess, np.maximum(z, mean * excess / x)

    @property
    def _demands(self) -> Floats:
        barrier = self._barrier
        demands: Floats = np.maximum(np.abs(barrier.rows.anchor), barrier.value_unit * barrier.row_sizes)
        return demands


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
