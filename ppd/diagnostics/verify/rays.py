"""The proofs that there is no optimum."""

from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.source import Header
from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.proof import LENIENCE, ROUND_OFF, Proof, least_terms, row_sizes
from ppd.diagnostics.verify.sides import ByColumn, ColumnBlock, Rows


class FarkasRay(Proof):
    """With row weights r, the least r's over the row bounds exceeds the most r'Ax over the column bounds."""

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        self._weights = self.rows.vector(_normalised(claim["farkas_ray"]))

    def add(self, columns: ColumnBlock) -> None:
        self._add_least_activity(columns)
        floor = _unit(columns.magnitudes.sum(axis=0))
        slopes, size = -(columns.matrix.T @ self._weights), columns.magnitudes.T @ np.abs(self._weights)
        slopes[np.abs(slopes) < ROUND_OFF * size] = 0  # or a huge bound would blow round-off up into the margin
        self._price(slopes, floor + size, columns)

    def _price(self, slopes: Floats, scale: Floats | float, owner: Rows | ColumnBlock) -> None:
        terms, endless = least_terms(slopes, owner)
        self.worst.see(np.abs(slopes) / scale * endless, owner)
        self._add_terms(terms)

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        if comm.is_root:
            self._price(self._weights, 1.0, self.rows)
        self._merge(comm)
        sizes = row_sizes(self._weights, self.rows, units, self.activity_size)
        allowed = self.tolerance / LENIENCE * float(np.abs(self._weights) @ sizes)
        checks = self._ray_checks("Farkas ray", "ray's margin", allowed)
        return self._unknown("farkas_ray", set(self.rows.names)) + checks


class PrimalRay(Proof):
    """Along the ray no row or bound is ever met, and the objective improves."""

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        self._direction = ByColumn(_normalised(claim.get("primal_ray") or {}))
        self._row_sums = np.zeros(header.row_count)

    def add(self, columns: ColumnBlock) -> None:
        direction = columns.vector(self._direction, self.found)
        self.worst.see(_blocked(direction, columns), columns)
        self._add_activity(columns, direction)
        self._row_sums += columns.magnitudes.sum(axis=1)
        self._add_terms(-self.sense * columns.cost * direction)

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        self._merge(comm)
        scale = _unit(comm.sum(self._row_sums)) + self.activity_size
        self.worst.see(_blocked(self.activity, self.rows) / scale, self.rows)
        return self._unknown("primal_ray", self.found) + self._ray_checks("primal ray", "ray's gain")


def _blocked(direction: Floats, owner: Rows | ColumnBlock) -> Floats:
    """How fast each value moves towards a finite bound."""
    return np.abs(direction) * np.isfinite(np.where(direction > 0, owner.upper, owner.lower))


def _unit(sums: Floats) -> Floats:
    """The 1 in "1 + the size of the terms", lowered where all coefficients are small: a ray has no scale."""
    return np.clip(sums, np.finfo(np.float64).tiny, 1.0)


def _normalised(ray: dict[str, float]) -> dict[str, float]:
    largest = max(map(abs, ray.values()), default=0.0) or 1.0
    return {name: value / largest for name, value in ray.items()}
