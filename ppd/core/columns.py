"""Columns of a linear program in compressed form: what readers make and ranks send each other."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers, index_type, starts_of
from ppd.core.compiled import kernel
from ppd.core.record import record

NO_VALUES = np.empty(0)
"""What a kernel gets in place of the values of a 0/1 matrix."""


@record
class Columns:
    """Column j has the entries `starts[j]:starts[j + 1]` of `rows` and `values`.

    Arrays are contiguous and writable, since numba compiles anew for any other kind. `rows` has the type that
    `index_type` gives; within a column they are distinct, in any order. `starts[0]` is 0.
    """

    ids: Integers
    cost: Floats
    starts: Integers
    rows: Array
    values: Floats | None = None  # None: all 1
    lower: Floats | None = None  # None: all 0
    upper: Floats | None = None  # None: all infinite
    integer: Flags | None = None  # None: no column is marked

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def empty(cls, row_count: int) -> "Columns":
        return cls(np.empty(0, np.int64), np.empty(0), np.zeros(1, np.int64), np.empty(0, index_type(row_count)))

    @classmethod
    def singletons(cls, rows: Integers, values: Floats, row_count: int) -> "Columns":
        """Costless columns of one entry each, such as slacks. The one on row i has the id -1 - i."""
        return cls(-1 - rows, np.zeros(len(rows)), np.arange(len(rows) + 1), rows.astype(index_type(row_count)), values)

    @classmethod
    def join(cls, parts: Sequence["Columns"]) -> "Columns":
        """The columns of one or more parts, in order."""
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]

        def joined(field: str) -> Array | None:
            if all(getattr(part, field) is None for part in parts):
                return None
            return np.concatenate([getattr(part, f"all_{field}") for part in parts])

        ends = accumulate(part.starts[-1] for part in parts)
        return cls(
            np.concatenate([part.ids for part in parts]),
            np.concatenate([part.cost for part in parts]),
            np.concatenate(
                [parts[0].starts, *(part.starts[1:] + end for part, end in zip(parts[1:], ends, strict=False))]
            ),
            np.concatenate([part.rows for part in parts]),
            joined("values"),
            joined("lower"),
            joined("upper"),
            joined("integer"),
        )

    @property
    def lengths(self) -> Integers:
        return np.diff(self.starts)

    @property
    def all_values(self) -> Floats:
        return np.ones(len(self.rows)) if self.values is None else self.values

    @property
    def all_lower(self) -> Floats:
        return np.zeros(len(self)) if self.lower is None else self.lower

    @property
    def all_upper(self) -> Floats:
        return np.full(len(self), np.inf) if self.upper is None else self.upper

    @property
    def all_integer(self) -> Flags:
        return np.zeros(len(self), np.bool_) if self.integer is None else self.integer

    @property
    def magnitudes(self) -> "Columns":
        return self if self.values is None else replace(self, values=np.abs(self.values))

    @property
    def halves(self) -> tuple["Columns", "Columns"]:
        """Of columns whose bounds are either side of 0: the rising part and the falling one, each from 0 up."""
        falling = replace(self, cost=-self.cost, values=-self.all_values, lower=None, upper=-self.all_lower)
        return replace(self, lower=None), falling

    @property
    def outlines(self) -> "Columns":
        """The ids, costs and bounds, without the entries."""
        return replace(self, starts=np.zeros(len(self) + 1, np.int64), rows=self.rows[:0].copy(), values=None)

    @property
    def matrix(self) -> tuple[Integers, Array, Floats]:
        """Starts, rows and values, as kernels take them."""
        return self.starts, self.rows, NO_VALUES if self.values is None else self.values

    def take(self, which: Array) -> "Columns":
        """The columns at these positions, or where this mask holds."""
        which = np.flatnonzero(which) if which.dtype == np.bool_ else np.ascontiguousarray(which, np.int64)
        cost, starts = self.cost[which], np.empty(len(which) + 1, np.int64)  # NumPy tests the positions for the kernels
        _starts_of_runs(self.starts, which, starts)

        def entries(source: Array) -> Array:
            taken = np.empty(starts[-1], source.dtype)
            copy_runs(source, self.starts, which, taken)
            return taken

        return Columns(
            self.ids[which],
            cost,
            starts,
            entries(self.rows),
            None if self.values is None else entries(self.values),
            None if self.lower is None else self.lower[which],
            None if self.upper is None else self.upper[which],
            None if self.integer is None else self.integer[which],
        )

    def on_rows(self, kept: Flags) -> "Columns":
        """Without the other rows, and with these numbered anew."""
        if kept.all():
            return self
        entries, numbers = kept[self.rows], (np.cumsum(kept) - 1).astype(index_type(int(kept.sum())))
        values = None if self.values is None else self.values[entries]
        return replace(self, starts=starts_of(entries)[self.starts], rows=numbers[self.rows[entries]], values=values)

    def above(self, below: "Columns", first_row: int, row_count: int) -> "Columns":
        """With more entries: those of the same columns in `below`, whose row 0 is `first_row` here."""
        kind, order = index_type(row_count), np.arange(2 * len(self)).reshape(2, -1).T.ravel()
        upper = replace(self, rows=self.rows.astype(kind))
        lower = replace(below, rows=below.rows.astype(kind) + kind(first_row))
        both = Columns.join([upper, lower]).take(order)
        return replace(self, starts=both.starts[::2].copy(), rows=both.rows, values=both.values)

    def transposed(self, row_count: int) -> "Columns":
        """The matrix by rows, each with its entries in order. Its indices have four bytes."""
        starts, owners = starts_of(np.bincount(self.rows, minlength=row_count)), np.empty(len(self.rows), np.uint32)
        values = None if self.values is None else np.empty(len(owners))
        transpose = Columns(np.arange(row_count), np.zeros(row_count), starts, owners, values)
        _transpose(*self.matrix, starts.copy(), *transpose.matrix[1:])
        return transpose

    def times(self, x: Floats, row_count: int) -> Floats:
        """A x."""
        product = np.zeros(row_count)
        add_product(*self.matrix, x, product)
        return product

    def transpose_times(self, y: Floats) -> Floats:
        """A' y."""
        product = np.empty(len(self))
        transpose_product(*self.matrix, y, product)
        return product

    def reduced_costs(self, dual: Floats) -> Floats:
        return self.cost - self.transpose_times(dual)


@kernel
def _starts_of_runs(starts: Integers, which: Integers, out: Integers) -> None:
    out[0] = 0
    for i in range(len(which)):
        out[i + 1] = out[i] + starts[which[i] + 1] - starts[which[i]]


@kernel
def copy_runs(source: Array, starts: Integers, which: Integers, out: Array) -> None:
    """Lay the chosen runs of `source` end to end."""
    at = np.uint64(0)
    for j in which:
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            out[at] = source[k]
            at += np.uint64(1)


@kernel
def _transpose(starts: Integers, rows: Array, values: Floats, ends: Integers, owners: Array, moved: Floats) -> None:
    for j in range(len(starts) - 1):
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            at = np.uint64(ends[rows[k]])
            owners[at] = j
            ends[rows[k]] += 1
            if len(values):
                moved[at] = values[k]


@kernel
def add_product(starts: Integers, rows: Array, values: Floats, x: Floats, out: Floats) -> None:
    for j in range(len(x)):
        weight = x[j]
        if weight == 0.0:
            continue
        if len(values):
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                out[rows[k]] += weight * values[k]
        else:
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                out[rows[k]] += weight


@kernel
def transpose_product(starts: Integers, rows: Array, values: Floats, y: Floats, out: Floats) -> None:
    for j in range(len(out)):
        total = 0.0
        if len(values):
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                total += y[rows[k]] * values[k]
        else:
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                total += y[rows[k]]
        out[j] = total
