"""Finding the cheapest columns that still fit, in the shards or in a rank's column pool."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.record import record
from ppd.shards.kernels import LANES
from ppd.shards.page import Page
from ppd.shards.shard import Shard, keep_smallest
from ppd.shards.signatures import Signatures, repeats

_ONE, _TWO, _THREE, _FOUR = (np.uint64(lane) for lane in range(1, 5))


@record
class PricingQuery:
    """For the `count` columns of least reduced cost under the threshold, among those whose rows' tags add up to 0."""

    dual: Floats
    tags: Integers
    count: int
    threshold: float = np.inf
    is_closed: Flags | None = None
    representatives: Integers | None = None
    """What the tags stand for, which a pricer cannot read from them."""


def select(shard: Shard, query: PricingQuery, count: int) -> Integers:
    """Rising slots."""
    slots, reduced, threshold = np.empty(0, np.int64), np.empty(0), query.threshold
    for page, first in zip(shard.pages, shard.first_slots, strict=False):
        places, values = np.empty(len(page), np.int64), np.empty(len(page))
        found = _select(*page.matrix, page.cost, query.dual, query.tags, threshold, places, values)
        slots, reduced = np.append(slots, places[:found] + first), np.append(reduced, values[:found])
        if len(slots) > 2 * count:
            slots, reduced = keep_smallest(slots, reduced, count)
            threshold = float(reduced.max(initial=-np.inf))
    return keep_smallest(slots, reduced, count)[0]


def without_duplicates(columns: Columns, row_count: int) -> Columns:
    """For heuristics: a duplicate goes even if its upper bound would let it be of use."""
    return columns.take(~repeats(Signatures(row_count).of(replace(columns, upper=None)), columns.cost))


class ColumnPool:
    """The columns that a rank's heuristics choose from."""

    def __init__(self, columns: Columns, dual: Floats, has_all_columns: bool) -> None:
        reduced = columns.reduced_costs(dual)
        order = np.argsort(reduced, kind="stable")
        self.columns, self.reduced = columns.take(order), reduced[order]
        """By rising reduced cost."""
        self.has_all_columns = has_all_columns
        """Whether the shards have nothing more to offer."""
        self.by_row = replace(self.columns, values=None).transposed(len(dual))
        self._shard = Shard(len(dual), [Page.pack(self.columns, len(dual))] if len(columns) else [])

    def cheapest(self, query: PricingQuery) -> Columns:
        columns = self._shard.fetch(select(self._shard, query, query.count))
        return replace(columns, integer=columns.all_integer)


@kernel
def _select(
    groups: Integers,
    rows: Array,
    values: Floats,
    cost: Floats,
    dual: Floats,
    tags: Integers,
    threshold: float,
    found: Integers,
    reduced: Floats,
) -> int:
    count, at = 0, np.uint64(0)
    for group in range(len(groups) - 1):
        span = np.uint64(LANES * groups[group, 0])
        for slot in range(groups[group, 1], groups[group + 1, 1], LANES):
            first, end = at, at + span
            t0 = t1 = t2 = t3 = 0
            while at < end:
                t0, t1 = t0 + tags[rows[at]], t1 + tags[rows[at + _ONE]]
                t2, t3 = t2 + tags[rows[at + _TWO]], t3 + tags[rows[at + _THREE]]
                at += _FOUR
            if (t0 == 0) | (t1 == 0) | (t2 == 0) | (t3 == 0):
                for lane, total in enumerate((t0, t1, t2, t3)):
                    if total == 0:
                        price, k = cost[slot + lane], first + np.uint64(lane)
                        while k < end:
                            price -= dual[rows[k]] * values[k] if len(values) else dual[rows[k]]
                            k += _FOUR
                        found[count], reduced[count] = slot + lane, price
                        count += price < threshold
    return count
