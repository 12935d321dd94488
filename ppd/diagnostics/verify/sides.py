"""A model's rows and columns as the proofs see them: bounds, labels, and a result's values by name."""

import re
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csc_array

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Flags, Floats
from ppd.core.names import Names
from ppd.core.source import Block, Header
from ppd.diagnostics.verify.check import Check
from ppd.shards.placement.name_directory import NameDirectory

_WHOLE = 1e-6  # a bound this near a whole number is that number


class Rows:
    def __init__(self, header: Header) -> None:
        self.lower, self.upper, self.names = header.row_lower, header.row_upper, header.all_row_names

    def label(self, position: int) -> str:
        return f"row {self.names[position]}"

    def vector(self, values: dict[str, float]) -> Floats:
        return np.array([values.get(name, 0.0) for name in self.names], np.float64)


class ColumnBlock:
    """The bounds of the `integer` columns are rounded inwards."""

    def __init__(self, block: Block, row_count: int, integer: Flags | bool) -> None:
        columns = block.columns
        self.cost, self.lower, self.upper = columns.cost, columns.all_lower, columns.all_upper
        self.integer = np.broadcast_to(integer, len(columns))
        if np.any(integer):
            self.lower = np.where(integer, np.ceil(self.lower - _WHOLE), self.lower)
            self.upper = np.where(integer, np.floor(self.upper + _WHOLE), self.upper)
        entries = columns.all_values, columns.rows.astype(np.int64), columns.starts
        self.matrix = csc_array(entries, shape=(row_count, len(columns)))
        self.magnitudes = self.matrix if columns.values is None else abs(self.matrix)
        self._first = int(columns.ids[0]) if len(columns) else 0
        self._names, self._directory = block.names, NameDirectory(Communicator())
        self._directory.add(self._first, len(columns), block.names)

    def label(self, position: int) -> str:
        return f"column {self._directory.names_of(np.array([self._first + position]))[0]}"

    def vector(self, values: "ByColumn", found: set[str]) -> Floats:
        """The values that belong to these columns; their names are added to `found`."""
        if self._names is None:
            likely = (values.numbers > self._first) & (values.numbers <= self._first + len(self.cost))
        else:
            likely = np.isin(values.hashes, self._names.hashes())
        names = [values.names[k] for k in np.flatnonzero(likely)]
        ids = self._directory.ids_of(names)
        found.update(names[k] for k in np.flatnonzero(ids >= 0))
        vector = np.zeros(len(self.cost))
        vector[ids[ids >= 0] - self._first] = values.values[likely][ids >= 0]
        return vector


class ByColumn:
    """A result's values by name, prepared once so that each block need look up only its own."""

    def __init__(self, values: dict[str, float]) -> None:
        self.names, self.values = list(values), np.array(list(values.values()), np.float64)
        self.hashes = Names.of(self.names).hashes()
        numbered = (re.fullmatch("C([0-9]{1,18})", name) for name in self.names)
        self.numbers = np.array([int(match[1]) if match else 0 for match in numbered], np.int64)


@dataclass(order=True)
class Worst:
    """The largest violation so far."""

    amount: float = 0.0
    where: str = field(default="", compare=False)

    def see(self, violations: Floats, owner: Rows | ColumnBlock) -> None:
        violations = np.where(np.isnan(violations), np.inf, violations)  # an overflow proves nothing
        if violations.max(initial=0.0) > self.amount:
            self.amount, self.where = float(violations.max()), owner.label(int(violations.argmax()))

    def over(self, comm: Communicator) -> "Worst":
        return max(comm.allgather(self))

    def check(self, name: str, limit: float) -> Check:
        detail = f"largest violation {self.amount:.1e}, at {self.where}" if self.amount else "no violation"
        return Check(name, self.amount <= limit, detail)
