"""What primal and dual pivots share, for Ax + s = 0.

Variable i is the slack of row i, and the columns follow the slacks. `inverse[i]` is column i of the basis's inverse.
"""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel, rare_step, step

COST, LOWER, UPPER, VALUE, REDUCED, WAY, SLOPE, NORM, SCRATCH = range(9)
"""Rows of `table`, which has a place for each variable.

The way is 1 at the lower bound, -1 at the upper one, and 0 for a variable that is basic or fixed. The norm
is the squared length of a nonbasic variable's edge, or 0 if that is not known.
"""
DUAL, WEIGHT, PIVOT_ROW, PIVOT_COLUMN, WORK = range(5)
"""Rows of `by_row`. The weights are the squared lengths of the inverse's rows."""
OPTIMAL, CUT_OFF, INFEASIBLE, UNBOUNDED, OUT_OF_PIVOTS, INACCURATE = range(6)
PRIMAL_TOLERANCE, DUAL_TOLERANCE = 1e-8, 1e-10
SMALLEST_PIVOT = 1e-7
_NOISE = 1e-13


@step
def column_product(starts: Integers, rows: Array, values: Floats, j: int, vector: Floats) -> float:
    total = 0.0
    if len(values):
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            total += values[k] * vector[rows[k]]
    else:
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            total += vector[rows[k]]
    return total


@step
def add_variable(starts: Integers, rows: Array, values: Floats, variable: int, amount: float, vector: Floats) -> None:
    j = variable - len(vector)
    if j < 0:
        vector[variable] += amount
    else:
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            vector[rows[k]] += amount * values[k] if len(values) else amount


@rare_step
def solve_forward(inverse: Floats, right: Floats, out: Floats) -> None:
    for p in range(np.uint64(len(out))):
        out[p] = 0.0
    for i in range(np.uint64(len(right))):
        multiple, column = right[i], inverse[i]
        if abs(multiple) > _NOISE:
            for p in range(np.uint64(len(out))):
                out[p] += multiple * column[p]


@rare_step
def load_column(starts: Integers, rows: Array, values: Floats, q: int, inverse: Floats, by_row: Floats) -> None:
    right = by_row[WORK]
    for i in range(np.uint64(len(right))):
        right[i] = 0.0
    add_variable(starts, rows, values, q, 1.0, right)
    solve_forward(inverse, right, by_row[PIVOT_COLUMN])


@rare_step
def load_row(
    starts: Integers, rows: Array, values: Floats, p: int, table: Floats, inverse: Floats, by_row: Floats
) -> None:
    """Row p of the inverse, and of the tableau as the slopes of the variables that can move."""
    row, slopes, ways, count, weight = by_row[PIVOT_ROW], table[SLOPE], table[WAY], len(inverse), 0.0
    for i in range(np.uint64(count)):
        entry = inverse[i, np.uint64(p)]
        slopes[i] = row[i] = entry = entry if abs(entry) > _NOISE else 0.0
        weight += entry * entry
    by_row[WEIGHT, p], slopes, ways = weight, slopes[count:], ways[count:]
    for j in range(np.uint64(len(slopes))):
        slopes[j] = column_product(starts, rows, values, j, row) if ways[j] != 0.0 else 0.0


@rare_step
def exchange(p: int, q: int, move: float, table: Floats, basic: Array, inverse: Floats, by_row: Floats) -> None:
    """Variable q moves by this much and takes place p. Its column and that row are loaded; the leaver must `rest`.

    One pass over the inverse updates it and makes the product that the steepest-edge weights need.
    """
    row, column, product, weights = by_row[PIVOT_ROW], by_row[PIVOT_COLUMN], by_row[WORK], by_row[WEIGHT]
    value, reduced, slopes, dual = table[VALUE], table[REDUCED], table[SLOPE], by_row[DUAL]
    count, pivot, weight = np.uint64(len(basic)), column[p], weights[p]
    price = reduced[q] / pivot
    for j in range(np.uint64(len(reduced))):
        reduced[j] -= price * slopes[j]
    for i in range(count):
        value[basic[i]] -= move * column[i]
    for i in range(count):
        dual[i], column[i], product[i] = dual[i] + price * row[i], column[i] / pivot, 0.0
    value[q] += move
    reduced[basic[p]], reduced[q], table[WAY, q], basic[p], column[p] = -price, 0.0, 0.0, q, 1.0 - 1.0 / pivot
    for i in range(count):
        multiple, line = row[i], inverse[i]
        if multiple != 0.0:
            for k in range(count):
                product[k] += multiple * line[k]
                line[k] -= multiple * column[k]
    for k in range(count):
        weights[k] = max(weights[k] + column[k] * (column[k] * weight - 2.0 * product[k]), 1e-4)
    weights[p] = weight / pivot**2


@step
def rest(table: Floats, j: int, at_upper: bool) -> None:
    lower, upper = table[LOWER, j], table[UPPER, j]
    table[VALUE, j], table[WAY, j] = upper if at_upper else lower, 0.0 if lower == upper else -1.0 if at_upper else 1.0


@kernel
def refresh(
    starts: Integers, rows: Array, values: Floats, table: Floats, basic: Array, inverse: Floats, by_row: Floats
) -> tuple[float, float]:
    """Reduced costs and values anew, after any change. Returns the objective, and the worst basic reduced cost.

    A boxed variable goes to the bound that its reduced cost favours.
    """
    value, reduced, dual, right, count = table[VALUE], table[REDUCED], by_row[DUAL], by_row[WORK], len(basic)
    is_basic, error, objective = table[SCRATCH], 0.0, 0.0
    for j in range(len(value)):
        paid = dual[j] if j < count else column_product(starts, rows, values, j - count, dual)
        reduced[j], is_basic[j] = table[COST, j] - paid, 0.0
    for p in range(count):
        error, right[p], is_basic[basic[p]] = max(error, abs(reduced[basic[p]])), 0.0, 1.0
    for j in range(len(value)):
        if is_basic[j] == 0.0:
            is_up = reduced[j] < (10 if table[WAY, j] < 0.0 else -10) * DUAL_TOLERANCE
            rest(table, j, table[LOWER, j] == -np.inf or (is_up and table[UPPER, j] < np.inf))
        if value[j] != 0.0:
            add_variable(starts, rows, values, j, -value[j], right)
            objective += table[COST, j] * value[j]
    solve_forward(inverse, right, by_row[PIVOT_COLUMN])
    for p in range(count):
        value[basic[p]] += by_row[PIVOT_COLUMN, p]
        objective += table[COST, basic[p]] * by_row[PIVOT_COLUMN, p]
    return objective, error
