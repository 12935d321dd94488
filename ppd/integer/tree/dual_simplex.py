"""Steps of a dual simplex with a dense inverse, for Ax = 0 over boxed columns, so that any basis is dual feasible.

Only the columns in `active` count; the others are at 0. Nothing is concluded from the updated numbers: a bound is
always the safe bound of the current dual, which holds whatever rounding has done to the inverse.
"""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import rare_step, step
from ppd.numerics.safe_bound import safe_sum, safe_term

OPTIMAL, CUT_OFF, IN_DOUBT = range(3)
COST, LOWER, UPPER, VALUE, REDUCED, SLOPE = range(6)
"""Rows of `table`, which has a place for each column."""
WEIGHT, WORK, OTHER_WORK, TOLERANCE = range(4)
"""Rows of `by_row`."""
FEASIBLE = 1e-8
_OPTIMAL, _SMALLEST_PIVOT = 1e-10, 1e-7


@step
def _dot(starts: Integers, rows: Array, values: Floats, j: int, vector: Floats) -> float:
    total = 0.0
    for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
        total += values[k] * vector[rows[k]]
    return total


@rare_step
def _inner(left: Floats, right: Floats) -> float:
    """Four sums, since exact arithmetic may not reorder one."""
    a = b = c = d = 0.0
    for k in range(np.uint64(len(left) // 4)):
        at = np.uint64(4) * k
        a += left[at] * right[at]
        b += left[at + np.uint64(1)] * right[at + np.uint64(1)]
        c += left[at + np.uint64(2)] * right[at + np.uint64(2)]
        d += left[at + np.uint64(3)] * right[at + np.uint64(3)]
    return a + b + c + d


@rare_step
def _refresh(
    starts: Integers,
    rows: Array,
    values: Floats,
    table: Floats,
    active: Array,
    place: Array,
    basic: Array,
    inverse: Floats,
    by_row: Floats,
) -> float:
    """Reduced costs and values from the inverse. Returns the bound."""
    dual, right, bound = by_row[WORK], by_row[OTHER_WORK], 0.0
    for i in range(len(dual)):
        dual[i] = right[i] = 0.0
    for p in range(len(basic)):
        cost, row = table[COST, basic[p]], inverse[p]
        for i in range(len(dual) if cost != 0.0 else 0):
            dual[i] += cost * row[i]
    for j in active:
        term, reduced = safe_term(starts, rows, values, j, table[COST, j], table[LOWER, j], table[UPPER, j], dual)
        table[REDUCED, j], bound = reduced, safe_sum(bound, term) if term != 0.0 else bound
        if place[j] < 0:
            stays_up = reduced < _OPTIMAL and table[VALUE, j] == table[UPPER, j]
            value = table[VALUE, j] = table[UPPER, j] if reduced < -10 * _OPTIMAL or stays_up else table[LOWER, j]
            for k in range(starts[j], starts[j + 1] if value != 0.0 else 0):
                right[rows[k]] -= value * values[k]
    for p in range(len(basic)):
        table[VALUE, basic[p]] = _inner(inverse[p], right)
    return bound


@rare_step
def _entering(
    starts: Integers, rows: Array, values: Floats, table: Floats, active: Array, place: Array, row: Floats, sign: float
) -> int:
    """By Harris's ratio test; -1 if there is none. Leaves each column's slope."""
    slopes, reduced, value, lower, upper = table[SLOPE], table[REDUCED], table[VALUE], table[LOWER], table[UPPER]
    longest = np.inf
    for j in active:
        slope = slopes[j] = sign * _dot(starts, rows, values, j, row)
        way = 1.0 if value[j] == lower[j] else -1.0
        is_nearer = way * reduced[j] + _OPTIMAL < longest * way * slope and way * slope > _SMALLEST_PIVOT
        if is_nearer and place[j] < 0 and lower[j] < upper[j]:
            longest = (max(way * reduced[j], 0.0) + _OPTIMAL) / (way * slope)
    chosen, steepest = -1, _SMALLEST_PIVOT
    for j in active:
        if abs(reduced[j]) <= longest * abs(slopes[j]) + 10 * _OPTIMAL:
            way = 1.0 if value[j] == lower[j] else -1.0
            is_steeper = way * slopes[j] > steepest and way * reduced[j] <= longest * way * slopes[j]
            if is_steeper and place[j] < 0 and lower[j] < upper[j]:
                chosen, steepest = j, way * slopes[j]
    return chosen


@rare_step
def _is_farkas_ray(
    starts: Integers,
    rows: Array,
    values: Floats,
    table: Floats,
    active: Array,
    row: Floats,
    sign: float,
    by_row: Floats,
) -> bool:
    """Whether this row of the inverse proves that no point is within the rows' tolerances."""
    ray, bound = by_row[WORK], 0.0
    for i in range(len(ray)):
        ray[i] = sign * row[i]
        bound -= abs(ray[i]) * by_row[TOLERANCE, i]
    for j in active:
        term = safe_term(starts, rows, values, j, 0.0, table[LOWER, j], table[UPPER, j], ray)[0]
        bound = safe_sum(bound, term) if term != 0.0 else bound
    return bound > 0.0


@rare_step
def solve(
    starts: Integers,
    rows: Array,
    values: Floats,
    table: Floats,
    active: Array,
    place: Array,
    basic: Array,
    inverse: Floats,
    by_row: Floats,
    cutoff: float,
) -> tuple[int, float, int]:
    """How it ended, a safe bound, and the pivots. Pricing is by exact steepest edge."""
    value, weights, column = table[VALUE], by_row[WEIGHT], by_row[WORK]
    bound, is_fresh = _refresh(starts, rows, values, table, active, place, basic, inverse, by_row), True
    safe = bound
    for pivots in range(30 * len(basic) + 500):
        p, best, excess = -1, 0.0, 0.0
        for i in range(len(basic)):
            j = basic[i]
            over = max(value[j] - table[UPPER, j], 0.0) - max(table[LOWER, j] - value[j], 0.0)
            if abs(over) > FEASIBLE and over * over > best * weights[i]:
                p, best, excess = i, over * over / weights[i], over
        if p < 0 or bound > cutoff:
            if is_fresh:
                return CUT_OFF if bound > cutoff else OPTIMAL, bound, pivots
            bound, is_fresh = _refresh(starts, rows, values, table, active, place, basic, inverse, by_row), True
            safe = bound
            continue
        sign, is_fresh, row = 1.0 if excess > 0.0 else -1.0, False, inverse[p]
        q = _entering(starts, rows, values, table, active, place, row, sign)
        if q < 0:
            is_infeasible = _is_farkas_ray(starts, rows, values, table, active, row, sign, by_row)
            return (CUT_OFF, np.inf, pivots) if is_infeasible else (IN_DOUBT, safe, pivots)
        length, leaving, reduced, slopes = table[REDUCED, q] / table[SLOPE, q], basic[p], table[REDUCED], table[SLOPE]
        for j in active:
            reduced[j] -= length * slopes[j]
        bound += length * abs(excess)
        for i in range(len(basic)):
            column[i] = _dot(starts, rows, values, q, inverse[i])
        change, pivot = excess / column[p], column[p]
        for k in range(len(row)):
            row[k] /= pivot
        weights[p] = _inner(row, row)
        for i in range(len(basic)):
            multiple, other = column[i], inverse[i]
            if i != p and abs(multiple) > 1e-12:
                value[basic[i]] -= change * multiple
                for k in range(len(row)):
                    other[k] -= multiple * row[k]
                weights[i] = _inner(other, other)
        value[q] += change
        value[leaving] = table[UPPER, leaving] if excess > 0.0 else table[LOWER, leaving]
        basic[p], place[q], place[leaving] = q, p, -1
    return IN_DOUBT, safe, 30 * len(basic) + 500
