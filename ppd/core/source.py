"""A model on its way in: its rows at once, its columns a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.errors import InputError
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
    integer_columns: int = 0
    notes: tuple[str, ...] = ()  # what the reader wants the log to say
    marks: Literal["none", "columns", "count"] = "none"
    """Where integrality is stated: nowhere, as in a format that cannot; in `Columns.integer`; or only as the count."""

    @property
    def row_count(self) -> int:
        return len(self.row_lower)

    def all_are_integer(self, asked: bool | str) -> bool:
        """Under this value of the option `integer`, which is not False. If not, `Columns.integer` says which are."""
        if asked == "all" or self.integer_columns == self.column_count:
            return True
        if self.marks == "count" and self.integer_columns:
            raise InputError(
                f"this file says that {self.integer_columns:,} of its columns are integer, but not which: convert the "
                "original model again, or make every column integer with --integer=all"
            )
        return self.marks != "columns"

    @property
    def all_row_names(self) -> list[str]:
        return [f"R{i + 1}" for i in range(self.row_count)] if self.row_names is None else self.row_names


@dataclass(frozen=True)
class Block:
    """Columns with consecutive ids, counted from 0 in file order, and their names."""

    columns: Columns
    names: Names | None = None  # None: C1, C2, ...


OwnFieldsOf = Callable[[Integers], dict[str, Any]]
"""For the ids of some columns, the cells that a table has under each of its other headings."""


@dataclass(frozen=True)
class Source:
    """Across the ranks, `blocks` yield each column once; a rank may yield none.

    They can be iterated once, without talking to other ranks, and let go of each block they yield.
    """

    header: Header
    blocks: Iterator[Block]
    own_fields: OwnFieldsOf | None = None
    """On rank 0, for a table with limits or locks."""
