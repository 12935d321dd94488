"""A tally of how the lists use each name. It is the evidence for telling rows from what only looks like one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ppd.core.arrays import Array, Flags, Integers
from ppd.core.compiled import kernel
from ppd.formats.sheet.cells import Cell, Cells
from ppd.formats.text.name_index import grown

MAY_BE_FILLER = 1
"""Set by the caller. Such a name may be twice on a line, and does not count as coming after another."""
BEGINS_LINE, FOLLOWS, FOLLOWS_SEVERAL, LEADS, SHARES_CELL, REPEATS, HEADED, UNHEADED = (2 << bit for bit in range(8))
"""What has happened to a name on some line. It leads if a name comes after it, and is headed if its column is."""
SHARES_LINE = FOLLOWS | LEADS


class Usage:
    """The arrays go by a name's number, and have room for more."""

    def __init__(self) -> None:
        self.flags, self.counts = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self.before = np.zeros(0, np.int64)
        """The name that it first followed."""
        self.widths: set[int] = set()
        """The counts of names that lines have, where they have any."""
        self.lines = 0
        self._last_lines = np.zeros(0, np.int64)

    def make_room(self, count: int) -> None:
        self.flags, self.counts = grown(self.flags, count), grown(self.counts, count)
        self.before, self._last_lines = grown(self.before, count, -1), grown(self._last_lines, count, -1)

    def add(self, names: Cells, ids: Integers, is_headed: Flags, widths: Integers) -> Cell | None:
        """Returns the first name that its line has twice."""
        self.widths.update(np.flatnonzero(np.bincount(widths)).tolist())
        self.lines += len(widths)
        tallies = self.flags, self.counts, self.before, self._last_lines
        at = _tally(ids, names.lines, names.columns, is_headed, *tallies)
        return names[at] if at >= 0 else None


@dataclass(frozen=True)
class Listed:
    """The distinct names of a whole table, by number. The first `declared` are the user's word, and beyond doubt."""

    names: dict[int, str]
    declared: int
    usage: Usage
    style: str

    @cached_property
    def known(self) -> dict[str, int]:
        return {name: row for row, name in self.names.items()}

    @cached_property
    def undeclared(self) -> dict[int, str]:
        return {row: name for row, name in self.names.items() if row >= self.declared}

    @cached_property
    def _flags(self) -> list[int]:
        return list(self.usage.flags.tolist())

    def has(self, row: int, flags: int) -> bool:
        """Any of them."""
        return bool(self._flags[row] & flags)


@kernel
def _tally(
    ids: Integers,
    lines: Integers,
    columns: Integers,
    is_headed: Array,
    flags: Integers,
    counts: Integers,
    before: Integers,
    last_lines: Integers,
) -> int:
    led = 0  # the first name that is not yet known to lead
    for k in range(len(ids)):
        row = ids[k]
        if last_lines[row] == lines[k]:
            if not flags[row] & MAY_BE_FILLER:
                return k
            flags[row] |= REPEATS
        last_lines[row], counts[row] = lines[k], counts[row] + 1
        flags[row] |= HEADED if is_headed[k] else UNHEADED
        if k == 0 or lines[k - 1] != lines[k]:
            flags[row] |= BEGINS_LINE
            led = k
            continue
        other = ids[k - 1]
        before[row] = other if before[row] < 0 else before[row]
        flags[row] |= FOLLOWS if before[row] == other else FOLLOWS | FOLLOWS_SEVERAL
        if columns[k - 1] == columns[k]:
            flags[row] |= SHARES_CELL
            flags[other] |= SHARES_CELL
        while led < k and not flags[row] & MAY_BE_FILLER:
            flags[ids[led]] |= LEADS
            led += 1
    return -1
