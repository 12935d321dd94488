"""Column names, stored compactly."""

from collections.abc import Iterable

import numpy as np

from ppd.core.arrays import Array, Integers, starts_of
from ppd.core.compiled import kernel
from ppd.core.record import record


@record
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

    def pick(self, positions: Integers) -> list[str]:
        """Many names at once, which is several times quicker than one by one."""
        text, ends = self.text.tobytes(), (self.starts[positions].tolist(), self.starts[positions + 1].tolist())
        return [text[begin:end].decode() for begin, end in zip(*ends, strict=True)]

    def take(self, positions: Integers) -> "Names":
        lengths = np.diff(self.starts)[positions]
        starts = starts_of(lengths)
        return Names(
            self.text[np.arange(starts[-1]) + np.repeat(self.starts[positions] - starts[:-1], lengths)], starts
        )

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
