"""Row-weighting local search for covers: it stays under the best cost, and weighs a row more while it is uncovered."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, rare_step, step
from ppd.integer.heuristics.draws import draw_below, first_draw

WORK_PER_SECOND = 5e8
_CHOSEN, _UNCOVERED, _STEPS, _WORK = range(4)
_COVERS, _COVERERS, _ROW_PLACE, _OPEN_ROWS = range(4)
"""Rows of `by_row`. The second is the sum of the covering columns, which names the one when there is one."""
_PLACE, _MOVED, _MEMBERS, _KEYS = range(4)
"""Rows of `by_column`."""
_LONGEST_TABU = 3
_PLACE_BITS, _GREATEST_KEY, _KEY_UNIT = 22, 1 << 40, 1024.0
"""A key is a chosen column's loss for its cost, and then its place. The least of integers is found by vectors."""


class RowWeighting:
    """It can be paused. Costs are positive, and every row has a column."""

    def __init__(self, columns: Columns, weights: Floats, start: Flags, seed: int) -> None:
        count, rows = len(columns), np.arange(len(weights))
        self._by_column, self._state = np.zeros((4, count), np.int64), np.array([0, len(rows), 10, 0])
        self._by_column[_PLACE] = -1
        matrices = *columns.matrix[:2], *replace(columns, values=None).transposed(len(rows)).matrix[:2]
        by_row = np.array([0 * rows, 0 * rows, rows, rows])
        self._unit = float(columns.cost.mean())
        self._arrays = (
            *matrices,
            columns.cost / self._unit,
            weights.copy(),
            weights.copy(),
            np.zeros((2, count)),
            by_row,
        )
        self._first, self._draws = np.flatnonzero(start), first_draw(seed)

    @property
    def seconds(self) -> float:
        """Its work so far, counted and not timed."""
        return int(self._state[_WORK]) / WORK_PER_SECOND

    def next_cover(self, cutoff: float, seconds: float) -> Integers | None:
        """The places of columns that cover every row and cost no more than this."""
        until, first = int((self.seconds + seconds) * WORK_PER_SECOND), self._first
        self._first = first[:0].copy()
        is_found = _search(*self._arrays, self._by_column, self._state, self._draws, first, cutoff / self._unit, until)
        return self._by_column[_MEMBERS, : self._state[_CHOSEN]].copy() if is_found else None


@step
def _rank(losses: Floats, keys: Integers, at: int) -> None:
    keys[at] = np.int64(min(losses[0, at] * losses[1, at], _GREATEST_KEY)) << _PLACE_BITS | at


@rare_step
def _flip(
    starts: Integers,
    rows: Array,
    cost: Floats,
    weights: Floats,
    open_weights: Floats,
    losses: Floats,
    by_row: Integers,
    by_column: Integers,
    state: Integers,
    j: int,
) -> None:
    """`losses` has, for each chosen column in its place, the weight that it alone covers, and unit / cost."""
    place, members, opened = by_column[_PLACE], by_column[_MEMBERS], by_row[_OPEN_ROWS]
    keys = by_column[_KEYS]
    change, by_column[_MOVED, j] = 1 if place[j] < 0 else -1, state[_STEPS]
    state[_CHOSEN] += change
    state[_WORK] += 3 * (starts[j + 1] - starts[j])
    if change > 0:
        at = place[j] = state[_CHOSEN] - 1
        members[at], losses[0, at], losses[1, at] = j, 0.0, _KEY_UNIT / cost[j]
    else:
        at, last = place[j], state[_CHOSEN]
        members[at], losses[0, at], losses[1, at] = members[last], losses[0, last], losses[1, last]
        place[members[last]], place[j] = at, -1
        _rank(losses, keys, at)
    for i in rows[starts[j] : starts[j + 1]]:
        others, other = by_row[_COVERS, i] - (change < 0), by_row[_COVERERS, i] - j * (change < 0)
        by_row[_COVERS, i] += change
        by_row[_COVERERS, i] += change * j
        if others == 1:
            losses[0, place[other]] -= change * weights[i]
            _rank(losses, keys, place[other])
        elif others == 0 and change > 0:
            losses[0, at] += weights[i]
            state[_UNCOVERED] -= 1
            moved = opened[by_row[_ROW_PLACE, i]] = opened[state[_UNCOVERED]]
            by_row[_ROW_PLACE, moved], open_weights[i] = by_row[_ROW_PLACE, i], 0.0
        elif others == 0:
            opened[state[_UNCOVERED]], by_row[_ROW_PLACE, i], open_weights[i] = i, state[_UNCOVERED], weights[i]
            state[_UNCOVERED] += 1
    _rank(losses, keys, at)


@kernel
def _search(
    starts: Integers,
    rows: Array,
    row_starts: Integers,
    row_columns: Array,
    cost: Floats,
    weights: Floats,
    open_weights: Floats,
    losses: Floats,
    by_row: Integers,
    by_column: Integers,
    state: Integers,
    draws: Array,
    first: Integers,
    cutoff: float,
    until: int,
) -> bool:
    moved, members, spent = by_column[_MOVED], by_column[_MEMBERS], 0.0
    for j in first:
        _flip(starts, rows, cost, weights, open_weights, losses, by_row, by_column, state, j)
    for j in members[: state[_CHOSEN]]:
        spent += cost[j]
    keys, choice = by_column[_KEYS], -1
    while state[_WORK] < until:
        newest = choice
        while spent > cutoff and state[_CHOSEN]:
            least, shielded = (
                np.int64(_GREATEST_KEY + 2) << _PLACE_BITS,
                by_column[_PLACE, newest] if newest >= 0 else -1,
            )
            if shielded >= 0:
                keys[shielded] = (_GREATEST_KEY + 1) << _PLACE_BITS | shielded
            for at in range(np.uint64(state[_CHOSEN])):
                least = min(least, keys[at])
            if shielded >= 0:
                _rank(losses, keys, shielded)
            choice = members[least & ((1 << _PLACE_BITS) - 1)]
            state[_WORK] += state[_CHOSEN] // 4 + 200
            spent -= cost[choice]
            _flip(starts, rows, cost, weights, open_weights, losses, by_row, by_column, state, choice)
        if not state[_UNCOVERED]:
            return spent <= cutoff
        for i in by_row[_OPEN_ROWS, : state[_UNCOVERED]]:
            open_weights[i] = weights[i] = weights[i] + 1
        state[_STEPS] += 1
        row, tabu = (
            by_row[_OPEN_ROWS, draw_below(draws, state[_UNCOVERED])],
            state[_STEPS] - 1 - draw_below(draws, _LONGEST_TABU),
        )
        choice, most = int(np.int64(row_columns[row_starts[row]])), 0.0
        for j in row_columns[row_starts[row] : row_starts[row + 1]]:
            gain = 0.0
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                gain += open_weights[rows[k]]
            if gain >= most * cost[j] and moved[j] < tabu and (gain > most * cost[j] or moved[j] < moved[choice]):
                choice, most = int(np.int64(j)), gain / cost[j]
            state[_WORK] += starts[j + 1] - starts[j] + 10
        spent += cost[choice]
        _flip(starts, rows, cost, weights, open_weights, losses, by_row, by_column, state, choice)
    return False
