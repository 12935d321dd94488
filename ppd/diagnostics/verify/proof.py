"""What all the proofs share: sums over blocks and ranks, and how they are compared with a claim."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.display import number
from ppd.core.source import Header
from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.sides import ColumnBlock, Rows, Worst

ROUND_OFF = 1e-13  # of a sum, relative to the size of its terms
LENIENCE = 10.1  # the default is 10 of the solver's tolerances, and a proof of infeasibility need beat only one


class Proof(ABC):
    """One statement of a result."""

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        self.header, self.claim, self.tolerance = header, claim, tolerance
        self.rows = Rows(header)
        self.sense = -1.0 if header.maximize else 1.0
        self.worst = Worst()
        self.found: set[str] = set()
        self.total = self.total_size = 0.0
        self.activity, self.activity_size = np.zeros((2, header.row_count))

    @abstractmethod
    def add(self, columns: ColumnBlock) -> None:
        """Takes each of this rank's blocks."""

    @abstractmethod
    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        """Collective. A row's unit stands for the 1 in its size."""

    def _add_terms(self, terms: Floats) -> None:
        self.total += float(terms.sum())
        self.total_size += float(np.abs(terms).sum())

    def _add_activity(self, columns: ColumnBlock, x: Floats) -> None:
        self.activity += columns.matrix @ x
        self.activity_size += columns.magnitudes @ np.abs(x)

    def _add_least_activity(self, columns: ColumnBlock) -> None:
        """That of the values nearest to 0, whose terms no point can make smaller."""
        if (nearest := np.clip(0.0, columns.lower, columns.upper)).any():
            self._add_activity(columns, nearest)

    def _merge(self, comm: Communicator) -> None:
        self.worst = self.worst.over(comm)
        self.found = set().union(*comm.allgather(self.found))
        self.total, self.total_size = comm.sum(np.array([self.total, self.total_size])).tolist()
        self.activity, self.activity_size = comm.sum(np.array([self.activity, self.activity_size]))

    def _unknown(self, key: str, known: set[str]) -> list[Check]:
        unknown = [name for name in self.claim.get(key) or {} if name not in known]
        if not unknown:
            return []
        return [Check("names", False, f"{key} has {len(unknown):,} that the model lacks, such as {unknown[0]}")]

    def _agrees(self, key: str, least: float, most: float) -> Check:
        stated = self.claim.get(key)
        slack = self.tolerance * max(1.0, abs(most)) + ROUND_OFF * self.total_size
        holds = stated is not None and np.isfinite(slack) and least - slack <= stated <= most + slack
        recomputed = most if stated is None else min(max(stated, least), most)
        return Check(key, bool(holds), f"stated {number(stated)}, recomputed {number(recomputed)}")

    def _ray_checks(self, name: str, measure: str, least: float = 0.0) -> list[Check]:
        """`total` must pass `least`. Its size scales the tolerance, or a ray could buy a sliver of it by violations."""
        positive = self.total > max(least, ROUND_OFF * self.total_size)
        needed = f"over {least:.6g}, which the tolerance allows" if least else "positive"
        limit = max(self.tolerance * min(1.0, self.total), ROUND_OFF)
        return [self.worst.check(name, limit), Check(measure, positive, f"{self.total:.6g}; it must be {needed}")]


def least_terms(slopes: Floats, owner: Rows | ColumnBlock) -> tuple[Floats, Floats]:
    """The least of slope * value over each range, and 1 where there is none; there, its value nearest to 0."""
    ends = np.where(slopes > 0, owner.lower, owner.upper)
    endless = np.isinf(ends)
    return slopes * np.where(endless, np.clip(0.0, owner.lower, owner.upper), ends), endless.astype(np.float64)


def row_sizes(weights: Floats, rows: Rows, units: Floats, forced: Floats) -> Floats:
    """The least that "1 + the size of its terms" can be for a row at the bound that its weight points to."""
    ends = np.abs(np.where(weights > 0, rows.lower, rows.upper))
    return units + np.maximum(np.where(np.isinf(ends), 0.0, ends), forced)
