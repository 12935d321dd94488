"""The form the methods work in: minimise, with every column outside a subproblem resting at 0."""

from dataclasses import replace
from itertools import chain

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.rows import SMALL, Rows, row_units
from ppd.core.source import Header
from ppd.shards import kernels, scaling
from ppd.shards.page import Page
from ppd.shards.shard import Shard

_FAR = 1e6
"""Shifting by a bound beyond this would cost more digits than a 1e-7 tolerance leaves to spare."""
_SHIFT_ROUNDING = 1e-7
"""The share of a shift that counts towards its row's size: at the default tolerance, 1e-14 of it may be lost."""


class StandardForm:
    """A stated column x is `origin + scale * x'` with 0 <= x' <= upper; scales are signed powers of two, so exact.

    Columns with no usable bound are `pinned`: every rank has them, with their own bounds, in every subproblem.
    Pinned and fixed columns get an infinite cost in `shard`, which keeps them out of all pricing. A page that is
    standard already is shared with the stated shard, not copied.

    The ids of columns in this form are addresses: slot * ranks + rank.
    """

    keeps_units = False
    """Whether columns are left unscaled."""

    def __init__(self, header: Header, stated: Shard, comm: Communicator, may_grow: bool = False) -> None:
        """When it `may_grow`, no upper bound is dropped: a column to come might let an optimum pass it."""
        self.header, self.stated, self.comm = header, stated, comm
        least, greatest = row_ranges(stated, comm)
        self.stated_row_sizes = np.maximum(-least, greatest)
        """Each row's greatest magnitude."""
        self._entry_scale = scaling.row_scales(stated, self.stated_row_sizes, comm)
        self._amount_scale, self.least_cost, self.largest_cost = 1.0, 0.0, 0.0
        self._shifts, self._offset = np.zeros((3, header.row_count)), np.zeros(2)
        """Of each row: the shift, the size of its terms, and of those that no point can make smaller.

        Of the objective: the first two.
        """
        self._pinned: list[Columns] = []
        self._moved = [np.empty(0, np.int64)]
        pages = [self._standardise(page, first) for page, first in zip(stated.pages, stated.first_slots, strict=False)]
        self.shard = Shard(header.row_count, pages)
        shifts, offsets, pinned = zip(*comm.allgather((self._shifts, self._offset, self._pinned)), strict=True)
        self._shifts = np.sum(shifts, axis=0)
        self.pinned = Columns.join([Columns.empty(header.row_count), *(part for parts in pinned for part in parts)])
        self.moved_slots = np.concatenate(self._moved)
        """This rank's columns that rest anywhere but at a lower bound of 0."""

        if not self.keeps_units:
            self._scale_amounts()
        self.row_scale = self._entry_scale * self._amount_scale
        self.rows = self._rows(self.row_scale)
        self.cost_scale = self._scale_costs() * self._amount_scale
        """Of the objective; negative for a maximisation."""
        offset, offset_size = np.sum(offsets, axis=0).tolist()
        self.offset = (header.offset + offset) * self.cost_scale
        self.offset_size = (abs(header.offset) + offset_size) * abs(self.cost_scale)

        if any(pinned):  # a part for each page that was reshaped
            least, greatest = row_ranges(self.shard, comm)
            for sign in (1, -1):
                kernels.widen_row_ranges(self.pinned.rows, sign * self.pinned.all_values, least, greatest)
        self.least_entry, self.greatest_entry = least, greatest
        """Of each row, with 0 counted."""
        self.row_sizes = np.where(greatest > least, np.maximum(greatest, -least), 1.0)
        if not may_grow:
            self._drop_implied_bounds()

    @property
    def cost_unit(self) -> float:
        """What a stated reduced cost of 1 is here, for a column that is not scaled."""
        return abs(self.cost_scale) / self._amount_scale

    def append(self, header: Header, pages: list[Page], are_whole: bool, is_shared: bool) -> None:
        """Collective: take in stated columns that go from 0 up. The scales stay. A shared `stated` has them already."""
        self.header, added = header, Shard(header.row_count)
        for page in pages:
            page = replace(page, integer=np.ones(len(page), np.bool_)) if are_whole else page
            if not is_shared:
                self.stated.extend(page)
            if not self._is_standard(page):
                columns = page.unpack(page.used_slots)
                scale = self.placement(columns)[1] * self._amount_scale
                values = columns.all_values * self._entry_scale[columns.rows] * np.repeat(scale, columns.lengths)
                page = page.refilled(replace(columns, cost=columns.cost * scale, values=values))
            cost = np.where(page.cost < np.inf, page.cost * (self.cost_scale / self._amount_scale), np.inf)
            added.append(replace(page, cost=cost))
            self.shard.extend(added.pages[-1])
        least, greatest = row_ranges(Shard(header.row_count, pages), self.comm)
        self.stated_row_sizes = np.maximum(self.stated_row_sizes, np.maximum(-least, greatest))
        least, greatest = row_ranges(added, self.comm)
        self.least_entry = least = np.minimum(self.least_entry, least)
        self.greatest_entry = greatest = np.maximum(self.greatest_entry, greatest)
        self.row_sizes = np.where(greatest > least, np.maximum(greatest, -least), 1.0)
        costs = np.concatenate([np.zeros(1), *(page.cost[page.cost < np.inf] for page in added.pages)])
        ends = np.array(self.comm.allgather((costs.min(), costs.max())))
        self.least_cost = min(self.least_cost, float(ends.min()))
        self.largest_cost = max(self.largest_cost, float(np.abs(ends).max()))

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
        scale = np.ones(len(stated))
        if not self.keeps_units:
            scale = scaling.column_scales(stated, self._entry_scale) / self._amount_scale
        return origin, np.where(downward & ~pinned, -scale, scale), pinned

    def _is_standard(self, page: Page) -> bool:
        if page.lower is not None or (self._entry_scale != 1).any():
            return False
        if page.values is None or self.keeps_units:
            return True
        sizes = np.abs(page.values)
        if sizes.min(initial=1) >= SMALL and sizes.max(initial=1) <= scaling.LARGE_ENTRY:
            return True
        return bool((scaling.column_scales(page.unpack(page.used_slots), self._entry_scale) == 1).all())

    def _standardise(self, page: Page, first_slot: int) -> Page:
        """A column whose bounds cross, which they may within the tolerance, is fixed at the one nearer to 0."""
        if self._is_standard(page):
            if page.upper is not None and page.upper.min() <= 0:
                return replace(page, cost=np.where(page.upper > 0, page.cost, np.inf))
            return replace(page)

        used = page.used_slots
        stated = page.unpack(used)
        origin, scale, pinned = self.placement(stated)
        lower, upper = stated.all_lower, stated.all_upper
        if origin.any():
            magnitudes, outward = stated.magnitudes, (lower >= 0) | (upper <= 0)
            self._shifts[0] += stated.times(origin, page.row_count)
            self._shifts[1] += magnitudes.times(np.abs(origin), page.row_count)
            self._shifts[2] += magnitudes.times(np.abs(origin) * outward, page.row_count)
            self._offset += [stated.cost @ origin, np.abs(stated.cost) @ np.abs(origin)]
        self._moved.append(used[(origin != 0) | (scale < 0)] + first_slot)
        ends = (lower - origin) / scale, (upper - origin) / scale
        columns = replace(
            stated,
            ids=self.addresses(used + first_slot),
            cost=stated.cost * scale,
            values=stated.all_values * self._entry_scale[stated.rows] * np.repeat(scale, stated.lengths),
            lower=np.minimum(*ends),
            upper=np.maximum(*ends),
        )
        self._pinned.append(columns.take(pinned))
        cost = np.where(pinned | (lower >= upper), np.inf, columns.cost)
        return page.refilled(replace(columns, ids=stated.ids, cost=cost, lower=None))

    def _rows(self, scale: Floats) -> Rows:
        """Bounds that cross, which they may within the tolerance, meet halfway."""
        lower, upper = self.header.row_lower.copy(), self.header.row_upper.copy()
        crossed = lower > upper
        lower[crossed] = upper[crossed] = (lower[crossed] + upper[crossed]) / 2
        (shift, shifted, certain), unit = self._shifts, row_units(self.stated_row_sizes)
        uncertain = shifted - certain
        sides = (np.abs(np.where(np.isfinite(side), side, 0.0)) for side in (lower, upper))
        sizes = ((unit + np.maximum(side, certain) + _SHIFT_ROUNDING * uncertain) * scale for side in sides)
        return Rows((lower - shift) * scale, (upper - shift) * scale, (unit + certain - uncertain) * scale, *sizes)

    def _scale_amounts(self) -> None:
        """Scale all right-hand sides and bounds alike, which leaves the matrix and the costs as they are."""
        rows, pinned = self._rows(self._entry_scale), self.pinned
        sides = np.abs([rows.lower, rows.upper])
        sides = sides[(sides > 1e-12 * self._shifts[1] * self._entry_scale) & (sides < np.inf)]  # not a shift's noise
        if self.comm.broadcast(len(sides) and sides.min() <= 1 / SMALL and sides.max() >= SMALL):
            return  # whatever the bounds are
        widths = (page.upper[page.cost < np.inf] for page in self.shard.pages if page.upper is not None)
        amounts = chain([sides, pinned.all_lower, pinned.all_upper], widths)
        self._amount_scale = scale = scaling.common_scale(amounts, scaling.LARGE_AMOUNT, self.comm)
        if scale != 1:
            self.pinned = replace(pinned, lower=pinned.all_lower * scale, upper=pinned.all_upper * scale)
            for page in self.shard.pages:
                page.upper = None if page.upper is None else page.upper * scale

    def _scale_costs(self) -> float:
        """Scale all costs alike, note their range, and return the scale."""
        pages, least, greatest = self.shard.pages, 0.0, 0.0
        for page in pages:
            least = page.cost.min(initial=least)
            greatest = page.cost.max(initial=greatest, where=page.cost < np.inf)
        leasts, greatests = zip(*self.comm.allgather((least, greatest)), strict=True)
        ends = np.array([min(leasts), max(greatests)])
        largest, scale = np.abs(np.append(ends, self.pinned.cost)).max(), -1.0 if self.header.maximize else 1.0
        if not SMALL <= largest <= scaling.LARGE_COST:
            scale *= scaling.common_scale([self.pinned.cost, *(p.cost for p in pages)], scaling.LARGE_COST, self.comm)
        if scale != 1:
            self.pinned = replace(self.pinned, cost=self.pinned.cost * scale)
            for page in pages:
                page.cost = np.where(page.cost < np.inf, page.cost * scale, np.inf)
        self.least_cost, self.largest_cost = float((ends * scale).min()), float(largest * abs(scale))
        return scale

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


def row_ranges(shard: Shard, comm: Communicator) -> tuple[Floats, Floats]:
    """Over all ranks: the least and greatest entry of each row, with 0 counted."""
    least, greatest = np.zeros(shard.row_count), np.zeros(shard.row_count)
    for page in shard.pages:
        if page.values is not None or greatest.min(initial=1) < 1:
            kernels.widen_row_ranges(*page.matrix[1:], least, greatest)
    leasts, greatests = zip(*comm.allgather((least, greatest)), strict=True)
    return np.min(leasts, axis=0), np.max(greatests, axis=0)
