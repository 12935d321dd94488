"""Listing the partitions of a few rows, with no linear program. It beats a tree when a partition has few columns."""

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, rare_step
from ppd.core.rows import Rows

_MOST_ROWS, _MOST_DEPTH = 256, 7.5
"""A row's number is a byte; and the rows over the mean length of a column."""
_MOST_SIDE_ROWS = 4
_WORK_PER_SECOND = 5e8
_LOWER, _UPPER, _DUAL, _LEAST, _MOST = range(5)
"""Of a side row. The last two are what a column adds to it for each row that it covers."""


def can_enumerate(columns: Columns, rows: Rows, depth: float = _MOST_DEPTH) -> bool:
    """Whether all but a few side rows are partitioned, by binary columns that each cover some of them."""
    if not 0 < len(rows) <= _MOST_ROWS + _MOST_SIDE_ROWS or not columns.all_integer.all() or columns.all_lower.any():
        return False
    is_partitioned = _is_partitioned(columns, rows)
    count, lengths = int(is_partitioned.sum()), columns.on_rows(is_partitioned).lengths
    is_small = 0 < count <= min(_MOST_ROWS, depth * lengths.sum() / max(1, len(columns)))
    return bool(is_small and lengths.all() and len(rows) - count <= _MOST_SIDE_ROWS)


def best_partition(
    columns: Columns, rows: Rows, dual: Floats, cutoff: float, seconds: float
) -> tuple[Floats | None, bool]:
    """The best point under the cutoff that this much work finds, and whether it saw them all. Any dual will do."""
    is_partitioned, dual = _is_partitioned(columns, rows), rows.signed(dual)
    covers, shortfall = columns.on_rows(is_partitioned), np.zeros(count := int(is_partitioned.sum()))
    np.minimum.at(shortfall, covers.rows, np.repeat(columns.reduced_costs(dual) / covers.lengths, covers.lengths))
    dual[is_partitioned] += shortfall
    order = np.argsort(reduced := np.maximum(columns.reduced_costs(dual), 0), kind="stable")
    covers, side, reduced = covers.take(order), columns.on_rows(~is_partitioned).take(order), reduced[order]
    entries = np.zeros((len(order), len(rows) - count))
    entries[np.repeat(np.arange(len(order)), side.lengths), side.rows] = side.all_values
    rates, limits = entries / covers.lengths[:, None], rows.take(~is_partitioned)
    facts = np.array([limits.lower, limits.upper, dual[~is_partitioned], rates.min(axis=0), rates.max(axis=0)])
    covered = covers.rows.astype(np.uint8)
    bits = np.uint64(1) << (covered & 63).astype(np.uint64)
    words = [bits * (covered >> 6 == word) for word in range(max(2, -(-count // 64)))]
    masks = np.bitwise_or.reduceat(np.array(words), covers.starts[:-1], axis=1)
    lists, best = np.empty((count + 1, len(order)), np.uint32), np.full(count + 1, -1)
    lists[0] = np.arange(len(order))
    scratch = np.zeros((count + 1, 4), np.int64), np.zeros(count + 1), np.empty(count, np.int64), np.empty(count)
    sides, room, work = (
        (entries, facts, np.zeros((count + 1, len(limits)))),
        cutoff - rows.value(dual),
        _WORK_PER_SECOND,
    )
    is_finished = _enumerate(
        covers.starts, covered, masks, reduced, lists, *scratch, *sides, best, room, int(seconds * work)
    )
    if best[0] < 0:
        return None, is_finished
    return np.bincount(order[best[: np.argmax(best < 0)]], minlength=len(order)).astype(np.float64), is_finished


def _is_partitioned(columns: Columns, rows: Rows) -> Flags:
    flags: Flags = (rows.lower == 1) & (rows.upper == 1)
    if columns.values is not None:
        flags[columns.rows[columns.values != 1]] = False
    return flags


@rare_step
def _slack_cost(entries: Floats, facts: Floats, before: Floats, after: Floats, still_open: int) -> float:
    """Add a column to the side rows. Gives the least that their slack will cost, or infinity if one cannot be met."""
    cost = 0.0
    for i in range(len(entries)):
        after[i] = before[i] + entries[i]
        least, most = after[i] + still_open * facts[_LEAST, i], after[i] + still_open * facts[_MOST, i]
        if least > facts[_UPPER, i] + 1e-9 or most < facts[_LOWER, i] - 1e-9:
            return np.inf
        if facts[_DUAL, i] != 0.0:
            slack = least - facts[_LOWER, i] if facts[_DUAL, i] > 0.0 else facts[_UPPER, i] - most
            cost += abs(facts[_DUAL, i]) * max(slack, 0.0)
    return cost


@kernel
def _enumerate(
    starts: Integers,
    rows: Array,
    masks: Array,
    reduced: Floats,
    lists: Array,
    levels: Integers,
    spent: Floats,
    counts: Integers,
    shares: Floats,
    entries: Floats,
    facts: Floats,
    activities: Floats,
    best: Integers,
    room: float,
    work: int,
) -> bool:
    """Each depth has the columns that still fit, by rising reduced cost, and tries those of its scarcest row.

    A level is the length of its list, its place in the list, its row, and the count of rows that are still open.
    """
    depth, is_new, low, high = 0, True, masks[0], masks[1]
    levels[0, 0], levels[0, 3] = lists.shape[1], len(counts)
    while depth >= 0 and work > 0:
        level, fitting = levels[depth], lists[depth]
        if is_new:
            for i in range(len(counts)):
                counts[i], shares[i] = 0, np.inf
            for j in fitting[: level[0]]:
                share = reduced[j] / (starts[j + 1] - starts[j])
                for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                    counts[rows[k]] += 1
                    shares[rows[k]] = min(shares[rows[k]], share)
                work -= starts[j + 1] - starts[j]
            covered, fewest, bound = 0, len(reduced) + 1, spent[depth]
            for i in range(len(counts)):
                if counts[i]:
                    covered, bound = covered + 1, bound + shares[i]
                    if counts[i] < fewest:
                        fewest, level[2] = counts[i], i
            level[1], is_new = 0 if covered == level[3] and bound <= room else level[0], False
            work -= len(counts)
        words, bit, at = masks[level[2] >> 6], np.uint64(1) << np.uint64(level[2] & 63), level[1]
        while at < level[0] and not words[fitting[at]] & bit:
            at += 1
        if at == level[0] or spent[depth] + reduced[fitting[at]] > room:
            depth -= 1
            continue
        chosen, level[1], kept, below = fitting[at], at + 1, 0, lists[depth + 1]
        spent[depth + 1] = spent[depth] + reduced[chosen]
        still_open = level[3] - (starts[chosen + 1] - starts[chosen])
        total = spent[depth + 1]
        total += _slack_cost(entries[chosen], facts, activities[depth], activities[depth + 1], still_open)
        if total > room or total == np.inf:
            work -= 10
            continue
        if not still_open:
            for above in range(depth + 1):
                best[above] = lists[above, levels[above, 1] - 1]
            best[depth + 1], room = -1, total * (1 - 1e-9) - 1e-12
            continue
        left, own_low, own_high = room - spent[depth + 1], low[chosen], high[chosen]
        for j in fitting[: level[0]]:
            if reduced[j] > left:
                break
            below[kept] = j
            kept += ((low[j] & own_low) | (high[j] & own_high)) == 0
        for word in range(2, len(masks)):
            listed, kept = kept, 0
            for j in below[:listed]:
                below[kept] = j
                kept += (masks[word, j] & masks[word, chosen]) == 0
        work -= level[0] // 2 + 10
        depth, is_new = depth + 1, True
        levels[depth, 0], levels[depth, 3] = kept, still_open
    return depth < 0
