"""The primal simplex's pivots, for columns that have just been added: steepest edge and Harris's ratio test."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import intrinsic, kernel, rare_step
from ppd.numerics.dense.inverse import (
    DUAL_TOLERANCE,
    INACCURATE,
    LOWER,
    NORM,
    OPTIMAL,
    OUT_OF_PIVOTS,
    PIVOT_COLUMN,
    PRIMAL_TOLERANCE,
    REDUCED,
    SLOPE,
    SMALLEST_PIVOT,
    UNBOUNDED,
    UPPER,
    VALUE,
    WAY,
    WORK,
    column_product,
    exchange,
    load_column,
    load_row,
    rest,
)

_NUDGE = 1e-7
"""A variable enters at least about this far inside its bound, which perturbs the rows so that no basis comes twice."""
_GOLDEN = 0.6180339887498949


@intrinsic
def add_in_any_order(total: float, term: float) -> float:
    """Lets a sum be made in vector registers."""
    raise NotImplementedError


@rare_step
def _inner(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(np.uint64(len(left))):
        total = add_in_any_order(total, left[k] * right[k])
    return total


@rare_step
def _update_norms(
    starts: Integers, rows: Array, values: Floats, pivot: float, table: Floats, inverse: Floats, by_row: Floats
) -> float:
    """By Goldfarb and Reid's formula, before the exchange. Gives the leaving variable's."""
    column, image, norms, slopes, count = by_row[PIVOT_COLUMN], by_row[WORK], table[NORM], table[SLOPE], len(inverse)
    entering = 1.0 + _inner(column, column)
    for i in range(count):
        image[i] = _inner(inverse[i], column)
    for j in range(len(norms)):
        ratio = slopes[j] / pivot
        if ratio != 0.0:
            overlap = image[j] if j < count else column_product(starts, rows, values, j - count, image)
            norms[j] = max(norms[j] + ratio * (ratio * entering - 2.0 * overlap), 1.0 + ratio * ratio)
    return entering / pivot**2


@rare_step
def _leaving(table: Floats, basic: Array, column: Floats, way: float, width: float) -> tuple[int, float]:
    """The place, or -1 if the entering variable meets its own other bound first; and the length of its move."""
    longest, chosen, length = width, -1, width
    for is_choosing in (False, True):
        for p in range(len(basic)):
            fall, j = way * column[p], basic[p]
            if abs(fall) > SMALLEST_PIVOT:
                room = max(table[VALUE, j] - table[LOWER, j] if fall > 0.0 else table[UPPER, j] - table[VALUE, j], 0.0)
                if not is_choosing:
                    longest = min(longest, (room + PRIMAL_TOLERANCE / 100) / abs(fall))
                elif room <= longest * abs(fall) < np.inf and (chosen < 0 or abs(fall) > abs(column[chosen])):
                    chosen, length = p, room / abs(fall)
    return chosen, length


@kernel
def primal_pivots(
    starts: Integers,
    rows: Array,
    values: Floats,
    table: Floats,
    basic: Array,
    inverse: Floats,
    by_row: Floats,
    most: int,
) -> tuple[int, int]:
    """How it ended, and the pivots. The basis must be primal feasible."""
    reduced, ways, slopes, norms = table[REDUCED], table[WAY], table[SLOPE], table[NORM]
    column, count = by_row[PIVOT_COLUMN], np.uint64(len(reduced))
    for j in range(len(reduced)):
        if norms[j] == 0.0 and ways[j] != 0.0:
            load_column(starts, rows, values, j, inverse, by_row)
            norms[j] = 1.0 + _inner(column, column)
    for pivots in range(most):
        q, best = -1, 0.0
        for j in range(count):
            gain = min(reduced[j] * ways[j] + 10 * DUAL_TOLERANCE, 0.0)
            if gain * gain > best * norms[j]:
                q, best = int(np.int64(j)), gain * gain / norms[j]
        if q < 0:
            return OPTIMAL, pivots
        load_column(starts, rows, values, q, inverse, by_row)
        way, width = ways[q], table[UPPER, q] - table[LOWER, q]
        p, length = _leaving(table, basic, column, way, width)
        if length == np.inf:
            return UNBOUNDED, pivots
        if p < 0:
            for i in range(len(basic)):
                table[VALUE, basic[i]] -= way * length * column[i]
            rest(table, q, way > 0.0)
            continue
        load_row(starts, rows, values, p, table, inverse, by_row)
        leaving, pivot = basic[p], column[p]
        if not abs(pivot - slopes[q]) < 1e-6 * abs(pivot):
            return INACCURATE, pivots
        norms[leaving] = _update_norms(starts, rows, values, pivot, table, inverse, by_row)
        exchange(p, q, way * length, table, basic, inverse, by_row)
        rest(table, leaving, way * pivot < 0.0)
        table[VALUE, q] += way * max(min(_NUDGE * (1 + (q + pivots) * _GOLDEN % 1), width / 2) - length, 0.0)
    return OUT_OF_PIVOTS, most
