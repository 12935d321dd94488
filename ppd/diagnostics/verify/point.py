"""The proof of a solution."""

from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Flags, Floats
from ppd.core.source import Header
from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.proof import Proof
from ppd.diagnostics.verify.sides import ByColumn, ColumnBlock, Worst
from ppd.diagnostics.verify.vertex import VertexCheck

_UNIT_SHARE = 0.1  # no tolerance in an integer result passes this share of 1, or of an integer column's entry
_ROW_ROUNDING = 3e-15  # of a row's terms


class Point(Proof):
    """The solution meets every row and bound, is integral where it must be, and costs what is stated."""

    objective: float
    tight_rows: Flags

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        self._values = ByColumn(claim.get("primal") or {})
        self.vertex = VertexCheck(header.row_count)
        self._fraction = Worst()
        self._continuous_size, self._least_entry = np.zeros(header.row_count), np.full(header.row_count, np.inf)

    def add(self, columns: ColumnBlock) -> None:
        x = columns.vector(self._values, self.found)
        self.worst.see(np.maximum(columns.lower - x, x - columns.upper) / (1 + np.abs(x)), columns)
        if self.claim.get("integer"):
            x = self._add_integer(columns, x)
        else:
            self.vertex.add(columns.matrix, x, columns.lower, columns.upper)
        self._add_activity(columns, x)
        self._add_terms(columns.cost * x)

    def _add_integer(self, columns: ColumnBlock, x: Floats) -> Floats:
        """The point without what the tolerance forgives its columns, which a large entry could make much of."""
        self._fraction.see(fraction := np.abs(x - np.rint(x)) * columns.integer, columns)
        x = np.where(columns.integer & (fraction <= self.tolerance), np.rint(x), x)
        within = np.clip(x, columns.lower, columns.upper)
        x = np.where(np.abs(within - x) <= self.tolerance * (1 + np.abs(x)), within, x)
        self._continuous_size += columns.magnitudes @ (np.abs(x) * ~columns.integer)
        if columns.integer.any():
            sizes = columns.magnitudes
            is_small = np.repeat(columns.integer, np.diff(sizes.indptr)) & (sizes.data < 1) & (sizes.data > 0)
            self._least_entry = np.minimum(self._least_entry, 1.0)
            np.minimum.at(self._least_entry, sizes.indices[is_small], sizes.data[is_small])
        return x

    def _integer_scale(self, comm: Communicator, units: Floats) -> Floats:
        """What the tolerance is a share of. Integer values are exact, so their terms earn only their rounding."""
        cap, tolerance = _UNIT_SHARE * np.min(comm.allgather(self._least_entry), axis=0), max(self.tolerance, 1e-16)
        scale = np.minimum(units + comm.sum(self._continuous_size), cap / tolerance)
        return scale + _ROW_ROUNDING * self.activity_size / tolerance

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        self._merge(comm)
        scale = units + self.activity_size
        violation = np.maximum(self.rows.lower - self.activity, self.activity - self.rows.upper)
        self.worst.see(
            violation / (self._integer_scale(comm, units) if self.claim.get("integer") else scale), self.rows
        )
        room = np.minimum(self.activity - self.rows.lower, self.rows.upper - self.activity)
        self.tight_rows = room <= self.tolerance * scale
        self.objective = self.total + self.header.offset
        checks = [*self._unknown("primal", self.found), self.worst.check("primal feasible", self.tolerance)]
        if self.claim.get("integer"):
            checks.append(self._fraction.over(comm).check("whole numbers", self.tolerance))
        if self.claim.get("row_activity"):
            misstated = Worst()
            misstated.see(np.abs(self.rows.vector(self.claim["row_activity"]) - self.activity) / scale, self.rows)
            checks.append(misstated.check("row activity", self.tolerance))
        if self.claim["status"] != "unbounded" or self.claim.get("objective") is not None:
            checks.append(self._agrees("objective", self.objective, self.objective))
        return checks
