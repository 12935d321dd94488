"""The depth-first search. It keeps all its state in arrays, so it can pause after any node.

A node is closed only by a safe bound, or as a leaf, in which every integer column is fixed. So an LP that fails, or
that takes a point for integral when the solution gate does not, costs time and nothing else.
"""

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.compiled import kernel, rare_step
from ppd.integer.tree.dual_simplex import CUT_OFF, IN_DOUBT, LOWER, REDUCED, UPPER, VALUE, WEIGHT, solve

PAUSED, FOUND, LEAF, TOO_DEEP, ENDED = range(5)
ACTIVE, TRAIL, DEPTH, WORK_DONE, NODES, MUST_BACKTRACK, HAS_REPORTED, STATE_SIZE = range(8)
OTHER_ROW, PACKING, PARTITIONING = range(3)
_INTEGRAL = 1e-6


@rare_step
def _tighten(table: Floats, j: int, lower: float, upper: float, trail: Floats, state: Integers) -> None:
    at = state[TRAIL]
    trail[at, 0], trail[at, 1], trail[at, 2] = j, table[LOWER, j], table[UPPER, j]
    table[LOWER, j], table[UPPER, j], state[TRAIL] = lower, upper, at + 1


@rare_step
def _fix_by_reduced_cost(
    table: Floats, order: Array, place: Array, is_integer: Flags, room: float, trail: Floats, state: Integers
) -> None:
    """Also moves the columns that are fixed at 0 out of the active ones."""
    at = 0
    while at < state[ACTIVE]:
        j = order[at]
        reduced, lower, upper = table[REDUCED, j], table[LOWER, j], table[UPPER, j]
        if is_integer[j] and place[j] < 0 and abs(reduced) * (upper - lower) > room:
            reach = np.floor(room / abs(reduced) * (1 + _INTEGRAL))
            if reach < upper - lower:
                lower, upper = (lower, lower + reach) if reduced > 0.0 else (upper - reach, upper)
                _tighten(table, j, lower, upper, trail, state)
        if upper == 0.0 and lower == 0.0 and place[j] < 0:
            state[ACTIVE] -= 1
            order[at], order[state[ACTIVE]], table[VALUE, j] = order[state[ACTIVE]], j, 0.0
        else:
            at += 1


@rare_step
def _fractional(table: Floats, basic: Array, is_integer: Flags, aim: float) -> int:
    """The integer column whose fraction is nearest the aim, or -1."""
    chosen, best = -1, np.inf
    for j in basic:
        fraction = table[VALUE, j] - np.floor(table[VALUE, j])
        if is_integer[j] and _INTEGRAL < fraction < 1 - _INTEGRAL and abs(fraction - aim) < best:
            chosen, best = j, abs(fraction - aim)
    return chosen


@rare_step
def _unfixed(table: Floats, active: Array, place: Array, is_integer: Flags) -> int:
    """An integer column that is not fixed, or -1: a basic one for choice, or else one that is in use."""
    chosen, best = -1, -1.0
    for j in active:
        if is_integer[j] and table[LOWER, j] < table[UPPER, j]:
            value = table[VALUE, j]
            score = 1.0 * (value != 0.0) + (place[j] >= 0) + 2.0 * (value != np.rint(value))
            if score > best:
                chosen, best = j, score
    return chosen


@rare_step
def _split(table: Floats, j: int, halves: bool) -> tuple[float, float]:
    """Where to cut a column's range, next to its value or else in half; and the side that has its value."""
    lower, upper, value = table[LOWER, j], table[UPPER, j], np.rint(table[VALUE, j])
    if halves or not lower <= value <= upper:
        cut = np.floor((lower + upper) / 2) + 0.5
    else:
        cut = value - 0.5 if value > lower else value + 0.5
    return cut, 1.0 if value > cut else 0.0


@rare_step
def _follow_on(
    starts: Integers, rows: Array, table: Floats, basic: Array, kinds: Array, sums: Floats, aim: float
) -> tuple[int, int, float]:
    """Ryan and Foster's pair of partitioning rows: the one that is covered together by the share nearest the aim."""
    first, second, share = -1, -1, np.inf
    for choosing in (False, True):
        for j in basic:
            value = table[VALUE, j]
            for k in range(starts[j], starts[j + 1] if _INTEGRAL < value < 1 - _INTEGRAL else 0):
                for other in range(starts[j], k if kinds[rows[k]] == PARTITIONING else 0):
                    low, high = min(rows[k], rows[other]), max(rows[k], rows[other])
                    total = sums[low, high]
                    sums[low, high] = 0.0 if choosing else total + value
                    is_better = choosing and 1e-4 < total < 1 - 1e-4 and abs(total - aim) < abs(share - aim)
                    if is_better and kinds[rows[other]] == PARTITIONING:
                        first, second, share = low, high, total
    return first, second, share


@rare_step
def _branch(
    starts: Integers,
    rows: Array,
    table: Floats,
    active: Array,
    is_integer: Flags,
    kinds: Array,
    marks: Array,
    choice: Floats,
    trail: Floats,
    state: Integers,
) -> None:
    """A choice is a column, -1, its value and a side; or two rows, anything and a side. Side 1 is up, or together."""
    first, second, is_up = int(choice[0]), int(choice[1]), choice[3] == 1.0
    if second >= 0:
        marks[first] = marks[second] = 1
    elif not is_up:
        _tighten(table, first, table[LOWER, first], np.floor(choice[2]), trail, state)
        return
    else:
        _tighten(table, first, np.ceil(choice[2]), table[UPPER, first], trail, state)
        for k in range(starts[first], starts[first + 1]):
            marks[rows[k]] = kinds[rows[k]] != OTHER_ROW
    for j in active:
        hits = 0
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            hits += marks[rows[k]]
        is_out = hits == (1 if is_up else 2) if second >= 0 else hits > 0 and j != first
        if is_out and is_integer[j] and table[UPPER, j] > 0.0 and table[LOWER, j] == 0.0:
            _tighten(table, j, 0.0, 0.0, trail, state)
    for i in range(len(marks)):
        marks[i] = 0


@rare_step
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        for k in range(source.shape[1]):
            target[i, k] = source[i, k]


@kernel
def explore(
    starts: Integers,
    rows: Array,
    values: Floats,
    is_integer: Flags,
    kinds: Array,
    table: Floats,
    order: Array,
    place: Array,
    basic: Array,
    inverse: Floats,
    by_row: Floats,
    marks: Array,
    sums: Floats,
    trail: Floats,
    choices: Floats,
    saved_basics: Array,
    saved_weights: Floats,
    saved_inverses: Floats,
    state: Integers,
    cutoff: float,
    aim: float,
    by_pairs: bool,
    work_limit: int,
) -> tuple[int, float]:
    """Why it returned, and the node's bound. A depth holds a side that is still to try.

    After FOUND the table has a point that seems feasible, and the next call takes up the same node. After LEAF or
    TOO_DEEP the node is the caller's to answer for.
    """
    while state[WORK_DONE] < work_limit:
        if state[MUST_BACKTRACK]:
            if not state[DEPTH]:
                return ENDED, np.inf
            depth = state[DEPTH] = state[DEPTH] - 1
            choice = choices[depth]
            if choice[6] > cutoff:
                continue
            while state[TRAIL] > choice[5]:
                state[TRAIL] -= 1
                j = int(trail[state[TRAIL], 0])
                table[LOWER, j], table[UPPER, j] = trail[state[TRAIL], 1], trail[state[TRAIL], 2]
            for j in basic:
                place[j] = -1
            for p in range(len(basic)):
                basic[p], by_row[WEIGHT, p] = saved_basics[depth, p], saved_weights[depth, p]
                place[basic[p]] = p
            _copy(saved_inverses[depth], inverse)
            state[ACTIVE], state[MUST_BACKTRACK], choice[3] = choice[4], False, 1.0 - choice[3]
            _branch(starts, rows, table, order[: state[ACTIVE]], is_integer, kinds, marks, choice, trail, state)
        active = order[: state[ACTIVE]]
        ending, bound, pivots = solve(starts, rows, values, table, active, place, basic, inverse, by_row, cutoff)
        state[WORK_DONE] += (pivots + 4) * (len(active) * (8 + len(rows) // len(order)) + inverse.size // 4 + 200)
        state[NODES] += 1
        has_reported, state[HAS_REPORTED], state[MUST_BACKTRACK] = state[HAS_REPORTED], False, True
        if ending == CUT_OFF:
            continue
        j = -1 if ending == IN_DOUBT else _fractional(table, basic, is_integer, aim)
        if j < 0 and ending != IN_DOUBT and not has_reported:
            state[HAS_REPORTED], state[MUST_BACKTRACK] = True, False
            return FOUND, bound
        if state[DEPTH] == len(saved_basics) or state[TRAIL] + 2 * len(order) + 2 > len(trail):
            return TOO_DEEP, bound
        if ending != IN_DOUBT:
            _fix_by_reduced_cost(table, order, place, is_integer, cutoff - bound, trail, state)
        pairs = basic[: len(basic) * (by_pairs and j >= 0)]
        first, second, share = _follow_on(starts, rows, table, pairs, kinds, sums, aim)
        side = 1.0
        if first < 0 and j >= 0:
            first, share = j, table[VALUE, j]
        elif first < 0:
            unfixed = _unfixed(table, order[: state[ACTIVE]], place, is_integer)
            if unfixed < 0:
                return LEAF, bound
            share, side = _split(table, unfixed, ending == IN_DOUBT)
            first = unfixed
        depth, choice = state[DEPTH], choices[state[DEPTH]]
        choice[0], choice[1], choice[2], choice[3] = first, second, share, side
        choice[4], choice[5], choice[6] = state[ACTIVE], state[TRAIL], bound
        for p in range(len(basic)):
            saved_basics[depth, p], saved_weights[depth, p] = basic[p], by_row[WEIGHT, p]
        _copy(inverse, saved_inverses[depth])
        state[DEPTH], state[MUST_BACKTRACK] = depth + 1, False
        _branch(starts, rows, table, order[: state[ACTIVE]], is_integer, kinds, marks, choice, trail, state)
    return PAUSED, -np.inf
