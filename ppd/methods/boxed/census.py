"""Guessing, before any solve, how many columns an optimum has at their upper bounds."""

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.randomness import random_sample
from ppd.shards.standard_form import StandardForm

_SAMPLE_PER_ROW, _LEAST_SAMPLE = 5, 2000


def expected_at_upper(form: StandardForm) -> float:
    """From a sample: those that the rows call for or, if a cost can pull columns up, that they have room for.

    Collective, and the same on every rank.
    """
    comm, shard, count = form.comm, form.shard, len(form.rows)
    size = min(shard.slot_count, max(_LEAST_SAMPLE, _SAMPLE_PER_ROW * count) // comm.size + 1)
    slots = random_sample(size, shard.slot_count)
    boxed = shard.fetch(slots[np.isfinite(shard.attribute("cost", slots) + shard.attribute("upper", slots))])
    weight = shard.slot_count / max(size, 1)
    net, gross = (comm.sum(weight * part.times(boxed.all_upper, count)) for part in (boxed, boxed.magnitudes))
    rising, falling = np.maximum((gross + net) / 2, 1e-100), np.maximum((gross - net) / 2, 1e-100)

    rows = form.rows
    needed = np.clip(np.maximum(rows.lower / rising, -rows.upper / falling), 0, 1)
    two_signed = (form.least_entry < 0) & (form.greatest_entry > 0)
    if two_signed.any():  # such rows hand on what others ask for, as the inner nodes of a network do
        asked = np.maximum(np.maximum(rows.lower, -rows.upper), 0) / form.row_sizes
        offered = max((gross / form.row_sizes)[two_signed].sum(), 1e-100)
        needed[two_signed] = np.maximum(needed[two_signed], min(1.0, asked.sum() / offered))
    shares = _most_over_rows(boxed, needed)
    if form.least_cost < 0 or len(form.pinned):
        room = np.where(two_signed, 1, np.where(form.least_entry < 0, -rows.lower / falling, rows.upper / rising))
        shares = np.maximum(shares, 1 - _most_over_rows(boxed, 1 - np.clip(room, 0, 1)))
    return float(comm.sum(weight * shares.sum()))


def _most_over_rows(columns: Columns, by_row: Floats) -> Floats:
    """For each column the greatest value among its rows, and 0 if it has none."""
    most, filled = np.zeros(len(columns)), columns.lengths > 0
    most[filled] = np.maximum.reduceat(by_row[columns.rows], columns.starts[:-1][filled])
    return most
