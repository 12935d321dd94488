"""Factorizing and solving with A Theta A' + Delta."""

from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.numerics import lapack

Solve = Callable[[Floats], Floats]

_DENSE_ENTRIES = 4e8
"""The largest dense array: 3.2 GB, or 20,000 rows."""
_SPARSE_FROM_ROWS = 1500
_SPARSE_PRODUCTS_PER_ROW = 150
"""Crew working sets have over 400 products a row and fill in completely; sparse factors pay off well under that."""
_SPARSE_FLOP_COST = 25
"""SuperLU's time for a flop, in dense flops."""


class NormalEquations:
    """Dense by default. Rows that share no column, such as one per crew member, are eliminated first for free."""

    def __init__(self, row_count: int) -> None:
        self._row_count = row_count
        self._space = np.empty(0, np.uint8)
        self._sparse_flops = 0.0

    def factor(self, columns: Columns, theta: Floats, delta: Floats, rough: bool) -> Solve | None:
        """A function that solves with the matrix, or None if it has no factor. `rough` allows single precision."""
        separate = self._separate_rows(columns)
        core = self._row_count - int(np.count_nonzero(separate))
        thin = core > _SPARSE_FROM_ROWS and np.square(columns.lengths).sum() < _SPARSE_PRODUCTS_PER_ROW * core
        if core * self._row_count > _DENSE_ENTRIES or (thin and self._sparse_flops * _SPARSE_FLOP_COST < core**3 / 3):
            return self._factor_sparse(columns, theta, delta)
        order = np.argsort(separate, kind="stable")
        attempts = [(np.float64, boost) for boost in (1e-14, 1e-11, 1e-8)]
        for dtype, boost in [(np.float32, 1e-6), *attempts] if rough else attempts:
            if solve := self._factor_dense(columns, theta, delta, order, core, np.dtype(dtype), boost):
                return solve
        return None

    def _separate_rows(self, columns: Columns) -> Flags:
        separate = np.ones(self._row_count, np.bool_)
        _keep_one_row_per_column(columns.starts, columns.rows, np.zeros(self._row_count, np.int64), separate)
        return separate

    def _factor_dense(
        self, columns: Columns, theta: Floats, delta: Floats, order: Integers, core: int, dtype: np.dtype, boost: float
    ) -> Solve | None:
        size = self._row_count * core * dtype.itemsize
        if len(self._space) < size:
            self._space = np.empty(self._row_count * core * 9, np.uint8)  # room for double precision and a larger core
        matrix = self._space[:size].view(dtype).reshape(self._row_count, core)
        places = np.empty(self._row_count, np.uint32)
        places[order] = np.arange(self._row_count)
        diagonal, entries = np.empty(self._row_count), len(columns.rows)
        by_row = np.zeros(self._row_count + 2, np.int64), np.empty(entries, np.uint32), np.empty(entries)
        _transpose(*columns.matrix, theta, places, *by_row, placed := np.empty(entries, np.uint32))
        starts, _, values = columns.matrix
        _assemble(starts, placed, values, *by_row, np.zeros(self._row_count), matrix, diagonal)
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

    def _factor_sparse(self, columns: Columns, theta: Floats, delta: Floats) -> Solve | None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        entries = columns.all_values * np.repeat(np.sqrt(theta), columns.lengths), columns.rows, columns.starts
        half = sparse.csc_array(entries, shape=(self._row_count, len(columns)))
        matrix = half @ half.T
        matrix = (matrix + sparse.diags_array(delta + 1e-13 * matrix.diagonal())).tocsc()
        try:
            factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            return None
        self._sparse_flops = float(np.square(np.diff(factor.L.indptr), dtype=np.float64).sum())
        solve: Solve = factor.solve
        return solve


@kernel
def _keep_one_row_per_column(starts: Integers, rows: Array, counts: Integers, kept: Flags) -> None:
    """Unmark rows until no column has two marked ones; the row with fewer entries stays."""
    for row in rows:
        counts[row] += 1
    for j in range(len(starts) - 1):
        best = -1
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            row = int(np.int64(rows[k]))
            if kept[row]:
                if best < 0:
                    best = row
                elif counts[row] < counts[best]:
                    kept[best] = False
                    best = row
                else:
                    kept[row] = False


@kernel
def _transpose(
    starts: Integers,
    rows: Array,
    values: Floats,
    theta: Floats,
    places: Array,
    row_starts: Integers,
    row_columns: Array,
    row_weights: Floats,
    placed: Array,
) -> None:
    """A Theta by rows, with row i moved to `places[i]`; `placed` gets A's moved row indices."""
    for k in range(len(rows)):
        placed[k] = places[rows[k]]
        row_starts[placed[k] + 2] += 1
    for i in range(2, len(row_starts)):
        row_starts[i] += row_starts[i - 1]
    for j in range(len(theta)):
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            at = np.uint64(row_starts[placed[k] + 1])
            row_starts[placed[k] + 1] += 1
            row_columns[at] = j
            row_weights[at] = theta[j] * values[k] if len(values) else theta[j]


@kernel
def _assemble(
    starts: Integers,
    rows: Array,
    values: Floats,
    row_starts: Integers,
    row_columns: Array,
    row_weights: Floats,
    sums: Floats,
    matrix: Array,
    diagonal: Floats,
) -> None:
    """A row at a time, which stays in the first-level cache; scattering column by column took three times as long."""
    core = matrix.shape[1]
    for i in range(len(diagonal)):
        for at in range(np.uint64(row_starts[i]), np.uint64(row_starts[i + 1])):
            j, weight = row_columns[at], row_weights[at]
            if len(values):
                for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                    sums[rows[k]] += weight * values[k]
            else:
                for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                    sums[rows[k]] += weight
        diagonal[i] = sums[i]
        row = matrix[i]
        for k in range(np.uint64(i if i < core else 0), np.uint64(core)):
            row[k] = sums[k]
        for k in range(np.uint64(core)):
            sums[k] = 0.0
        if core <= i + 1 < len(sums):  # all that a separate row reads beyond the core is its own diagonal
            sums[i + 1] = 0.0
