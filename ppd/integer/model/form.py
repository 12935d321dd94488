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
_MOST_SHARED_CONTINUOUS, _MOST_PINNED = 750_000, 100_000
_LARGEST_SHIFT = 1e6
"""Of a row's activity. The rounding of a larger one would near the primal tolerance."""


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


def objective_step(shard: Shard, comm: Communicator, promised: float | None = None) -> float | None:
    """Collective: the greatest integer that divides every cost, if only integer columns have one.

    Or the step that a pricer has `promised` of its own columns, if it divides the others' costs too.
    """
    unit = 1.0 if promised is None or promised % 1 == 0 else promised
    step: int | None = 0 if promised is None else round(promised / unit)
    for page in shard.pages:
        costed = (page.cost != 0) & (page.cost < np.inf)
        cost = page.cost[costed] / unit
        cost = np.where(np.abs(cost - np.rint(cost)) <= 1e-9 * (unit != 1), np.rint(cost), cost)
        is_marked = not len(cost) or (page.integer is not None and page.integer[costed].all())
        if step is None or not is_marked or (cost != np.rint(cost)).any() or np.abs(cost).max(initial=0) > 2**52:
            step = None
            break
        if step != 1:
            step = math.gcd(step, int(np.gcd.reduce(cost.astype(np.int64))))
    steps = comm.allgather(step)
    return None if None in steps else unit * math.gcd(*(step or 0 for step in steps)) or None


def _may_pin_signed(stated: Shard, comm: Communicator) -> bool:
    """Collective: whether columns of either sign are few, and either too large to shift or in no set model."""
    signed, largest_shift = 0, 0.0
    for page in stated.pages:
        if page.lower is not None and (is_signed := page.lower < 0).any():
            columns = page.unpack(np.flatnonzero(is_signed))
            origins = np.repeat(np.minimum(-columns.all_lower, columns.all_upper), columns.lengths)
            shifts = np.abs(columns.all_values) * np.where(np.isfinite(origins), origins, 0.0)
            signed, largest_shift = signed + len(columns), float(shifts.max(initial=largest_shift))
    if not 0 < comm.sum(signed) <= _MOST_PINNED:
        return False
    others = np.zeros(stated.row_count)
    for page in stated.pages:
        if page.values is not None:
            others[page.rows[page.values != 1]] = 1
    is_set_model = np.count_nonzero(comm.sum(others) == 0) > _SET_ROW_SHARE * stated.row_count
    return comm.any(largest_shift > _LARGEST_SHIFT) or not is_set_model


class IntegerForm(StandardForm):
    """`stated` comes from `rounded_bounds`."""

    keeps_units = True

    def __init__(self, header: Header, stated: Shard, comm: Communicator, may_grow: bool = False) -> None:
        self._pins_signed = _may_pin_signed(stated, comm)
        super().__init__(header, stated, comm, may_grow)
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
        self.is_side: Flags = ~(self.is_partitioning | self.is_packing | self.is_covering) & self.has_set_structure
        self.has_continuous = self.continuous_columns > 0 or not self.pinned.all_integer.all()
        self.shares_continuous = self.continuous_columns <= _MOST_SHARED_CONTINUOUS
        self.continuous = self.pinned.take(~self.pinned.all_integer)
        """Every rank's copy of the continuous columns; of the pinned ones alone, unless it `shares_continuous`."""
        if self.continuous_columns and self.shares_continuous:
            self.continuous = Columns.join([self.continuous, *comm.allgather(self.fetch(self._continuous_slots()))])
        self.shifted_terms: Floats = self._shifts[1]
        """The size of the stated terms that went into each row's bounds."""
        self.shift_error = 2.0**-52 * (comm.sum(len(self.moved_slots)) + 2) * self.shifted_terms * self.row_scale
        self._measure_stated()

    def placement(self, stated: Columns) -> tuple[Floats, Floats, Flags]:
        """Where it can, it pins a column that may take either sign: a shift would round away its row's small terms."""
        origin, scale, pinned = super().placement(stated)
        pinned = pinned | (self._pins_signed & (stated.all_lower < 0) & (stated.all_upper > 0))
        return np.where(pinned, 0.0, origin), np.where(pinned, 1.0, scale), pinned

    def _continuous_slots(self) -> Integers:
        slots = [np.empty(0, np.int64)]
        for page, first in zip(self.shard.pages, self.shard.first_slots, strict=False):
            is_used = page.cost < np.inf
            slots.append(first + np.flatnonzero(is_used if page.integer is None else is_used & ~page.integer))
        return np.concatenate(slots)

    def _measure_stated(self) -> None:
        entries, least_cost, has_integers, has_continuous_cost = np.ones(len(self.rows)), 1.0, False, False
        for page in self.stated.pages:
            marks = np.zeros(len(page), np.bool_) if page.integer is None else page.integer
            if page.values is not None and np.abs(page.values).min(initial=1) < 1:
                columns = page.unpack(np.flatnonzero(marks & (page.cost < np.inf)))
                np.minimum.at(entries, columns.rows, np.where(columns.all_values, np.abs(columns.all_values), 1))
            cost = np.abs(page.cost)
            if page.upper is not None:
                cost = cost * np.clip(page.upper - (0.0 if page.lower is None else page.lower), 1e-300, 1)
            is_costed = (cost > 1e-200) & (cost < np.inf)
            least_cost = cost.min(initial=least_cost, where=is_costed)
            has_integers |= bool(marks.any())
            has_continuous_cost |= bool((is_costed & ~marks).any())
        parts = list(zip(*self.comm.allgather((entries, least_cost, has_integers, has_continuous_cost)), strict=True))
        self.least_integer_entry: Floats = np.min(parts[0], axis=0)
        """Of each stated row, or 1 if that is less."""
        self.least_stated_cost = float(min(parts[1]))
        """That of a unit of any column, or of its whole range if that is less; at most 1."""
        self.has_integers = any(parts[2]) or not self.header.column_count
        self.has_continuous_cost = any(parts[3])

    def share(self, count: int) -> int:
        """This rank's part of a count of columns."""
        return math.ceil(count * self._own_part)

    def fetch(self, slots: Integers) -> Columns:
        columns = super().fetch(slots)
        return replace(columns, integer=columns.all_integer)

    def from_stated(self, stated: Columns, values: Floats) -> Floats:
        origin, scale, _ = self.placement(stated)
        return (values - origin) / scale
