"""A model on its way in: its rows at once, its columns a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.names import Names

BLOCK_COLUMNS = 1 << 18
"""Columns in a block, roughly: large enough to hide Python's overhead, small beside a rank's share."""

Progress = Callable[[int, int | None], None]
"""Told the work done so far, and the total where that is known."""


@dataclass(frozen=True)
class Header:
    """All of a model but its columns; the same on every rank. A missing bound is an infinity."""

    row_lower: Floats
    row_upper: Floats
    column_count: int
    row_names: list[str] | None = None  # None: R1, R2, ...
    name: str = ""
    maximize: bool = False
    offset: float = 0.0
    integer_columns: int = 0  # their integrality is relaxed
    notes: tuple[str, ...] = ()  # what the reader wants the log to say

    @property
    def row_count(self) -> int:
        return len(self.row_lower)

    @property
    def all_row_names(self) -> list[str]:
        return [f"R{i + 1}" for i in range(self.row_count)] if self.row_names is None else self.row_names


@dataclass(frozen=True)
class Block:
    """Columns with consecutive ids, counted from 0 in file order, and their names."""

    columns: Columns
    names: Names | None = None  # None: C1, C2, ...


@dataclass(frozen=True)
class Source:
    """Across the ranks, `blocks` yield each column once; a rank may yield none.

    They can be iterated once, without talking to other ranks, and let go of each block they yield.
    """

    header: Header
    blocks: Iterator[Block]
