"""The primal simplex's pivots, for columns that have just been added: Devex pricing and Harris's ratio test."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel, rare_step
from ppd.numerics.dense.inverse import (
    DUAL_TOLERANCE,
    INACCURATE,
    LOWER,
    OPTIMAL,
    OUT_OF_PIVOTS,
    PIVOT_COLUMN,
    PRIMAL_TOLERANCE,
    REDUCED,
    SCRATCH,
    SLOPE,
    SMALLEST_PIVOT,
    UNBOUNDED,
    UPPER,
    VALUE,
    WAY,
    exchange,
    load_column,
    load_row,
    rest,
)

_NUDGE = 1e-7
"""A variable enters at least about this far inside its bound, which perturbs the rows so that no basis comes twice."""
_GOLDEN = 0.6180339887498949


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
    reduced, ways, slopes, weights = table[REDUCED], table[WAY], table[SLOPE], table[SCRATCH]
    column, count = by_row[PIVOT_COLUMN], np.uint64(len(reduced))
    for j in range(count):
        weights[j] = 1.0
    for pivots in range(most):
        q, best = -1, 0.0
        for j in range(count):
            gain = min(reduced[j] * ways[j] + 10 * DUAL_TOLERANCE, 0.0)
            if gain * gain > best * weights[j]:
                q, best = int(np.int64(j)), gain * gain / weights[j]
        if q < 0:
            return OPTIMAL, pivots
        load_column(starts, rows, values, q, inverse, by_row)
        way, width, norm = ways[q], table[UPPER, q] - table[LOWER, q], 1.0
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
        for entry in column:
            norm += entry * entry
        weights[leaving] = norm = norm / pivot**2
        for j in range(count):
            weights[j] = max(weights[j], slopes[j] * slopes[j] * norm)
        exchange(p, q, way * length, table, basic, inverse, by_row)
        rest(table, leaving, way * pivot < 0.0)
        table[VALUE, q] += way * max(min(_NUDGE * (1 + (q + pivots) * _GOLDEN % 1), width / 2) - length, 0.0)
    return OUT_OF_PIVOTS, most
