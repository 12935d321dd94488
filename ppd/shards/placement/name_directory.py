"""Column names across ranks. They stay on the rank that read them."""

from collections.abc import Sequence

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Integers
from ppd.core.names import Names


class NameDirectory:
    """Translates between ids and names, across ranks. Column j without a stored name is C{j + 1}."""

    def __init__(self, comm: Communicator) -> None:
        self._comm = comm
        self.runs: list[tuple[int, int, Names | None]] = []
        """This rank's: the first id, the count and the names of consecutive columns."""

    def add(self, first_id: int, count: int, names: Names | None) -> None:
        self.runs.append((first_id, count, names))

    def over(self, comm: Communicator) -> "NameDirectory":
        """The same names, for some of the ranks, which between them have all."""
        view = NameDirectory(comm)
        view.runs = self.runs
        return view

    def names_of(self, ids: Integers) -> list[str]:
        """Collective; every rank passes the same ids."""
        mine: list[tuple[Integers, list[str]]] = []
        for first, count, names in self.runs:
            if names is not None and len(places := np.flatnonzero((ids >= first) & (ids < first + count))):
                mine.append((places, names.pick(ids[places] - first)))
        found, unnamed = np.empty(len(ids), object), np.ones(len(ids), np.bool_)
        for part in self._comm.allgather(mine):
            for places, picked in part:
                found[places], unnamed[places] = picked, False
        found[unnamed] = [f"C{number}" for number in (ids[unnamed] + 1).tolist()]
        return found.tolist()

    def ids_of(self, wanted: Sequence[str]) -> Integers:
        """Collective; -1 stands for a name that no column has."""
        hashes = Names.of(wanted).hashes()
        numbered = {name: int(name[1:]) - 1 for name in wanted if name[:1] == "C" and name[1:].isdecimal()}
        mine: dict[str, int] = {}
        for first, count, names in self.runs:
            if names is None:
                mine.update((f"C{j + 1}", j) for j in numbered.values() if first <= j < first + count)
            else:
                mine.update((names[j], first + j) for j in np.flatnonzero(np.isin(names.hashes(), hashes)).tolist())
        known = {name: j for part in self._comm.allgather(mine) for name, j in part.items()}
        return np.array([known.get(name, -1) for name in wanted], np.int64)
