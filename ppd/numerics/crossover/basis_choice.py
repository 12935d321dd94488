"""Choosing a basis from an interior point without pushes, after Maes, Rothberg, Gu and Bixby."""

import numpy as np

from ppd.core.arrays import Flags, Floats
from ppd.core.columns import Columns

_DENSE_ENTRIES = 2e8
_SMALLEST_PIVOT = 1e-7


def independent_columns(candidates: Columns, preference: Floats, open_rows: Flags) -> tuple[Flags, Flags]:
    """Independent candidates, and the open rows they pivot on; slacks on all other rows complete a basis.

    Singletons go first. What is left is factorized by an LU of its transpose, whose row pivoting picks the columns;
    each is scaled by its preference, in (0, 1], so that the pivoting leans towards the likely ones.
    """
    from scipy import sparse

    entries = candidates.all_values, candidates.rows, candidates.starts
    matrix = sparse.csc_array(entries, shape=(len(open_rows), len(candidates)))
    pattern = (abs(matrix) > 0).astype(np.int64)
    chosen, left = np.zeros(len(candidates), np.bool_), open_rows.copy()
    while True:
        singles = np.flatnonzero(~chosen & (pattern.T @ left.astype(np.int64) == 1))
        if not len(singles):
            break
        singles = singles[np.argsort(-preference[singles], kind="stable")]
        rows, first = np.unique(pattern[:, singles].T @ np.where(left, np.arange(len(left)), 0), return_index=True)
        chosen[singles[first]], left[rows] = True, False

    rest = np.flatnonzero(~chosen & (pattern.T @ left.astype(np.int64) > 0))
    rows = np.flatnonzero(left & (pattern @ (~chosen).astype(np.int64) > 0))
    if len(rows) and len(rest) * len(rows) <= _DENSE_ENTRIES:
        core = matrix[:, rest].tocsr()[rows].T.toarray()
        core *= (preference[rest] / np.abs(core).max(axis=1))[:, None]
        pivot_columns, pivot_rows = _pivots(core, _SMALLEST_PIVOT * preference[rest])
        chosen[rest[pivot_columns]], left[rows[pivot_rows]] = True, False
    return chosen, open_rows & ~left


def _pivots(transpose: Floats, smallest: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of an LU's sound pivots.

    LAPACK spends a row on a dependent column too. A faint identity below the matrix gives it one of its own to spend.
    """
    from scipy.linalg import lu

    count, width = transpose.shape
    places, _, upper = lu(np.vstack([transpose, smallest.min() * np.eye(width)]), p_indices=True, overwrite_a=True)
    pivot_rows = np.argsort(places)[:width]
    sound = pivot_rows < count
    sound[sound] = np.abs(np.diagonal(upper))[sound] > smallest[pivot_rows[sound]]
    return pivot_rows[sound], np.flatnonzero(sound)
