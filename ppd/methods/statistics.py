"""What the plan is made from. Nothing here depends on the order of the columns, or on the ranks that hold them."""

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.randomness import mixed, random_shares
from ppd.core.record import record
from ppd.methods.shape import Shape
from ppd.numerics.normal.ordering import separate_rows
from ppd.shards.standard_form import StandardForm

FEW_ROWS = 64
"""Our own simplex took about half of the barrier's time on partitioning models of up to 60 rows. From 70 to 135 it
took between 0.6 and 4.5 times it, and a try that fails is paid for twice."""
_MOST_BOXED_ROWS = 1500
"""The boxed method factorizes a dense matrix of rows by rows up to a hundred times."""
_SAMPLE_PER_ROW, _LEAST_SAMPLE = 8, 2000


@record
class Statistics(Shape):
    costed_share: float = 1.0
    is_crew_like: bool = True
    """No cost is negative, and few rows have entries of both signs."""
    has_free_rows: bool = False
    linking_rows: int | None = None
    """Those that are left beside a set of rows that share no column. Counted only for a small model."""
    at_upper: float = 0.0
    """A guess at the columns that end at an upper bound. Made only where the boxed method could take the model."""
    is_uneven: bool = False
    """The rows' amounts differ widely, as demands and capacities do. Such a model is seldom degenerate."""


def statistics_of(form: StandardForm, shape: Shape) -> Statistics:
    """Collective. `form` has the columns of a model of this shape, or a sample of them."""
    rows, pages, count = form.rows, form.shard.pages, max(1, form.header.column_count)
    mine = sum(np.count_nonzero(page.cost == 0) for page in pages), sum(page.upper is not None for page in pages)
    costless, boxed_pages = form.comm.sum(np.array(mine)).tolist()
    two_signed = (form.least_entry < 0) & (form.greatest_entry > 0)
    may_be_boxed = boxed_pages and 0 < shape.rows <= _MOST_BOXED_ROWS and not shape.is_narrow
    may_be_linked = shape.rows > FEW_ROWS and shape.is_small and not (shape.is_thin or shape.is_tiny)
    linking_rows, at_upper = shape.rows if shape.is_small else None, 0.0
    if may_be_boxed or may_be_linked:
        sample, weights = _sample(form, max(_LEAST_SAMPLE, _SAMPLE_PER_ROW * shape.rows))
        if may_be_linked:
            linking_rows = int(np.count_nonzero(~separate_rows(sample, shape.rows)))
        if may_be_boxed:
            boxed = sample.all_upper < np.inf
            at_upper = _expected_at_upper(form, sample.take(boxed), weights[boxed]) * shape.columns / count
    return Statistics(
        shape.rows,
        shape.columns,
        shape.nonzeros,
        1 - costless / count,
        bool(form.least_cost >= 0 and np.count_nonzero(two_signed) <= shape.rows / 10),
        bool((np.isinf(rows.lower) & np.isinf(rows.upper)).any()),
        linking_rows,
        form.comm.broadcast(at_upper),
        rows.is_uneven(form.row_sizes),
    )


def _sample(form: StandardForm, size: int) -> tuple[Columns, Floats]:
    """About `size` distinct columns, chosen by a hash of their contents, and how many columns each stands for."""
    slots, contents = form.shard.below(random_shares(len(form.rows)), np.inf)
    if any(page.upper is not None for page in form.shard.pages):
        contents += np.pi * np.nan_to_num(form.shard.attribute("upper", slots), posinf=0.0)
    keys, share = mixed(contents.view(np.uint64)) / 2.0**64, min(1.0, size / max(1, form.header.column_count))
    while True:
        chosen = np.flatnonzero(keys <= share)
        _, first, copies = np.unique(keys[chosen], return_index=True, return_counts=True)
        chosen, copies = chosen[np.sort(first)], copies[np.argsort(first)]
        all_keys, all_copies, parts = zip(
            *form.comm.allgather((keys[chosen], copies, form.fetch(slots[chosen]))), strict=True
        )
        _, first, places = np.unique(np.concatenate(all_keys), return_index=True, return_inverse=True)
        if share == 1 or 2 * len(first) >= size:
            return Columns.join(parts).take(first), np.bincount(places, np.concatenate(all_copies)) / share
        share = min(1.0, 4 * share)


def _expected_at_upper(form: StandardForm, boxed: Columns, weights: Floats) -> float:
    """Those that the rows call for or, if a cost can pull columns up, that they have room for."""
    rows = form.rows
    net, gross = (part.times(weights * boxed.all_upper, len(rows)) for part in (boxed, boxed.magnitudes))
    rising, falling = np.maximum((gross + net) / 2, 1e-100), np.maximum((gross - net) / 2, 1e-100)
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
    return float(weights @ shares)


def _most_over_rows(columns: Columns, by_row: Floats) -> Floats:
    """For each column the greatest value among its rows, and 0 if it has none."""
    most, filled = np.zeros(len(columns)), columns.lengths > 0
    most[filled] = np.maximum.reduceat(by_row[columns.rows], columns.starts[:-1][filled])
    return most
