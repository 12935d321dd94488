"""A dense LU that passes over dependent columns."""

from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.numerics import lapack
from ppd.numerics.sparse_lu import SMALLEST_PIVOT

_PANEL = 128


def factor_in_place(matrix: Floats, tick: Callable[[], None]) -> tuple[Integers, Integers]:
    """`matrix[j]` is column j. Returns the pivots' rows and columns; their LU is then the leading square."""
    row_order, pivot_columns, rank = np.arange(matrix.shape[1]), [np.empty(0, np.int64)], 0
    for first in range(0, len(matrix), _PANEL):
        tick()
        if rank == matrix.shape[1]:
            break
        sound, order, panel = _factor_panel(matrix[first : first + _PANEL, rank:])
        moved = np.flatnonzero(order != np.arange(len(order)))
        row_order[rank + moved] = row_order[rank + order[moved]]
        later, end = matrix[first + _PANEL :], rank + len(sound)
        for part in (matrix[:rank], later):
            part[:, rank + moved] = part[:, rank + order[moved]]
        matrix[rank:end, :rank], matrix[rank:end, rank:] = matrix[first + sound, :rank], panel
        if len(sound) and len(later):
            lapack.divide_by_triangle(later[:, rank:end], matrix[rank:end, rank:end], b"L", b"L", b"N")
            lapack.subtract_product(later[:, end:], matrix[rank:end, end:], later[:, rank:end], transposed=False)
        pivot_columns.append(first + sound)
        rank = end
    return row_order[:rank], np.concatenate(pivot_columns)


def _factor_panel(panel: Floats) -> tuple[Integers, Integers, Floats]:
    """The independent columns, an order of the rows that has their pivots first, and their factors in that order.

    LAPACK spends a row on a dependent column too. A faint identity below the panel gives it one of its own to spend.
    """
    width, height = panel.shape
    work = np.hstack([panel, SMALLEST_PIVOT * np.eye(width)])
    rows = np.arange(height + width)
    for j, other in enumerate(lapack.lu(work).tolist()):
        rows[j], rows[other] = rows[other], rows[j]
    sound = np.flatnonzero(rows[:width] < height)
    order, pivots = np.arange(height), rows[sound]
    order[pivots[pivots >= len(sound)]] = np.delete(order[: len(sound)], pivots[pivots < len(sound)])
    order[: len(sound)] = pivots
    places = np.empty_like(rows)
    places[rows] = np.arange(len(rows))
    return sound, order, work[sound].take(places[order], axis=1)
