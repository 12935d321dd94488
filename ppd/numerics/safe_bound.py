"""Safe bounds: the Lagrangian bound of a dual over the columns' own bounds, less all that rounding can have added.

This is the method of Neumaier and Shcherbina. Any dual gives a true bound, so it does not matter who solved the LP, or
how well. With a cost weight of 0 the dual is a Farkas ray, and a positive bound proves that there is no point.
"""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, rare_step, step
from ppd.core.rows import Rows

EPSILON = 2.0**-52
"""Twice the error of one operation, which leaves room for the errors in the error terms."""


def safe_bound(columns: Columns, rows: Rows, dual: Floats, cost_weight: float = 1.0) -> tuple[float, Floats]:
    """No point within the bounds of these rows and columns costs less; -inf if the dual proves nothing.

    A point costs more by each reduced cost returned, for each unit that it is from the bound which that points to.
    """
    dual, reduced = rows.signed(np.where(np.isfinite(dual), dual, 0.0)), np.empty(len(columns))
    numbers = columns.all_values, cost_weight * columns.cost, columns.all_lower, columns.all_upper
    return _bound(columns.starts, columns.rows, *numbers, rows.lower, rows.upper, dual, reduced), reduced


def implied_upper(columns: Columns, room: Floats) -> Floats:
    """The columns' upper bounds, where `room` is what the entries of each row, none negative, can add up to."""
    upper, filled = columns.all_upper.copy(), columns.lengths > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = room[columns.rows] / np.abs(columns.all_values) * (1 + EPSILON)
    upper[filled] = np.fmin(upper[filled], np.fmin.reduceat(reach, columns.starts[:-1][filled]))
    return upper


@step
def _least_product(low: float, high: float, value: float) -> float:
    factor = low if value > 0.0 else high
    return 0.0 if factor == 0.0 else factor * value


@step
def safe_term(
    starts: Integers, rows: Array, values: Floats, j: int, cost: float, lower: float, upper: float, dual: Floats
) -> tuple[float, float]:
    """The least that column j can add to the bound, and its reduced cost, moved towards 0 by its possible error."""
    reduced, size = cost, abs(cost)
    for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
        product = values[k] * dual[rows[k]]
        reduced, size = reduced - product, size + abs(product)
    error = EPSILON * (starts[j + 1] - starts[j] + 2) * size
    low, high = reduced - error, reduced + error
    return min(_least_product(low, high, lower), _least_product(low, high, upper)), max(low, min(high, 0.0))


@rare_step
def safe_sum(total: float, term: float) -> float:
    """Rounded down. An overflow gives -inf."""
    total += term
    return total - 2 * EPSILON * abs(total) if total < np.inf else -np.inf


@kernel
def _bound(
    starts: Integers,
    rows: Array,
    values: Floats,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    row_lower: Floats,
    row_upper: Floats,
    dual: Floats,
    reduced: Floats,
) -> float:
    bound = 0.0
    for j in range(len(cost)):
        term, reduced[j] = safe_term(starts, rows, values, j, cost[j], lower[j], upper[j], dual)
        bound = safe_sum(bound, term) if term != 0.0 else bound
    for i in range(len(dual)):
        if dual[i] != 0.0:
            term = dual[i] * (row_lower[i] if dual[i] > 0.0 else row_upper[i])
            bound = safe_sum(bound, term - 2 * EPSILON * abs(term))
    return bound
