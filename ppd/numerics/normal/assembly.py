"""Forming A Theta A' a row at a time, which stays in the first-level cache: by columns it took three times as long."""

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers, starts_of
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, step


def by_place(
    columns: Columns, theta: Floats, place_of: Array, is_wanted: Flags
) -> tuple[Integers, Array, Floats, Integers, Array, Floats]:
    """The arguments of `add_row`: A with row i moved to `place_of[i]`, and A Theta by the places that are wanted."""
    places, counts = np.empty(len(columns.rows), np.uint32), np.zeros(len(is_wanted), np.int64)
    _place(columns.rows, place_of, places, counts)
    place_starts = starts_of(counts * is_wanted)
    owners, weights = np.empty(place_starts[-1], np.uint32), np.empty(place_starts[-1])
    starts, _, values = columns.matrix
    _transpose(starts, places, values, theta, is_wanted, place_starts.copy(), owners, weights)
    return starts, places, values, place_starts, owners, weights


@step
def add_row(
    starts: Integers,
    places: Array,
    values: Floats,
    place_starts: Integers,
    owners: Array,
    weights: Floats,
    place: int,
    sums: Floats,
) -> None:
    for at in range(np.uint64(place_starts[place]), np.uint64(place_starts[place + 1])):
        j, weight = owners[at], weights[at]
        if len(values):
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                sums[places[k]] += weight * values[k]
        else:
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                sums[places[k]] += weight


@kernel
def _place(rows: Array, place_of: Array, places: Array, counts: Integers) -> None:
    for k in range(len(rows)):
        places[k] = place_of[rows[k]]
        counts[places[k]] += 1


@kernel
def _transpose(
    starts: Integers,
    places: Array,
    values: Floats,
    theta: Floats,
    wanted: Flags,
    ends: Integers,
    owners: Array,
    to: Floats,
) -> None:
    for j in range(len(theta)):
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            if wanted[places[k]]:
                at = np.uint64(ends[places[k]])
                owners[at], to[at] = j, theta[j] * values[k] if len(values) else theta[j]
                ends[places[k]] += 1
