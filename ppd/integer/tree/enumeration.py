"""Listing the partitions of a few rows, with no linear program. It beats a tree when a partition has few columns."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.rows import Rows

_MOST_ROWS, _MOST_DEPTH = 128, 7.5
"""Two words of bits; and the rows over the mean length of a column."""
_WORK_PER_SECOND = 5e8


def can_enumerate(columns: Columns, rows: Rows, depth: float = _MOST_DEPTH) -> bool:
    if not 0 < len(rows) <= min(_MOST_ROWS, depth * len(columns.rows) / max(1, len(columns))):
        return False
    is_plain = (columns.all_values == 1).all() and columns.all_integer.all() and not columns.all_lower.any()
    return bool(is_plain and columns.lengths.all() and (rows.lower == 1).all() and (rows.upper == 1).all())


def best_partition(columns: Columns, dual: Floats, cutoff: float, seconds: float) -> tuple[Floats | None, bool]:
    """The best point under the cutoff that this much work finds, and whether it saw them all. Any dual will do."""
    count, lengths = len(dual), columns.lengths
    shortfall = np.zeros(count)
    np.minimum.at(shortfall, columns.rows, np.repeat(columns.reduced_costs(dual) / lengths, lengths))
    reduced = np.maximum(columns.reduced_costs(dual := dual + shortfall), 0)
    order = np.argsort(reduced, kind="stable")
    columns, reduced = columns.take(order), reduced[order]
    rows = columns.rows.astype(np.uint8)
    bits = np.uint64(1) << (rows & 63).astype(np.uint64)
    low, high = (np.bitwise_or.reduceat(bits * (rows >> 6 == word), columns.starts[:-1]) for word in (0, 1))
    lists, best = np.empty((count + 1, len(columns)), np.uint32), np.full(count + 1, -1)
    lists[0] = np.arange(len(columns))
    scratch = np.zeros((count + 1, 4), np.int64), np.zeros(count + 1), np.empty(count, np.int64), np.empty(count)
    room, work = cutoff - float(dual.sum()), int(seconds * _WORK_PER_SECOND)
    is_finished = _enumerate(columns.starts, rows, low, high, reduced, lists, *scratch, best, room, work)
    if best[0] < 0:
        return None, is_finished
    return np.bincount(order[best[: np.argmax(best < 0)]], minlength=len(order)).astype(np.float64), is_finished


@kernel
def _enumerate(
    starts: Integers,
    rows: Array,
    low: Array,
    high: Array,
    reduced: Floats,
    lists: Array,
    levels: Integers,
    spent: Floats,
    counts: Integers,
    shares: Floats,
    best: Integers,
    room: float,
    work: int,
) -> bool:
    """Each depth has the columns that still fit, by rising reduced cost, and tries those of its scarcest row.

    A level is the length of its list, its place in the list, its row, and the count of rows that are still open.
    """
    depth, is_new = 0, True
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
        words, bit, at = low if level[2] < 64 else high, np.uint64(1) << np.uint64(level[2] & 63), level[1]
        while at < level[0] and not words[fitting[at]] & bit:
            at += 1
        if at == level[0] or spent[depth] + reduced[fitting[at]] > room:
            depth -= 1
            continue
        chosen, level[1], kept, below = fitting[at], at + 1, 0, lists[depth + 1]
        spent[depth + 1] = spent[depth] + reduced[chosen]
        still_open = level[3] - (starts[chosen + 1] - starts[chosen])
        if not still_open:
            for above in range(depth + 1):
                best[above] = lists[above, levels[above, 1] - 1]
            best[depth + 1], room = -1, spent[depth + 1] * (1 - 1e-9) - 1e-12
            continue
        left, own_low, own_high = room - spent[depth + 1], low[chosen], high[chosen]
        for j in fitting[: level[0]]:
            if reduced[j] > left:
                break
            below[kept] = j
            kept += ((low[j] & own_low) | (high[j] & own_high)) == 0
        work -= level[0] // 2 + 10
        depth, is_new = depth + 1, True
        levels[depth, 0], levels[depth, 3] = kept, still_open
    return depth < 0
