"""The dual simplex's pivots: steepest edge, and a ratio test with Harris's tolerance that flips bounds."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel, rare_step
from ppd.numerics.dense.inverse import (
    CUT_OFF,
    DUAL_TOLERANCE,
    INACCURATE,
    INFEASIBLE,
    LOWER,
    OPTIMAL,
    OUT_OF_PIVOTS,
    PIVOT_COLUMN,
    PIVOT_ROW,
    PRIMAL_TOLERANCE,
    REDUCED,
    SLOPE,
    SMALLEST_PIVOT,
    UPPER,
    VALUE,
    WAY,
    WEIGHT,
    WORK,
    add_variable,
    exchange,
    load_column,
    load_row,
    rest,
    solve_forward,
)


@rare_step
def _leaving(table: Floats, basic: Array, weights: Floats) -> tuple[int, float]:
    """The place whose variable is furthest outside its bounds for its weight, or -1; and by how much it is over."""
    chosen, best, excess = -1, 0.0, 0.0
    for p in range(len(basic)):
        j = basic[p]
        over = max(table[VALUE, j] - table[UPPER, j], 0.0) - max(table[LOWER, j] - table[VALUE, j], 0.0)
        if (over * over > best * weights[p]) & (abs(over) > PRIMAL_TOLERANCE):
            chosen, best, excess = p, over * over / weights[p], over
    return chosen, excess


@rare_step
def _entering(table: Floats, excess: float, listed: Array) -> tuple[int, int]:
    """The variable, or -1; and how many at the head of `listed` go to their other bound instead."""
    slopes, reduced, ways, sign = table[SLOPE], table[REDUCED], table[WAY], 1.0 if excess > 0.0 else -1.0
    count, flips, left = np.uint64(0), np.uint64(0), abs(excess)
    for j in range(np.uint64(len(slopes))):
        listed[count] = j
        count += np.uint64(sign * ways[j] * slopes[j] > SMALLEST_PIVOT)
    while flips < count:
        longest = np.inf
        for j in listed[flips:count]:
            room = max(ways[j] * reduced[j], 0.0) + DUAL_TOLERANCE
            if room < longest * abs(slopes[j]):
                longest = room / abs(slopes[j])
        chosen, end = -1, flips
        for at in range(flips, count):
            j = listed[at]
            if ways[j] * reduced[j] <= longest * abs(slopes[j]):
                left -= abs(slopes[j]) * (table[UPPER, j] - table[LOWER, j])
                listed[at], listed[end], end = listed[end], j, end + np.uint64(1)
                chosen = int(np.int64(j)) if chosen < 0 or abs(slopes[j]) > abs(slopes[chosen]) else chosen
        if left <= PRIMAL_TOLERANCE or chosen < 0:
            return chosen, int(np.int64(flips))
        flips = end
    return -1, 0


@kernel
def dual_pivots(
    starts: Integers,
    rows: Array,
    values: Floats,
    table: Floats,
    basic: Array,
    inverse: Floats,
    by_row: Floats,
    listed: Array,
    room: float,
    most: int,
) -> tuple[int, float, int]:
    """How it ended, the objective's rise, and the pivots. It is cut off by a rise of over `room`.

    After INFEASIBLE the pivot row is a Farkas ray.
    """
    value, column, right, rise = table[VALUE], by_row[PIVOT_COLUMN], by_row[WORK], 0.0
    for pivots in range(most):
        p, excess = _leaving(table, basic, by_row[WEIGHT])
        if rise > room or p < 0:
            return CUT_OFF if rise > room else OPTIMAL, rise, pivots
        load_row(starts, rows, values, p, table, inverse, by_row)
        q, flips = _entering(table, excess, listed)
        if q < 0:
            for i in range(len(basic) * (excess < 0.0)):
                by_row[PIVOT_ROW, i] *= -1.0
            return INFEASIBLE, rise, pivots
        if flips:
            for i in range(len(basic)):
                right[i] = 0.0
            for j in listed[:flips]:
                move = table[WAY, j] * (table[UPPER, j] - table[LOWER, j])
                add_variable(starts, rows, values, int(np.int64(j)), move, right)
                rest(table, j, move > 0.0)
                rise += move * table[REDUCED, j]
            solve_forward(inverse, right, column)
            for i in range(len(basic)):
                value[basic[i]] -= column[i]
        load_column(starts, rows, values, q, inverse, by_row)
        if not abs(column[p] - table[SLOPE, q]) < 1e-6 * abs(column[p]):
            return INACCURATE, rise, pivots
        leaving = basic[p]
        move = (value[leaving] - table[UPPER if excess > 0.0 else LOWER, leaving]) / column[p]
        table[REDUCED, q] *= table[REDUCED, q] * table[WAY, q] > 0.0  # no step backwards
        rise += move * table[REDUCED, q]
        exchange(p, q, move, table, basic, inverse, by_row)
        rest(table, leaving, excess > 0.0)
    return OUT_OF_PIVOTS, rise, most
