"""The form the methods work in: minimise, with every column outside a subproblem resting at 0."""

from dataclasses import replace

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.core.source import Header
from ppd.shards import kernels
from ppd.shards.page import Page
from ppd.shards.shard import Shard

_FAR = 1e6
"""Shifting by a bound beyond this would cost more digits than a 1e-7 tolerance leaves to spare."""
_SMALL = 1 / 16
"""A row, a column or an objective with nothing this large is scaled up, or it would hide under the tolerances."""


class StandardForm:
    """A stated column x is `origin + scale * x'` with 0 <= x' <= upper; scales are signed powers of two, so exact.

    Columns with no usable bound are `pinned`: every rank has them, with their own bounds, in every subproblem.
    Pinned and fixed columns get an infinite cost in `shard`, which keeps them out of all pricing. A page that is
    standard already is shared with the stated shard, not copied.

    The ids of columns in this form are addresses: slot * ranks + rank.
    """

    def __init__(self, header: Header, stated: Shard, comm: Communicator) -> None:
        self.header, self.stated, self.comm = header, stated, comm
        least, greatest, least_cost, greatest_cost = self._ranges(stated)
        largest_cost = max(-least_cost, greatest_cost)
        self.row_scale = _lift(np.maximum(-least, greatest))
        self.cost_scale = float(_lift(np.array([largest_cost]))[0]) * (-1 if header.maximize else 1)

        self._shift, self._offset = np.zeros(header.row_count), 0.0
        self._pinned: list[Columns] = []
        self._moved = [np.empty(0, np.int64)]
        self._reshaped = False
        pages = [self._standardise(page, first) for page, first in zip(stated.pages, stated.first_slots, strict=False)]
        self.shard = Shard(header.row_count, pages)
        shifts, offsets, pinned, reshaped = zip(
            *comm.allgather((self._shift, self._offset, self._pinned, self._reshaped)), strict=True
        )
        shift = np.sum(shifts, axis=0)
        self.rows = Rows((header.row_lower - shift) * self.row_scale, (header.row_upper - shift) * self.row_scale)
        self.offset = (header.offset + sum(offsets)) * self.cost_scale
        self.pinned = Columns.join([Columns.empty(header.row_count), *(part for parts in pinned for part in parts)])
        self.moved_slots = np.concatenate(self._moved)
        """This rank's columns that rest anywhere but at a lower bound of 0."""

        if any(reshaped):
            least, greatest, least_cost, greatest_cost = self._ranges(self.shard)
            for sign in (1, -1):
                kernels.widen_row_ranges(self.pinned.rows, sign * self.pinned.all_values, least, greatest)
        else:
            least_cost, greatest_cost = sorted([least_cost * self.cost_scale, greatest_cost * self.cost_scale])
        self.least_entry, self.greatest_entry = least, greatest
        """Of each row, with 0 counted."""
        self.row_sizes = np.where(greatest > least, np.maximum(greatest, -least), 1.0)
        self.least_cost = least_cost
        self.largest_cost = max(-least_cost, greatest_cost, np.abs(self.pinned.cost).max(initial=0))
        self._drop_implied_bounds()

    def addresses(self, slots: Integers) -> Integers:
        return slots * self.comm.size + self.comm.rank

    def slots(self, addresses: Integers) -> Integers:
        """The rising slots of those addresses that are on this rank."""
        slots, ranks = np.divmod(addresses, self.comm.size)
        return np.sort(slots[(ranks == self.comm.rank) & (addresses >= 0)])

    def fetch(self, slots: Integers) -> Columns:
        return replace(self.shard.fetch(slots), ids=self.addresses(slots))

    def stated_value(self, value: float) -> float:
        """An objective or bound of this form, in the model's own terms."""
        return (value + self.offset) / self.cost_scale + 0.0

    def stated_dual(self, dual: Floats) -> Floats:
        return dual * self.row_scale / self.cost_scale + 0.0

    def placement(self, stated: Columns) -> tuple[Floats, Floats, Flags]:
        """The origin and the scale of these stated columns, and which are pinned."""
        lower, upper = stated.all_lower, stated.all_upper
        pinned = (lower < -_FAR) & (upper > _FAR)
        downward = np.abs(upper) < np.abs(lower)
        origin = np.where(pinned, 0.0, np.where(downward, upper, lower))
        size = np.zeros(len(stated))
        filled = stated.lengths > 0
        entries = np.abs(stated.all_values) * self.row_scale[stated.rows]
        size[filled] = np.maximum.reduceat(entries, stated.starts[:-1][filled])
        return origin, np.where(downward & ~pinned, -1.0, 1.0) * _lift(size), pinned

    def _standardise(self, page: Page, first_slot: int) -> Page:
        plain = page.lower is None and (self.row_scale == 1).all()
        if plain and (page.values is None or np.abs(page.values).min(initial=1) >= _SMALL):
            cost = page.cost
            if self.cost_scale != 1:
                cost = np.where(cost < np.inf, cost * self.cost_scale, np.inf)
            if page.upper is not None and not page.upper.all():
                cost = np.where(page.upper > 0, cost, np.inf)
            return replace(page, cost=cost)

        self._reshaped = True
        used = page.used_slots
        stated = page.unpack(used)
        origin, scale, pinned = self.placement(stated)
        self._shift += stated.times(origin, page.row_count)
        self._offset += float(stated.cost @ origin)
        self._moved.append(used[(origin != 0) | (scale < 0)] + first_slot)
        ends = (stated.all_lower - origin) / scale, (stated.all_upper - origin) / scale
        columns = replace(
            stated,
            ids=self.addresses(used + first_slot),
            cost=stated.cost * scale * self.cost_scale,
            values=stated.all_values * self.row_scale[stated.rows] * np.repeat(scale, stated.lengths),
            lower=np.minimum(*ends),
            upper=np.maximum(*ends),
        )
        self._pinned.append(columns.take(pinned))
        cost = np.where(pinned | (columns.all_upper == 0), np.inf, columns.cost)
        return Page.pack(replace(columns, ids=stated.ids, cost=cost, lower=None), page.row_count)

    def _ranges(self, shard: Shard) -> tuple[Floats, Floats, float, float]:
        """Over all ranks: the least and greatest entry of each row, and cost, with 0 counted."""
        least, greatest = np.zeros(shard.row_count), np.zeros(shard.row_count)
        least_cost = greatest_cost = 0.0
        for page in shard.pages:
            if page.values is not None or greatest.min(initial=1) < 1:
                kernels.widen_row_ranges(*page.matrix[1:], least, greatest)
            least_cost = page.cost.min(initial=least_cost)
            greatest_cost = page.cost.max(initial=greatest_cost, where=page.cost < np.inf)
        a, b, c, d = zip(*self.comm.allgather((least, greatest, least_cost, greatest_cost)), strict=True)
        return np.min(a, axis=0), np.max(b, axis=0), float(min(c)), float(max(d))

    def _drop_implied_bounds(self) -> None:
        """A boxed column cannot block the dual, so bounds such as a binary's 1 would blunt the alpha step."""
        rows, one_signed = self.rows, self.least_entry >= 0
        room = np.where(one_signed, rows.upper, np.inf)
        need = np.where(one_signed | (rows.lower == -np.inf), rows.lower, np.inf)
        for page in self.shard.pages:
            if page.upper is not None:
                upper = page.upper.copy()
                kernels.drop_implied_bounds(*page.matrix, page.cost, room, need, upper)
                page.upper = upper if ((upper < np.inf) & (page.cost < np.inf)).any() else None


def _lift(sizes: Floats) -> Floats:
    """The power of two that brings each small size into [1, 2), and 1 for the others."""
    exponents = np.clip(1 - np.frexp(sizes)[1], 0, 200)
    return np.where((sizes > 0) & (sizes < _SMALL), np.ldexp(1.0, exponents), 1.0)
