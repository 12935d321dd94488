"""The sparse part of an LU: rounds of Markowitz pivots that do not touch each other, until dense ones are cheaper."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Array, Flags, Floats, Integers, contains
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.record import record

SMALLEST_PIVOT = 1e-8
"""In columns whose largest entry was 1. One with nothing this large left depends on the others."""
_NOISE = 1e-13
_NO_KEY, _ONE = 1 << 62, np.uint64(1)
_THRESHOLD = 0.2
"""A pivot is at least this share of its column's largest entry."""
_ENTRIES_PER_ROUND = 1e4
"""What a round costs beside its entries."""
_EXCHANGES = 300
"""Some 50 rounds, each with a sum and a pickled message."""


@record
class Entries:
    """Triplets, in the order in which the elimination met them."""

    rows: Integers
    others: Integers
    values: Floats


@record
class SparseLU:
    pivots: Entries
    """Row, column and value."""
    lower: Entries
    """Row, the pivot's row, and the multiplier."""
    upper: Entries
    """The pivot's row, column, and the entry over the pivot."""
    rest: Columns
    """This member's share of what is left, with the columns' places as their ids."""
    team: Team
    """The one that shared the work."""


def scaled(columns: Columns, row_sizes: Floats) -> tuple[Columns, Floats]:
    """With rows divided by their sizes, and then columns whose largest entry is 1; and what each was divided by."""
    values, sizes, filled = columns.all_values / row_sizes[columns.rows], np.ones(len(columns)), columns.lengths > 0
    sizes[filled] = np.maximum.reduceat(np.abs(values), columns.starts[:-1][filled])
    return replace(columns, values=values / np.repeat(sizes, columns.lengths)), sizes


def cost(entries: float) -> tuple[float, float, float]:
    """For columns of so many entries: one core's seconds, and the exchanges and bytes of sharing them."""
    return 1.3e-6 * entries, _EXCHANGES, 150 * entries


def eliminate(columns: Columns, row_count: int, eligible: int, worth: float, team: Team) -> SparseLU:
    """Pivots in the first `eligible` of these `scaled` columns, while a round spares `worth` dense updates an entry.

    Collective. Each member updates its share of the columns, and all choose among the pivots that any has offered.
    """
    team = team.sharing("sparse LU", *cost(len(columns.rows)))
    own = Columns(
        np.arange(len(columns)), columns.cost, columns.starts, columns.rows.astype(np.uint32), columns.all_values
    )
    own = own.take(own.ids[team.rank :: team.size]) if team.size > 1 else own
    pivots, lowers, uppers, spared = list[Entries](), list[Entries](), list[Entries](), np.inf
    with team.exchanging():
        while True:
            own_counts = np.zeros(row_count, np.int64)
            _count_rows(own.rows, own_counts)
            counts = team.total(own_counts)
            if spared < worth * ((entries := int(counts.sum())) + _ENTRIES_PER_ROUND):
                break
            team.tick("eliminating the solution's columns", 1e-8 * entries / team.size)
            offers, offsets, live = zip(*team.allgather(_offer(own, counts, eligible)), strict=True)
            chosen, best = _pivots_among(Columns.join(offers), np.concatenate(offsets), row_count)
            pivots.append(Entries(chosen.rows[best].astype(np.int64), chosen.ids, chosen.all_values[best]))
            lowers.append(lower := _room(len(chosen.rows) - len(chosen)))
            _multipliers(*chosen.matrix, best, lower.rows, lower.others, lower.values)
            own, upper = _without_pivots(own, own_counts, chosen, best)
            uppers.append(upper)
            spared = len(chosen) * sum(live) * int(np.count_nonzero(counts))
    uppers = [part for parts in zip(*team.allgather(uppers), strict=True) for part in parts]
    return SparseLU(_joined(pivots), _joined(lowers), _joined(uppers), own, team)


def _offer(own: Columns, counts: Integers, eligible: int) -> tuple[Columns, Integers, int]:
    """The eighth that would fill least, with that as their cost; where each has its pivot; and how many have one."""
    best, scores = np.empty(len(own), np.int64), np.empty(len(own))
    _score_columns(*own.matrix, counts, best, scores)
    live = np.flatnonzero(best[: np.searchsorted(own.ids, eligible)] >= 0)
    most = np.partition(scores[live], len(live) // 8)[len(live) // 8] if len(live) else 0
    offered = live[scores[live] <= max(most, 1)]
    return replace(own, cost=scores).take(offered), best[offered] - own.starts[offered], len(live)


def _pivots_among(offers: Columns, offsets: Integers, row_count: int) -> tuple[Columns, Integers]:
    """The chosen columns, and the places of their pivots among their entries."""
    is_chosen, order = np.zeros(len(offers), np.bool_), np.argsort(offers.cost, kind="stable")
    touched, taken = np.zeros((2, row_count), np.bool_)
    _choose_apart(offers.starts, offers.rows, offers.starts[:-1] + offsets, order, touched, taken, is_chosen)
    chosen = offers.take(is_chosen)
    return chosen, chosen.starts[:-1] + offsets[is_chosen]


def _without_pivots(own: Columns, counts: Integers, chosen: Columns, best: Integers) -> tuple[Columns, Entries]:
    """What is left of a member's columns, and their entries of U."""
    pivot_rows, pivot_of = chosen.rows[best], np.full(len(counts), -1)
    pivot_of[pivot_rows] = np.arange(len(chosen))
    eliminated = np.zeros(len(own), np.bool_)
    eliminated[np.searchsorted(own.ids, chosen.ids[contains(own.ids, chosen.ids)])] = True
    upper = _room(counts[pivot_rows].sum() - np.count_nonzero(eliminated))
    room = len(own.rows) + int(counts[pivot_rows] @ (chosen.lengths - 1))
    starts, rows, values = np.zeros(len(own) + 1, np.int64), np.empty(room, np.uint32), np.empty(room)
    place, above = np.zeros(len(counts), np.uint64), (upper.rows, upper.others, upper.values)
    _subtract_pivots(*own.matrix, eliminated, *chosen.matrix, best, pivot_of, place, *above, starts, rows, values)
    left = replace(own, starts=starts, rows=rows[: starts[-1]], values=values[: starts[-1]])
    return left, replace(upper, others=own.ids[upper.others])


def _room(count: int) -> Entries:
    return Entries(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))


def _joined(parts: Sequence[Entries]) -> Entries:
    return Entries(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("rows", "others", "values")))


@kernel
def _count_rows(rows: Array, counts: Integers) -> None:
    for k in range(len(rows)):
        counts[rows[k]] += 1


@kernel
def _score_columns(
    starts: Integers, rows: Array, values: Floats, counts: Integers, best: Integers, scores: Floats
) -> None:
    """Each column's sound entry in the emptiest row, or -1, and the fill that a pivot there could make."""
    for j in range(len(best)):
        largest = 0.0
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            largest = max(largest, abs(values[k]))
        least = max(_THRESHOLD * largest, 1e4 * SMALLEST_PIVOT)  # a doubtful one waits for the dense part
        first, key = np.uint64(starts[j]), np.int64(_NO_KEY)
        for k in range(first, np.uint64(starts[j + 1])):  # one key for both, so that the loop has no branch
            own = np.int64(counts[rows[k]] << 32) + np.int64(k - first)
            key = np.minimum(key, own if abs(values[k]) >= least else _NO_KEY)
        best[j], fewest = -1 if key == _NO_KEY else starts[j] + (key & 0xFFFFFFFF), key >> 32
        scores[j] = (fewest - 1) * (starts[j + 1] - starts[j] - 1)


@kernel
def _choose_apart(
    starts: Integers, rows: Array, best: Integers, order: Integers, touched: Flags, taken: Flags, chosen: Flags
) -> None:
    """Greedily, pivots of which none lies in another's row or column."""
    for j in order:
        free = not touched[rows[best[j]]]
        for k in range(starts[j], starts[j + 1] if free else 0):
            free = free and not taken[rows[k]]
        if free:
            taken[rows[best[j]]] = chosen[j] = True
            for k in range(starts[j], starts[j + 1]):
                touched[rows[k]] = True


@kernel
def _multipliers(
    starts: Integers, rows: Array, values: Floats, best: Integers, below: Integers, pivot_rows: Integers, out: Floats
) -> None:
    at = 0
    for j in range(len(best)):
        for k in range(starts[j], starts[j + 1]):
            if k != best[j]:
                below[at], pivot_rows[at], out[at] = rows[k], rows[best[j]], values[k] / values[best[j]]
                at += 1


@kernel
def _subtract_pivots(
    starts: Integers,
    rows: Array,
    values: Floats,
    eliminated: Flags,
    pivot_starts: Integers,
    pivot_rows: Array,
    pivot_values: Floats,
    best: Integers,
    pivot_of: Integers,
    place: Array,
    upper_rows: Integers,
    upper_columns: Integers,
    upper_values: Floats,
    new_starts: Integers,
    new_rows: Array,
    new_values: Floats,
) -> None:
    uppers, end = 0, np.uint64(0)
    for j in range(len(eliminated)):
        begin, first_upper = end, uppers
        for k in range(np.uint64(starts[j]), np.uint64(starts[j] if eliminated[j] else starts[j + 1])):
            row = rows[k]
            if pivot_of[row] >= 0:
                upper_rows[uppers], upper_columns[uppers] = row, j
                upper_values[uppers] = values[k] / pivot_values[best[pivot_of[row]]]
                uppers += 1
            else:
                new_rows[end], new_values[end], place[row] = row, values[k], end
                end += _ONE
        cancelled = False
        for u in range(first_upper, uppers):
            pivot, weight = pivot_of[upper_rows[u]], upper_values[u]
            for k in range(np.uint64(pivot_starts[pivot]), np.uint64(pivot_starts[pivot + 1])):
                if k != np.uint64(best[pivot]):
                    row, at = pivot_rows[k], place[pivot_rows[k]]
                    if at < begin or at >= end or new_rows[at] != row:  # its place in some earlier column
                        new_rows[end], new_values[end], place[row] = row, -weight * pivot_values[k], end
                        end += _ONE
                    else:
                        new_values[at] -= weight * pivot_values[k]
                        cancelled |= abs(new_values[at]) <= _NOISE
        if cancelled:
            last, end = end, begin
            for at in range(begin, last):
                new_rows[end], new_values[end] = new_rows[at], new_values[at]
                end += np.uint64(abs(new_values[at]) > _NOISE)
        new_starts[j + 1] = end


@kernel
def sweep(targets: Integers, sources: Integers, weights: Floats, block: Floats, backwards: bool) -> None:
    for step in range(len(weights)):
        at = len(weights) - 1 - step if backwards else step
        target, source, weight = np.uint64(targets[at]), np.uint64(sources[at]), weights[at]
        for k in range(np.uint64(block.shape[1])):
            block[target, k] -= weight * block[source, k]
