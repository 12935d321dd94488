"""The proof of a bound on the linear program."""

from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.source import Header
from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.proof import ROUND_OFF, Proof, least_terms, row_sizes
from ppd.diagnostics.verify.sides import ColumnBlock, Rows


class Dual(Proof):
    """No point of the relaxation is better than the stated bound, by weak duality."""

    bound: float
    firm_bound: float
    """Less what the forgiven violations may be worth, since rounding could turn a sliver into a whole step."""

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        self._y = self.sense * self.rows.vector(claim.get("duals") or {})
        self._forgiven = self._doubt = 0.0

    def add(self, columns: ColumnBlock) -> None:
        self._add_least_activity(columns)
        reduced_costs = self.sense * columns.cost - columns.matrix.T @ self._y
        self._price(reduced_costs, 1 + np.abs(columns.cost) + columns.magnitudes.T @ np.abs(self._y), columns)

    def _price(self, slopes: Floats, scale: Floats, owner: Rows | ColumnBlock) -> None:
        """A slope within the tolerance may count as flat, or round-off times a huge bound would swamp the sum."""
        terms, endless = least_terms(slopes, owner)
        relative = np.abs(slopes) / scale
        self.worst.see(relative * endless, owner)
        self._add_terms(terms)
        flat_terms = slopes * np.clip(0.0, owner.lower, owner.upper)
        is_flat = relative <= self.tolerance
        self._forgiven += float((flat_terms - terms)[is_flat].sum())
        self._doubt = float(relative[is_flat & ((flat_terms > terms) | (endless > 0))].max(initial=self._doubt))

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        if comm.is_root:
            self._price(self._y, 1 + np.abs(self._y), self.rows)
        self._merge(comm)
        strict = self.sense * self.total + self.header.offset
        # A point that is feasible only within the tolerance is bounded by rows that are widened as much.
        widening = self.tolerance * float(np.abs(self._y) @ row_sizes(self._y, self.rows, units, self.activity_size))
        lowest = strict - self.sense * (widening + ROUND_OFF * self.total_size)
        forgiven, doubt = comm.sum(self._forgiven), max(comm.allgather(self._doubt))
        least, most = sorted([lowest, strict + self.sense * (forgiven + ROUND_OFF * self.total_size)])
        self.firm_bound = strict + self.sense * (forgiven - 3 * doubt * (1 + self.total_size))  # 3 kinds of term
        key = "lp_bound" if self.claim.get("integer") else "bound"
        stated = self.claim.get(key)
        self.bound = strict if stated is None else min(max(stated, least), most)
        return [
            *self._unknown("duals", set(self.rows.names)),
            self.worst.check("dual feasible", self.tolerance),
            self._agrees(key, least, most),
        ]
