"""Where a rank keeps the columns it has parsed until the file has been read to its end."""

import os
import weakref
from collections import deque
from collections.abc import Iterator
from typing import IO

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.formats.common.memory import rank_memory, require_memory

KEPT_BYTES = 64 << 20
"""What a rank keeps in memory when it has a folder for the rest."""


class ParsedColumns:
    """First in, first out. Without a `folder` all stays in memory, and a model that outgrows it is refused."""

    def __init__(self, path: str, comm: Communicator, folder: str | os.PathLike[str] | None) -> None:
        self._path, self._folder = path, folder
        self._room = rank_memory(comm)
        self._total_room: int = comm.sum(self._room)
        self._held = 0
        self._file: IO[bytes] | None = None
        self._entries: deque[tuple[int, int, list[Array] | None]] = deque()

    def expect(self, needed: int, line: int | None = None) -> None:
        """Refuse now if the ranks between them will not have this many bytes."""
        if self._folder is None:
            require_memory(needed, self._total_room, self._path, line)

    def add(self, first_id: int, cost: Floats, starts: Integers, rows: Array, values: Floats | None = None) -> None:
        """Copies the arrays, so they may be the used part of larger ones."""
        arrays = [cost, starts, rows] if values is None else [cost, starts, rows, values]
        self._held += sum(array.nbytes for array in arrays)
        if self._folder is None:
            require_memory(self._held, self._room, self._path)
        if self._folder is None or self._held <= KEPT_BYTES:
            self._entries.append((first_id, len(arrays), [array.copy() for array in arrays]))
            return
        if self._file is None:
            import tempfile

            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        for array in arrays:
            np.save(self._file, array)
        self._entries.append((first_id, len(arrays), None))

    def drain(self) -> Iterator[Columns]:
        if self._file is not None:
            self._file.seek(0)
        while self._entries:
            first_id, count, arrays = self._entries.popleft()
            if arrays is None:
                assert self._file is not None
                arrays = [np.load(self._file) for _ in range(count)]
            yield Columns(np.arange(first_id, first_id + len(arrays[0])), *arrays)
