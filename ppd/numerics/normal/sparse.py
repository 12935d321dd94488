"""The normal equations of columns that never change, on one rank: a sparse Cholesky factor with a dense end."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Floats, Integers, starts_of
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.numerics import lapack
from ppd.numerics.normal.minimum_degree import Pattern
from ppd.numerics.normal.system import Breakdown, System

_BOOSTS = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6)
"""Shares added to the diagonal, each tried when the last left no factor."""
_MOST_REFINEMENTS = 3
_REFINE_GAP = 1e-3


class SparseEquations:
    def __init__(self, pattern: Pattern, columns: Columns) -> None:
        self._pattern, count = pattern, len(pattern.order)
        self._place_of = np.empty(count, np.uint32)
        self._place_of[pattern.order] = np.arange(count)
        self._by_place = _by_row(replace(columns, rows=self._place_of[columns.rows]), count)
        self._columns = _by_row(self._by_place, len(columns))  # each with its places in order
        self._pivots_by_place = _by_row(Columns(pattern.order, np.empty(0), pattern.starts, pattern.places), count)
        self._lower, self._roots = np.empty(len(pattern.places)), np.empty(count - pattern.dense_rows)
        self._dense, self._vector = np.empty((pattern.dense_rows,) * 2), np.empty(count)
        self._dense_solves = lapack.cholesky_solver(self._dense, self._vector[len(self._roots) :])
        self._boost = 0

    def reset(self) -> None:
        self._boost = 0

    def load(self, system: System) -> None:
        self._system, pattern, pivots = system, self._pattern, self._pivots_by_place
        delta = system.delta[pattern.order]
        while self._boost < len(_BOOSTS):
            _factor(
                *self._columns.matrix,
                *self._by_place.matrix[:2],
                system.theta,
                delta,
                _BOOSTS[self._boost],
                pattern.starts,
                pattern.places,
                *pivots.matrix[:2],
                self._columns.starts.copy(),
                pattern.starts.copy(),
                np.zeros(len(delta)),
                self._lower,
                self._roots,
                self._dense,
            )
            if not len(self._dense) or lapack.cholesky(self._dense):
                return
            self._boost += 1
        raise Breakdown

    def solve(self, right: Floats, error: float, guess: Floats | None = None) -> Floats:
        """Late in the path, conjugate gradients make up for the boost."""
        solution = self._through_factor(right)
        if self._system.gap > _REFINE_GAP:
            return solution
        residual, direction, size = right - self._system.times(solution), 0.0 * right, 1.0
        for _ in range(_MOST_REFINEMENTS):
            if np.abs(residual).max() <= 1e-10 * np.abs(right).max():
                break
            preconditioned, before = self._through_factor(residual), size
            size = float(residual @ preconditioned)
            direction = preconditioned + size / before * direction
            product = self._system.times(direction)
            if not (curvature := float(direction @ product)) > 0 or not size > 0:
                break
            solution += size / curvature * direction
            residual -= size / curvature * product
        return solution

    def _through_factor(self, right: Floats) -> Floats:
        factor = self._pattern.starts, self._pattern.places, self._lower, self._roots
        np.take(right, self._pattern.order, out=self._vector)
        _forward(*factor, self._vector)
        for divide in self._dense_solves if len(self._dense) else ():
            divide()
        _backward(*factor, self._vector)
        return self._vector[self._place_of]


def _by_row(columns: Columns, row_count: int) -> Columns:
    """The transpose, whose entries rise within each of its columns."""
    starts, owners = starts_of(np.bincount(columns.rows, minlength=row_count)), np.empty(len(columns.rows), np.uint32)
    values = None if columns.values is None else np.empty(len(owners))
    transpose = Columns(np.arange(row_count), np.zeros(row_count), starts, owners, values)
    _transpose(*columns.matrix, starts.copy(), *transpose.matrix[1:])
    return transpose


@kernel
def _transpose(starts: Integers, rows: Array, values: Floats, ends: Integers, owners: Array, moved: Floats) -> None:
    for j in range(len(starts) - 1):
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            at = np.uint64(ends[rows[k]])
            owners[at] = j
            ends[rows[k]] += 1
            if len(values):
                moved[at] = values[k]


@kernel
def _factor(
    starts: Integers,
    places: Array,
    values: Floats,
    row_starts: Integers,
    row_columns: Array,
    theta: Floats,
    delta: Floats,
    boost: float,
    factor_starts: Integers,
    factor_places: Array,
    pivot_starts: Integers,
    pivots: Array,
    unused: Integers,
    unused_of_factor: Integers,
    sums: Floats,
    lower: Floats,
    roots: Floats,
    dense: Floats,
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
