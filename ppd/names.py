"""Column names, stored compactly and kept on the rank that read them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ppd.arrays import Array, Integers, starts_of
from ppd.cluster.communicator import Communicator
from ppd.compiled import kernel


@dataclass(frozen=True)
class Names:
    """Name j is the UTF-8 bytes `text[starts[j]:starts[j + 1]]`."""

    text: Array  # uint8
    starts: Integers

    @classmethod
    def of(cls, names: Iterable[str]) -> "Names":
        encoded = [name.encode() for name in names]
        text = np.frombuffer(bytearray(b"".join(encoded)), np.uint8)
        return cls(text, starts_of(np.fromiter(map(len, encoded), np.int64, len(encoded))))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, position: int) -> str:
        return self.text[self.starts[position] : self.starts[position + 1]].tobytes().decode()

    def hashes(self) -> Array:
        hashes = np.empty(len(self), np.uint64)
        _hash_names(self.text, self.starts, hashes)
        return hashes


@kernel
def _hash_names(text: Array, starts: Integers, out: Array) -> None:
    """64-bit FNV-1a."""
    for j in range(len(out)):
        state = np.uint64(0xCBF29CE484222325)
        for k in range(starts[j], starts[j + 1]):
            state = (state ^ np.uint64(text[k])) * np.uint64(0x100000001B3)
        out[j] = state


class NameDirectory:
    """Translates between ids and names, across ranks. Column j without a stored name is C{j + 1}."""

    def __init__(self, comm: Communicator) -> None:
        self._comm = comm
        self._runs: list[tuple[int, int, Names | None]] = []

    def add(self, first_id: int, count: int, names: Names | None) -> None:
        self._runs.append((first_id, count, names))

    def names_of(self, ids: Integers) -> list[str]:
        """Collective; every rank passes the same ids."""
        mine: dict[int, str] = {}
        for first, count, names in self._runs:
            if names is not None:
                mine.update((j, names[j - first]) for j in ids[(ids >= first) & (ids < first + count)].tolist())
        known = {j: name for part in self._comm.allgather(mine) for j, name in part.items()}
        return [known[j] if j in known else f"C{j + 1}" for j in ids.tolist()]

    def ids_of(self, wanted: Sequence[str]) -> Integers:
        """Collective; -1 stands for a name that no column has."""
        hashes = Names.of(wanted).hashes()
        numbered = {name: int(name[1:]) - 1 for name in wanted if name[:1] == "C" and name[1:].isdecimal()}
        mine: dict[str, int] = {}
        for first, count, names in self._runs:
            if names is None:
                mine.update((f"C{j + 1}", j) for j in numbered.values() if first <= j < first + count)
            else:
                mine.update((names[j], first + j) for j in np.flatnonzero(np.isin(names.hashes(), hashes)).tolist())
        known = {name: j for part in self._comm.allgather(mine) for name, j in part.items()}
        return np.array([known.get(name, -1) for name in wanted], np.int64)
