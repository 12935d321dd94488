"""The normal equations of columns that never change, on one rank: a sparse Cholesky factor with a dense end."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.numerics import lapack
from ppd.numerics.normal.minimum_degree import Pattern
from ppd.numerics.normal.system import Breakdown, System

_ATTEMPTS = ((np.float32, 1e-14), *((np.float64, boost) for boost in (1e-14, 1e-12, 1e-10, 1e-8, 1e-6)))
"""The dense end's precision, and a share added to the diagonal. Each is tried, for good, when the last has failed."""
_SINGLE_FROM_ROWS, _SINGLE_GAP, _SINGLE_RESIDUAL = 800, 1e-4, 1e-3
"""On fewer dense rows, refining costs what single precision saves."""
_MOST_REFINEMENTS = 3
_REFINE_GAP = 1e-3


class SparseEquations:
    def __init__(self, pattern: Pattern, columns: Columns) -> None:
        self._pattern, count = pattern, len(pattern.order)
        self._place_of = np.empty(count, np.uint32)
        self._place_of[pattern.order] = np.arange(count)
        self._by_place = replace(columns, rows=self._place_of[columns.rows]).transposed(count)
        self._columns = self._by_place.transposed(len(columns))  # each with its places in order
        self._pivots_by_place = Columns(pattern.order, np.empty(0), pattern.starts, pattern.places).transposed(count)
        self._lower, self._roots = np.empty(len(pattern.places)), np.empty(count - pattern.dense_rows)
        self._space, self._vector = np.empty(pattern.dense_rows**2), np.empty(count)
        self.reset()

    def reset(self) -> None:
        self._attempt = 0 if self._pattern.dense_rows >= _SINGLE_FROM_ROWS else 1

    def release(self) -> None:
        pass

    def load(self, system: System) -> None:
        self._system, pattern, size = system, self._pattern, self._pattern.dense_rows
        self._attempt = max(self._attempt, system.gap < _SINGLE_GAP)
        for dtype, boost in _ATTEMPTS[self._attempt :]:
            self._dense, self._tail = self._space.view(dtype)[: size**2].reshape(size, size), np.empty(size, dtype)
            matrix = *self._columns.matrix, *self._by_place.matrix[:2], system.theta, system.delta[pattern.order]
            structure = pattern.starts, pattern.places, *self._pivots_by_place.matrix[:2]
            work = self._columns.starts.copy(), pattern.starts.copy(), np.zeros(len(self._vector))
            _factor(*matrix, *structure, *work, self._lower, self._roots, self._dense, boost, dtype is np.float32)
            if not size or lapack.cholesky(self._dense):
                self._dense_solves = lapack.cholesky_solver(self._dense, self._tail) if size else []
                return
            self._attempt += 1
        raise Breakdown

    def solve(self, right: Floats, error: float, guess: Floats | None = None) -> Floats:
        """Conjugate gradients make up for single precision and, late in the path, for the boost."""
        solution, is_single = self._through_factor(right), self._attempt == 0
        if self._system.gap > _REFINE_GAP and not is_single:
            return solution
        residual, direction, size = right - self._system.times(solution), 0.0 * right, 1.0
        enough = (_SINGLE_RESIDUAL if is_single else 1e-10) * np.abs(right).max()
        for _ in range(_MOST_REFINEMENTS):
            if np.abs(residual).max() <= enough:
                break
            preconditioned, before = self._through_factor(residual), size
            size = float(residual @ preconditioned)
            direction = preconditioned + size / before * direction
            product = self._system.times(direction)
            if not (curvature := float(direction @ product)) > 0 or not size > 0:
                break
            solution += size / curvature * direction
            residual -= size / curvature * product
        if is_single and not np.abs(residual).max() <= enough:
            self._attempt = 1
            self.load(self._system)
            return self.solve(right, error)
        return solution

    def _through_factor(self, right: Floats) -> Floats:
        factor = self._pattern.starts, self._pattern.places, self._lower, self._roots
        np.take(right, self._pattern.order, out=self._vector)
        _forward(*factor, self._vector)
        self._tail[:] = self._vector[len(self._roots) :]
        for divide in self._dense_solves:
            divide()
        self._vector[len(self._roots) :] = self._tail
        _backward(*factor, self._vector)
        return self._vector[self._place_of]


@kernel
def _factor(
    starts: Integers,
    places: Array,
    values: Floats,
    row_starts: Integers,
    row_columns: Array,
    theta: Floats,
    delta: Floats,
    factor_starts: Integers,
    factor_places: Array,
    pivot_starts: Integers,
    pivots: Array,
    unused: Integers,
    unused_of_factor: Integers,
    sums: Floats,
    lower: Floats,
    roots: Floats,
    dense: Array,
    boost: float,
    is_single: bool,
) -> None:
    """Left-looking, and assembling as it goes. `dense` gets what the sparse pivots leave. Each `unused` is a cursor."""
    for t in range(len(delta)):
        for at in range(np.uint64(row_starts[t]), np.uint64(row_starts[t + 1])):
            j = row_columns[at]
            first = np.uint64(unused[j])
            unused[j] += 1
            weight = theta[j] * values[first] if len(values) else theta[j]
            for k in range(first, np.uint64(starts[j + 1])):
                sums[places[k]] += weight * values[k] if len(values) else weight
        whole = sums[t] = sums[t] * (1.0 + boost) + delta[t]
        for at in range(np.uint64(pivot_starts[t]), np.uint64(pivot_starts[t + 1])):
            j = pivots[at]
            first = np.uint64(unused_of_factor[j])
            unused_of_factor[j] += 1
            weight = lower[first]
            for k in range(first, np.uint64(factor_starts[j + 1])):
                sums[factor_places[k]] -= weight * lower[k]
        if t < len(roots):
            roots[t] = np.sqrt(sums[t]) if sums[t] > 1e-16 * whole else 1e100  # a dependent row drops out
            for k in range(np.uint64(factor_starts[t]), np.uint64(factor_starts[t + 1])):
                lower[k], sums[factor_places[k]] = sums[factor_places[k]] / roots[t], 0.0
        else:
            sums[t] *= 1.0 + 1e-6 * is_single
            row, tail = dense[t - len(roots)], sums[len(roots) :]
            for k in range(np.uint64(t - len(roots)), np.uint64(len(row))):
                row[k], tail[k] = tail[k], 0.0


@kernel
def _forward(starts: Integers, places: Array, lower: Floats, roots: Floats, vector: Floats) -> None:
    for t in range(len(roots)):
        value = vector[t] = vector[t] / roots[t]
        for k in range(np.uint64(starts[t]), np.uint64(starts[t + 1])):
            vector[places[k]] -= lower[k] * value


@kernel
def _backward(starts: Integers, places: Array, lower: Floats, roots: Floats, vector: Floats) -> None:
    for t in range(len(roots) - 1, -1, -1):
        total = vector[t]
        for k in range(np.uint64(starts[t]), np.uint64(starts[t + 1])):
            total -= lower[k] * vector[places[k]]
        vector[t] = total / roots[t]
