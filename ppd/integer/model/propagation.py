"""Domain propagation: the bounds that rows and costs imply for columns, each rounded outwards."""

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, rare_step
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.numerics.safe_bound import EPSILON

_LIMIT, _LEAST, _ENDLESS, _ERROR = range(4)
"""A row is two inequalities, a'x <= upper and -a'x <= -lower. Each has a least activity over its finite terms."""
_MOST_PASSES = 25
_FARTHEST = 1e15
"""A double has no fractions beyond this, so such a bound is of no use."""
_NOTABLE, _PADDING = 0.05, 1e-3
"""A continuous column's range must shrink by this share, and is then padded, so that no sliver is made of it."""


@record
class Activities:
    """Of each row over the columns' bounds. `least` and `most` are within `error` of the truth."""

    least: Floats
    most: Floats
    least_error: Floats
    most_error: Floats


def propagate(columns: Columns, rows: Rows, tolerance: Floats) -> bool:
    """Tighten the columns' bounds in place, keeping an optimum. False if no point is within `tolerance` of the rows."""
    return _run(columns, rows, tolerance, _MOST_PASSES)[0]


def activities(columns: Columns, rows: Rows) -> Activities:
    table = _run(columns, rows, np.zeros(len(rows)), 0)[1]
    least = np.where(table[:, :, _ENDLESS] > 0, -np.inf, table[:, :, _LEAST])
    return Activities(least[:, 0], -least[:, 1], table[:, 0, _ERROR], table[:, 1, _ERROR])


def _run(columns: Columns, rows: Rows, tolerance: Floats, passes: int) -> tuple[bool, Floats]:
    table = np.empty((len(rows), 2, 4))
    table[:, 0, _LIMIT], table[:, 1, _LIMIT] = rows.upper, -rows.lower
    matrix = columns.starts, columns.rows, columns.all_values
    numbers = columns.cost, columns.all_integer, columns.all_lower, columns.all_upper
    return _propagate(*(matrix + numbers), tolerance, table.reshape(-1, 4), passes), table


@rare_step
def _add_up(starts: Integers, rows: Array, values: Floats, lower: Floats, upper: Floats, table: Floats) -> None:
    for at in range(len(table)):
        table[at, _LEAST] = table[at, _ENDLESS] = 0.0
        table[at, _ERROR] = 2 * EPSILON * abs(table[at, _LIMIT]) if table[at, _LIMIT] < np.inf else 0.0
    for j in range(len(lower)):
        for k in range(starts[j], starts[j + 1]):
            for side in range(2 * (values[k] != 0.0)):
                at, entry = 2 * int(np.int64(rows[k])) + side, values[k] * (1 - 2 * side)
                term = entry * (lower[j] if entry > 0.0 else upper[j])
                if term == -np.inf:
                    table[at, _ENDLESS] += 1.0
                elif term != 0.0:
                    table[at, _LEAST] += term
                    table[at, _ERROR] += 2 * EPSILON * (abs(term) + abs(table[at, _LEAST]))


@rare_step
def _others(table: Floats, at: int, term: float) -> float:
    """No more than the least activity of an inequality without this term."""
    if table[at, _ENDLESS] > (term == -np.inf):
        return -np.inf
    return table[at, _LEAST] - (0.0 if term == -np.inf else term) - table[at, _ERROR]


@rare_step
def _highest(
    rows: Array, values: Floats, sign: float, cost: float, low: float, high: float, slack: Floats, table: Floats
) -> tuple[float, float]:
    """For a column times `sign`: the most that its rows allow, and the most that they can need of it."""
    allowed, needed = np.inf, low if cost >= 0.0 else np.inf
    for k in range(len(rows)):
        entry = abs(values[k])
        if entry != 0.0:
            at = 2 * int(np.int64(rows[k])) + (sign * values[k] < 0.0)
            rest, tolerance = _others(table, at, entry * low), slack[rows[k]] if len(slack) else 0.0
            limit, least = table[at, _LIMIT], -table[at ^ 1, _LIMIT]
            if limit < np.inf:
                allowed = min(allowed, (limit + tolerance - rest) / entry)
            if least > -np.inf:  # a sliver of the tolerance, or rounding would make every need of 1 a need of 2
                needed = max(needed, (least + 2 * EPSILON * abs(least) - tolerance / 1000 - rest) / entry)
    return allowed, needed


@rare_step
def _tightened(low: float, high: float, allowed: float, needed: float, is_integer: bool) -> float:
    end = min(np.floor(allowed), np.ceil(needed)) if is_integer else max(min(allowed, needed), low)
    if not abs(end) < _FARTHEST:
        return high
    if is_integer:
        return min(end, high)
    end += _PADDING * min(abs(end), end - low)
    return end if high == np.inf or high - end > _NOTABLE * min(high - low, abs(high) + abs(end)) else high


@kernel
def _propagate(
    starts: Integers,
    rows: Array,
    values: Floats,
    cost: Floats,
    is_integer: Flags,
    lower: Floats,
    upper: Floats,
    tolerance: Floats,
    table: Floats,
    passes: int,
) -> bool:
    """A column that costs something is also held to what its rows can need of it, which is dual bound tightening."""
    for done in range(passes + 1):
        _add_up(starts, rows, values, lower, upper, table)
        for at in range(len(table)):
            if _others(table, at, 0.0) > table[at, _LIMIT] + tolerance[at // 2]:
                return False
        has_changed = False
        for j in range(len(cost) * (done < passes)):
            own, entries = rows[starts[j] : starts[j + 1]], values[starts[j] : starts[j + 1]]
            low, high, slack = lower[j], upper[j], tolerance[: len(tolerance) * is_integer[j]]
            if low < high:
                most, most_needed = _highest(own, entries, 1.0, cost[j], low, high, slack, table)
                least, least_needed = _highest(own, entries, -1.0, -cost[j], -high, -low, slack, table)
                upper[j] = _tightened(low, high, most, max(most_needed, -least), is_integer[j])
                lower[j] = -_tightened(-upper[j], -low, least, max(least_needed, -upper[j]), is_integer[j])
                if lower[j] > upper[j]:
                    return False
                has_changed |= lower[j] != low or upper[j] != high
        if not has_changed:
            break
    return True
