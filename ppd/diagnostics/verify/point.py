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


class Point(Proof):
    """The solution meets every row and bound, is whole where it must be, and costs what is stated."""

    objective: float
    tight_rows: Flags

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        self._values = ByColumn(claim.get("primal") or {})
        self.vertex = VertexCheck(header.row_count)
        self._fraction = Worst()

    def add(self, columns: ColumnBlock) -> None:
        x = columns.vector(self._values, self.found)
        if self.claim.get("integer"):
            self._fraction.see(np.abs(x - np.rint(x)) * columns.integer, columns)
        else:
            self.vertex.add(columns.matrix, x, columns.lower, columns.upper)
        self.worst.see(np.maximum(columns.lower - x, x - columns.upper) / (1 + np.abs(x)), columns)
        self._add_activity(columns, x)
        self._add_terms(columns.cost * x)

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        self._merge(comm)
        scale = units + self.activity_size
        self.worst.see(np.maximum(self.rows.lower - self.activity, self.activity - self.rows.upper) / scale, self.rows)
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
