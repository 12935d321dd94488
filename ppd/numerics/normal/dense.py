"""The normal equations of few rows: one dense factor a step, on one rank."""

from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel
from ppd.numerics import lapack
from ppd.numerics.normal.assembly import add_row, by_place
from ppd.numerics.normal.ordering import separate_rows
from ppd.numerics.normal.system import Breakdown, System

Solve = Callable[[Floats], Floats]

_ROUGH_GAP = 1e-3
"""Above this gap a single-precision factor gives as good a step, in half the time."""
_REFINE_GAP = 1e-5
"""Below this gap the row residual sticks near 1e-6 without a step of iterative refinement."""


class DenseEquations:
    """Rows that share no column, such as one per crew member, are eliminated first for free."""

    def __init__(self, row_count: int) -> None:
        self._row_count = row_count
        self._space = np.empty(0, np.uint8)

    def load(self, system: System) -> None:
        separate = separate_rows(system.columns, self._row_count)
        core, order = self._row_count - int(np.count_nonzero(separate)), np.argsort(separate, kind="stable")
        attempts = [(np.float64, boost) for boost in (1e-14, 1e-11, 1e-8)]
        for dtype, boost in [(np.float32, 1e-6), *attempts] if system.gap > _ROUGH_GAP else attempts:
            if solve := self._factor(system, order, core, np.dtype(dtype), boost):
                self._system, self._solve = system, solve
                return
        raise Breakdown

    def reset(self) -> None:
        pass

    def release(self) -> None:
        pass

    def solve(self, right: Floats, error: float, guess: Floats | None = None) -> Floats:
        first = self._solve(right)
        return first + self._solve(right - self._system.times(first)) if self._system.gap < _REFINE_GAP else first

    def _factor(self, system: System, order: Integers, core: int, dtype: np.dtype, boost: float) -> Solve | None:
        columns, theta, delta = system.columns, system.theta, system.delta
        size = self._row_count * core * dtype.itemsize
        if len(self._space) < size:
            self._space = np.empty(self._row_count * core * 9, np.uint8)  # room for double precision and a larger core
        matrix = self._space[:size].view(dtype).reshape(self._row_count, core)
        places = np.empty(self._row_count, np.uint32)
        places[order] = np.arange(self._row_count)
        diagonal, entries = np.empty(self._row_count), by_place(columns, theta, places, np.ones(len(order), np.bool_))
        _assemble(*entries, np.zeros(self._row_count), matrix, diagonal)
        diagonal = diagonal * (1 + boost) + delta[order]
        square, border = matrix[:core], matrix[core:]
        np.fill_diagonal(square, diagonal[:core])
        root = np.sqrt(diagonal[core:]).astype(dtype)
        border /= root[:, None]
        lapack.subtract_gram(square, border)
        if not lapack.cholesky(square):
            return None
        ordered = np.empty(self._row_count, dtype)
        head, tail = ordered[:core], ordered[core:]
        forward, backward = lapack.cholesky_solver(square, head)

        def solve(right: Floats) -> Floats:
            ordered[:] = right[order]
            tail[:] /= root
            head[:] -= tail @ border
            forward()
            backward()
            tail[:] = (tail - border @ head) / root
            return ordered[places].astype(np.float64, copy=False)

        return solve


@kernel
def _assemble(
    starts: Integers,
    places: Array,
    values: Floats,
    place_starts: Integers,
    owners: Array,
    weights: Floats,
    sums: Floats,
    matrix: Array,
    diagonal: Floats,
) -> None:
    core = matrix.shape[1]
    for i in range(len(diagonal)):
        add_row(starts, places, values, place_starts, owners, weights, i, sums)
        diagonal[i] = sums[i]
        row = matrix[i]
        for k in range(np.uint64(i if i < core else 0), np.uint64(core)):
            row[k] = sums[k]
        for k in range(np.uint64(core)):
            sums[k] = 0.0
        if core <= i + 1 < len(sums):  # all that a separate row reads beyond the core is its own diagonal
            sums[i + 1] = 0.0
