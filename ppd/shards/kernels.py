"""Compiled loops over a page: columns grouped by length, and interleaved four to a tile.

Entry k of the column in lane l of a tile is at `tile + 4 k + l`, so four independent sums run side by side and
the loop's length changes only between groups. Indices are unsigned, which spares numba a wrap-around test.
"""

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.compiled import kernel

LANES = 4
_ONE, _TWO, _THREE, _FOUR = (np.uint64(lane) for lane in range(1, 5))


@kernel
def price(
    groups: Integers,
    rows: Array,
    values: Floats,
    cost: Floats,
    dual: Floats,
    cost_weight: float,
    threshold: float,
    stride: int,
    phase: int,
    found: Integers,
    reduced: Floats,
) -> int:
    """Write the slots whose `cost_weight * c - a'y` is below the threshold, and return how many there are.

    Only every `stride`-th tile is priced, from tile `phase`. A row of `groups` is (length, first slot, first entry).
    """
    count = np.uint64(0)
    tile = phase
    for group in range(len(groups) - 1):
        span = np.uint64(LANES * groups[group, 0])
        first_slot, first_entry = groups[group, 1], groups[group, 2]
        last_tile = groups[group + 1, 1] // LANES
        while tile < last_tile:
            slot = np.uint64(LANES * tile)
            at = np.uint64(first_entry) + np.uint64(tile - first_slot // LANES) * span
            end = at + span
            d0, d1 = cost_weight * cost[slot], cost_weight * cost[slot + _ONE]
            d2, d3 = cost_weight * cost[slot + _TWO], cost_weight * cost[slot + _THREE]
            if len(values):
                while at < end:
                    d0 -= dual[rows[at]] * values[at]
                    d1 -= dual[rows[at + _ONE]] * values[at + _ONE]
                    d2 -= dual[rows[at + _TWO]] * values[at + _TWO]
                    d3 -= dual[rows[at + _THREE]] * values[at + _THREE]
                    at += _FOUR
            else:
                while at < end:
                    d0 -= dual[rows[at]]
                    d1 -= dual[rows[at + _ONE]]
                    d2 -= dual[rows[at + _TWO]]
                    d3 -= dual[rows[at + _THREE]]
                    at += _FOUR
            if (d0 < threshold) | (d1 < threshold) | (d2 < threshold) | (d3 < threshold):
                for d in (d0, d1, d2, d3):
                    found[count], reduced[count] = slot, d
                    count += np.uint64(d < threshold)
                    slot += _ONE
            tile += stride
    return np.int64(count)  # type: ignore[return-value]


@kernel
def best_of_runs(slots: Integers, reduced: Floats, skip: Flags, run: int) -> int:
    """Move each run's least to the front of `slots`, and return how many there are."""
    count = 0
    for first in range(0, len(slots), run):
        best, least = -1, np.inf
        for k in range(np.uint64(first), np.uint64(min(first + run, len(slots)))):
            if reduced[k] < least and not skip[slots[k]]:
                best, least = slots[k], reduced[k]
        slots[count] = best
        count += best >= 0
    return count


@kernel
def sort_by_length(starts: Integers, next_slot: Integers, order: Integers) -> None:
    """A stable counting sort: `next_slot[n]` is where the next column of length n goes."""
    for j in range(len(starts) - 1):
        length = starts[j + 1] - starts[j]
        order[next_slot[length]] = j
        next_slot[length] += 1


@kernel
def interleave(groups: Integers, order: Integers, starts: Integers, source: Array, out: Array) -> None:
    at = np.uint64(0)
    for group in range(len(groups) - 1):
        for slot in range(groups[group, 1], groups[group + 1, 1], LANES):
            s0, s1 = np.uint64(starts[order[slot]]), np.uint64(starts[order[slot + 1]])
            s2, s3 = np.uint64(starts[order[slot + 2]]), np.uint64(starts[order[slot + 3]])
            for k in range(np.uint64(groups[group, 0])):
                out[at], out[at + _ONE] = source[s0 + k], source[s1 + k]
                out[at + _TWO], out[at + _THREE] = source[s2 + k], source[s3 + k]
                at += _FOUR


@kernel
def locate(groups: Integers, slots: Integers, first_entries: Integers, starts: Integers) -> None:
    """For rising slots: where each column's entries begin in the page, and where they will in a plain copy."""
    group = 0
    starts[0] = 0
    for j in range(len(slots)):
        while slots[j] >= groups[group + 1, 1]:
            group += 1
        length, offset = groups[group, 0], slots[j] - groups[group, 1]
        first_entries[j] = groups[group, 2] + (offset - offset % LANES) * length + offset % LANES
        starts[j + 1] = starts[j] + length


@kernel
def extract(first_entries: Integers, starts: Integers, source: Array, out: Array) -> None:
    for j in range(len(first_entries)):
        at = np.uint64(first_entries[j])
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            out[k] = source[at]
            at += _FOUR


@kernel
def widen_row_ranges(rows: Array, values: Floats, least: Floats, greatest: Floats) -> None:
    for k in range(len(rows)):
        if len(values):
            least[rows[k]] = min(least[rows[k]], values[k])
            greatest[rows[k]] = max(greatest[rows[k]], values[k])
        elif greatest[rows[k]] < 1.0:
            greatest[rows[k]] = 1.0


@kernel
def drop_implied_bounds(
    groups: Integers, rows: Array, values: Floats, cost: Floats, room: Floats, need: Floats, upper: Floats
) -> None:
    """Make infinite each upper bound that no optimal solution can pass.

    Either one row has no `room` for more, or the column has a cost and at its bound already meets the `need` of
    every row it is in. A row's need is -inf when it has no lower bound, and +inf when it has negative entries.
    """
    for group in range(len(groups) - 1):
        length = groups[group, 0]
        for slot in range(groups[group, 1], groups[group + 1, 1]):
            offset = slot - groups[group, 1]
            first = groups[group, 2] + (offset - offset % LANES) * length + offset % LANES
            implied = cost[slot] > 0.0
            for k in range(first, first + LANES * length, LANES):
                reach = upper[slot] * (values[k] if len(values) else 1.0)
                if reach >= room[rows[k]]:
                    implied = True
                    break
                if reach < 0.0 or reach < need[rows[k]]:
                    implied = False
            if implied:
                upper[slot] = np.inf
