"""Whether the columns of a sparse matrix are independent, by Gaussian elimination in SciPy alone."""

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse import csc_array, diags_array

from ppd.core.arrays import Floats, Integers

_SMALLEST_PIVOT = 1e-11
"""Among entries that began at about 1. A dependent column leaves about 1e-15."""
_SOUND = 0.2
"""A sparse pivot is at least this share of its column's largest entry."""
_DENSE_FROM = 0.08
"""The share of nonzeros from which a dense LU is quicker."""
_MOST_DENSE_ENTRIES = 3e8


def are_independent(matrix: csc_array) -> bool | None:
    """None if too much of it fills in to tell."""
    if not matrix.shape[1] or matrix.shape[1] > matrix.shape[0]:
        return not matrix.shape[1]
    for _ in range(2):
        matrix = diags_array(1 / _largest(matrix, 1)) @ matrix
        matrix = csc_array(matrix @ diags_array(1 / _largest(matrix, 0)))
    while matrix.shape[1]:
        matrix.data[np.abs(matrix.data) < _SMALLEST_PIVOT / 100] = 0
        matrix.eliminate_zeros()
        matrix = matrix[np.flatnonzero(np.bincount(matrix.indices))]
        if matrix.shape[1] > matrix.shape[0] or not np.diff(matrix.indptr).all():
            return False
        rows, columns, pivots = _pivots_apart(matrix)
        if not len(rows) or matrix.nnz > _DENSE_FROM * matrix.shape[0] * matrix.shape[1]:
            return _dense_are_independent(matrix)
        other_rows, others = np.setdiff1d(range(matrix.shape[0]), rows), np.setdiff1d(range(matrix.shape[1]), columns)
        left, right = matrix[:, columns][other_rows], matrix[:, others]
        matrix = csc_array(right[other_rows] - left @ diags_array(1 / pivots) @ right[rows])
    return True


def _largest(matrix: csc_array, axis: int) -> Floats:
    largest = abs(matrix).max(axis=axis).toarray().ravel()
    return np.where(largest > 0, largest, 1.0)


def _pivots_apart(matrix: csc_array) -> tuple[Integers, Integers, Floats]:
    """Pivots that make little fill, of which none is in another's row or column. Of two that clash, one stays."""
    starts, rows, sizes, count = matrix.indptr[:-1], matrix.indices, np.abs(matrix.data), matrix.shape[1]
    lengths = np.diff(matrix.indptr)
    owners = np.repeat(np.arange(count), lengths)
    sound = sizes >= np.maximum(_SOUND * np.maximum.reduceat(sizes, starts), 1e-4)[owners]
    fill = np.where(sound, (np.bincount(rows)[rows] - 1.0) * (lengths[owners] - 1), np.inf)
    scores = np.minimum.reduceat(fill, starts)
    best = np.maximum.reduceat(np.where(fill == scores[owners], np.arange(len(rows)), 0), starts)
    order = np.lexsort((np.random.default_rng(0).random(count), scores))
    wanted = order[(scores[order] <= scores[order[count // 4]]) & (scores[order] < np.inf)]
    turn = np.full(count, count)
    turn[wanted] = np.arange(len(wanted))
    first_touch, first_pivot = np.full((2, matrix.shape[0]), count)
    np.minimum.at(first_touch, rows, turn[owners])
    np.minimum.at(first_pivot, rows[best], turn)
    clear = (first_touch[rows[best]] == turn) & (np.minimum.reduceat(first_pivot[rows], starts) == turn)
    chosen = np.flatnonzero(clear & (turn < count))
    return rows[best[chosen]], chosen, matrix.data[best[chosen]]


def _dense_are_independent(matrix: csc_array) -> bool | None:
    if matrix.shape[0] * matrix.shape[1] > _MOST_DENSE_ENTRIES:
        return None
    dense = matrix.toarray(order="F")
    factors = get_lapack_funcs("getrf", (dense,))(dense, overwrite_a=True)[0]
    return bool(np.abs(factors.diagonal()).min() > _SMALLEST_PIVOT)
