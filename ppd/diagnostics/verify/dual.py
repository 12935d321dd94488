"""The proof of a bound on the linear program."""

from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.source import Header
from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.integer import SafeBound
from ppd.diagnostics.verify.proof import ROUND_OFF, Proof, least_terms, row_sizes
from ppd.diagnostics.verify.sides import ColumnBlock, Rows

_NOISE = 1e-10  # a reduced cost this small beside its terms may count as 0, or a huge bound would swamp the sum


class Dual(Proof):
    """No point of the relaxation is better than the stated bound, by weak duality."""

    bound: float
    safe: SafeBound | None = None
    """In an integer result; it has finished first."""

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        self._y = self.sense * self.rows.vector(claim.get("duals") or {})
        self._forgiven = 0.0

    def add(self, columns: ColumnBlock) -> None:
        self._add_least_activity(columns)
        reduced_costs = self.sense * columns.cost - columns.matrix.T @ self._y
        size = np.abs(columns.cost) + columns.magnitudes.T @ np.abs(self._y)
        terms = self._price(reduced_costs, 1 + size, columns)
        is_noise = np.abs(reduced_costs) <= _NOISE * (size + 0.1)
        self._forgiven += float((reduced_costs * np.clip(0.0, columns.lower, columns.upper) - terms)[is_noise].sum())

    def _price(self, slopes: Floats, scale: Floats, owner: Rows | ColumnBlock) -> Floats:
        terms, endless = least_terms(slopes, owner)
        self.worst.see(np.abs(slopes) / scale * endless, owner)
        self._add_terms(terms)
        return terms

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        if comm.is_root:
            self._price(self._y, 1 + np.abs(self._y), self.rows)
        self._merge(comm)
        strict = self.sense * self.total + self.header.offset
        # A point that is feasible only within the tolerance is bounded by rows that are widened as much.
        widening = self.tolerance * float(np.abs(self._y) @ row_sizes(self._y, self.rows, units, self.activity_size))
        lowest = strict - self.sense * (widening + ROUND_OFF * self.total_size)
        forgiven = comm.sum(self._forgiven)
        least, most = sorted([lowest, strict + self.sense * (forgiven + ROUND_OFF * self.total_size)])
        if self.safe is not None and np.isfinite(self.safe.bound):  # it also uses the bounds that rows imply
            implied = self.safe.bound + self.header.offset
            least, most = (least, max(most, implied)) if self.sense > 0 else (min(least, implied), most)
        key = "lp_bound" if self.claim.get("integer") else "bound"
        stated = self.claim.get(key)
        if key == "lp_bound" and stated is not None:  # an integer solve weakens it where it is not safe
            least, most = (min(least, stated), most) if self.sense > 0 else (least, max(most, stated))
        self.bound = strict if stated is None else min(max(stated, least), most)
        return [
            *self._unknown("duals", set(self.rows.names)),
            self.worst.check("dual feasible", self.tolerance),
            self._agrees(key, least, most),
        ]
