"""The columns of an LP file as they are met, and their entries, which come by row and leave by column."""

from collections.abc import Callable, Iterator

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Array, Floats, Integers, index_type, starts_of
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.errors import InputError
from ppd.core.names import Names
from ppd.core.source import BLOCK_COLUMNS, Block
from ppd.formats.common.column_names import as_utf8, unless_numbered
from ppd.formats.text.name_index import NameIndex, grown
from ppd.formats.text.pieces import quote

IS_USED, IS_INTEGER, IS_BINARY, IS_FREED_BELOW = 1, 2, 4, 8
"""A column is used if the objective or a row names it, and freed below if `free` follows its upper bound."""


class ColumnTable(NameIndex):
    """The arrays have room for more than `count` columns."""

    def __init__(self) -> None:
        super().__init__()
        self.cost, self.lower, self.upper = np.empty(0), np.empty(0), np.empty(0)
        self.flags, self._lengths = np.empty(0, np.uint8), np.empty(0, np.int64)
        self._entries: list[tuple[Array, Array, Floats]] = []
        self._entry_count = 0
        self.has_legacy_names = False

    @property
    def peak_bytes(self) -> int:
        """Entries are held twice while they are turned into columns."""
        return 28 * self._entry_count + 80 * self.count + 2 * int(self.name_starts[self.count])

    def names_from(self, first: int) -> bytes:
        """Each after a newline."""
        starts = self.name_starts[first : self.count + 1]
        return np.insert(self.names[starts[0] : starts[-1]], starts[:-1] - starts[0], ord("\n")).tobytes()

    def _make_room(self, most: int, more_letters: int) -> None:
        super()._make_room(most, more_letters)
        self.cost, self.lower, self.upper = (
            grown(self.cost, most),
            grown(self.lower, most),
            grown(self.upper, most, np.inf),
        )
        self.flags, self._lengths = grown(self.flags, most), grown(self._lengths, most)

    def name(self, j: int) -> str:
        """For a message."""
        return quote(self.names[self.name_starts[j] : self.name_starts[j + 1]].tobytes())

    def add_entries(self, columns: Integers, rows: Array, values: Floats) -> None:
        """Rows must not fall from one entry to the next."""
        np.add.at(self._lengths, columns, 1)
        self._entries.append((columns.astype(np.int32), rows, values))
        self._entry_count += len(columns)

    def blocks(self, row_count: int, tick: Callable[[], None]) -> Iterator[Block]:
        """Terms of one column in one row are added up, and zeros are dropped."""
        starts = starts_of(self._lengths[: self.count])
        ends, rows, values = starts[:-1].copy(), np.empty(starts[-1], np.int32), np.zeros(starts[-1])
        while self._entries:
            _place(*self._entries.pop(0), starts, ends, rows, values)
            tick()
        for first in range(0, self.count, BLOCK_COLUMNS):
            end = min(first + BLOCK_COLUMNS, self.count)
            span = slice(starts[first], starts[end])
            yield self._block(
                first, starts[first : end + 1] - span.start, rows[span].astype(index_type(row_count)), values[span]
            )
            tick()

    def _block(self, first: int, starts: Integers, rows: Array, values: Floats) -> Block:
        span = slice(first, first + len(starts) - 1)
        if not (is_kept := values != 0).all():
            starts, rows, values = starts_of(is_kept)[starts], rows[is_kept], values[is_kept]
        cost, lower, upper = self.cost[span].copy(), self.lower[span].copy(), self.upper[span].copy()
        is_too_large = np.abs(cost) >= INFINITE_BOUND
        is_too_large[np.searchsorted(starts, np.flatnonzero(np.abs(values) >= INFINITE_BOUND), "right") - 1] = True
        if is_too_large.any():
            name = self.name(first + int(np.argmax(is_too_large)))
            raise InputError(f"the terms of the column {name} add up to {INFINITE_BOUND:g} or more")
        name_starts = self.name_starts[first : span.stop + 1]
        given = Names(self.names[name_starts[0] : name_starts[-1]].copy(), name_starts - name_starts[0])
        names = as_utf8(given)
        self.has_legacy_names |= names is not given
        is_integer = self.flags[span] & IS_INTEGER != 0
        columns = Columns(
            np.arange(first, span.stop),
            cost,
            starts,
            rows,
            None if (values == 1).all() else values.copy(),
            lower if lower.any() else None,
            None if (upper == np.inf).all() else upper,
            is_integer if is_integer.any() else None,
        )
        return Block(columns, unless_numbered(names, first))


@kernel
def _place(
    columns: Array, entry_rows: Array, entries: Floats, starts: Integers, ends: Integers, rows: Array, values: Floats
) -> None:
    for k in range(len(columns)):
        j = columns[k]
        if ends[j] == starts[j] or rows[ends[j] - 1] != entry_rows[k]:
            rows[ends[j]] = entry_rows[k]
            ends[j] += 1
        values[ends[j] - 1] += entries[k]
