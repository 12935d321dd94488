"""The standard form of an integer program: bounds rounded inwards, and columns shifted by integers, not scaled."""

import math
from dataclasses import replace

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.source import Header
from ppd.shards.page import Page
from ppd.shards.shard import Shard
from ppd.shards.standard_form import StandardForm

INTEGRALITY_TOLERANCE = 1e-6
"""How far from an integer a value or a bound may be, and count as that integer."""
_SET_ROW_SHARE = 0.7


def rounded_bounds(shard: Shard, all_integer: bool, keep_costs: bool = True) -> Shard:
    """The same columns in the same slots, sharing the entries."""

    def rounded(page: Page) -> Page:
        marks = np.broadcast_to(True, len(page)) if all_integer else page.integer
        page = replace(page, integer=marks, cost=page.cost if keep_costs else np.where(page.cost < np.inf, 0, np.inf))
        if marks is not None and page.lower is not None:
            page.lower = np.where(marks, np.ceil(page.lower - INTEGRALITY_TOLERANCE) + 0.0, page.lower)
        if marks is not None and page.upper is not None:
            page.upper = np.where(marks, np.floor(page.upper + INTEGRALITY_TOLERANCE), page.upper)
        return page

    return Shard(shard.row_count, map(rounded, shard.pages))


def objective_step(shard: Shard, comm: Communicator) -> float | None:
    """Collective: the greatest integer that divides every cost, if only integer columns have one."""
    step: int | None = 0
    for page in shard.pages:
        costed = (page.cost != 0) & (page.cost < np.inf)
        cost = page.cost[costed]
        is_marked = not len(cost) or (page.integer is not None and page.integer[costed].all())
        if step is None or not is_marked or (cost != np.rint(cost)).any() or np.abs(cost).max(initial=0) > 2**52:
            step = None
            break
        if step != 1:
            step = math.gcd(step, int(np.gcd.reduce(cost.astype(np.int64))))
    steps = comm.allgather(step)
    return None if None in steps else float(math.gcd(*(step or 0 for step in steps))) or None


class IntegerForm(StandardForm):
    """`stated` comes from `rounded_bounds`."""

    keeps_units = True

    def __init__(self, header: Header, stated: Shard, comm: Communicator) -> None:
        super().__init__(header, stated, comm)
        is_unit, continuous = (self.least_entry >= 0) & (self.greatest_entry == 1), 0
        is_unit[self.pinned.rows] = False
        for page in self.shard.pages:
            if page.values is not None:
                is_unit[page.rows[page.values != 1]] = False
            continuous += int(np.count_nonzero((page.cost < np.inf) & (page.integer is None or ~page.integer)))
        self.is_unit: Flags = np.logical_and.reduce(comm.allgather(is_unit))
        """Rows whose entries are all 1."""
        self.is_nonnegative: Flags = self.least_entry >= 0
        self.is_partitioning: Flags = self.is_unit & (self.rows.lower == 1) & (self.rows.upper == 1)
        self.is_packing: Flags = self.is_unit & (self.rows.lower <= 0) & (self.rows.upper == 1)
        self.is_covering: Flags = self.is_unit & (self.rows.lower > 0) & (self.rows.upper == np.inf)
        self.continuous_columns, slots = comm.sum(np.array([continuous, self.shard.slot_count])).tolist()
        self._own_part = self.shard.slot_count / max(1, slots)
        is_plain = not len(self.pinned) and self.continuous_columns <= 3 * len(self.rows)
        self.has_set_structure = is_plain and len(self.rows) > 0 and bool(self.is_unit.mean() >= _SET_ROW_SHARE)
        """Whether it mostly picks integer columns to partition, cover or pack rows."""

    def share(self, count: int) -> int:
        """This rank's part of a count of columns."""
        return math.ceil(count * self._own_part)

    def fetch(self, slots: Integers) -> Columns:
        columns = super().fetch(slots)
        return replace(columns, integer=columns.all_integer)

    def from_stated(self, stated: Columns, values: Floats) -> Floats:
        origin, scale, _ = self.placement(stated)
        return (values - origin) / scale
