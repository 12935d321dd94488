"""Some of a rank's columns, packed for pricing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers, index_type, starts_of
from ppd.core.columns import NO_VALUES, Columns
from ppd.shards import kernels
from ppd.shards.kernels import LANES


@dataclass
class Page:
    """Each column has a slot. Groups are filled to whole tiles with spare slots, whose cost is infinite."""

    row_count: int
    groups: Integers
    rows: Array
    values: Floats | None
    cost: Floats
    lower: Floats | None
    upper: Floats | None
    first_id: int
    id_offsets: Array
    integer: Flags | None

    @classmethod
    def pack(cls, columns: Columns, row_count: int) -> "Page":
        """Columns of equal length keep their order, so the same columns always get the same slots."""
        counts = np.bincount(columns.lengths)
        padded = -(-counts // LANES) * LANES
        first_slots = starts_of(padded)
        lengths = np.flatnonzero(counts)
        groups = np.column_stack(
            [np.append(lengths, 0), starts_of(padded[lengths]), starts_of(padded[lengths] * lengths)]
        )
        order = np.full(first_slots[-1], -1, np.int64)
        kernels.sort_by_length(columns.starts, first_slots, order)
        return cls._laid_out(columns, row_count, groups, order)

    def refilled(self, columns: Columns) -> "Page":
        """Other numbers for the columns of `used_slots`, in the same slots."""
        order = np.full(len(self), -1, np.int64)
        order[self.used_slots] = np.arange(len(columns))
        return self._laid_out(columns, self.row_count, self.groups, order)

    @classmethod
    def _laid_out(cls, columns: Columns, row_count: int, groups: Integers, order: Integers) -> "Page":
        """`order` has each slot's column, or -1."""
        spare = np.flatnonzero(order < 0)
        order[spare] = order[spare - spare % LANES]

        def entries(source: Array, dtype: type) -> Array:
            packed: Array = np.empty(groups[-1, 2], dtype)
            kernels.interleave(groups, order, columns.starts, source, packed)
            return packed

        cost = columns.cost[order]
        cost[spare] = np.inf
        first_id = int(columns.ids.min())
        offsets = columns.ids - first_id
        has_values = columns.values is not None and bool((columns.values != 1).any())
        return cls(
            row_count,
            groups,
            entries(columns.rows, np.uint8 if row_count <= 256 else index_type(row_count)),
            entries(columns.all_values, np.float64) if has_values else None,
            cost,
            columns.lower[order] if columns.lower is not None and columns.lower.any() else None,
            columns.upper[order] if columns.upper is not None and (columns.upper < np.inf).any() else None,
            first_id,
            offsets.astype(np.min_scalar_type(offsets.max()))[order],
            columns.integer[order] if columns.integer is not None and columns.integer.any() else None,
        )

    def followed_by(self, later: "Page") -> "Page":
        """Both as one, with every column in the slot that it had."""

        def joined(name: str, default: float | bool, like: str = "cost") -> Any:
            pages = self, later
            if all(getattr(page, name) is None for page in pages):
                return None
            parts = ((getattr(page, name), len(getattr(page, like))) for page in pages)
            return np.concatenate([np.full(count, default) if part is None else part for part, count in parts])

        first_id = min(self.first_id, later.first_id)
        offsets = (
            np.concatenate([page.id_offsets.astype(np.int64) + page.first_id for page in (self, later)]) - first_id
        )
        return Page(
            self.row_count,
            np.concatenate([self.groups[:-1], later.groups + self.groups[-1]]),
            joined("rows", 0),
            joined("values", 1.0, like="rows"),
            joined("cost", 0.0),
            joined("lower", 0.0),
            joined("upper", np.inf),
            first_id,
            offsets.astype(np.min_scalar_type(offsets.max())),
            joined("integer", False),
        )

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def matrix(self) -> tuple[Integers, Array, Floats]:
        """Groups, rows and values, as kernels take them."""
        return self.groups, self.rows, NO_VALUES if self.values is None else self.values

    @property
    def used_slots(self) -> Integers:
        return np.flatnonzero(self.cost < np.inf)

    def ids(self, slots: Integers) -> Integers:
        return self.id_offsets[slots].astype(np.int64) + self.first_id

    def unpack(self, slots: Integers) -> Columns:
        """The columns in these slots, which must rise."""
        first_entries, starts = np.empty(len(slots), np.int64), np.empty(len(slots) + 1, np.int64)
        kernels.locate(self.groups, slots, first_entries, starts)

        def entries(source: Array, dtype: type) -> Array:
            plain: Array = np.empty(starts[-1], dtype)
            kernels.extract(first_entries, starts, source, plain)
            return plain

        return Columns(
            self.ids(slots),
            self.cost[slots],
            starts,
            entries(self.rows, index_type(self.row_count)),
            None if self.values is None else entries(self.values, np.float64),
            None if self.lower is None else self.lower[slots],
            None if self.upper is None else self.upper[slots],
            None if self.integer is None else self.integer[slots],
        )
