"""Bare arrays between ranks, for inner loops in which a pickle and an envelope would cost more than the work."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array


class Wire:
    """Used only inside `exchanging`, with all memory in hand: an error in there ends the job, with its message."""

    def __init__(self, comm: Communicator) -> None:
        self._comm, self._mpi = comm, comm.mpi
        self.rank, self.size = comm.rank, comm.size
        self._sends: list[tuple[Any, Array]] = []

    @contextmanager
    def exchanging(self) -> Iterator[None]:
        if self.size == 1:
            yield
            return
        with self._comm.committed():
            yield
            self._comm.wait([request for request, _ in self._sends], patiently=True)
            self._sends.clear()

    def total(self, array: Array) -> Array:
        """The sum over the ranks, on each of them."""
        if self.size == 1:
            return array
        total = np.empty_like(array)
        self._comm.count(array.nbytes)
        self.finish(self._mpi.Iallreduce(array, total))
        return total

    def send(self, array: Array, to: int) -> None:
        """Returns at once, having taken a copy."""
        array = array.copy()
        self._comm.count(array.nbytes)
        self._sends.append((self._mpi.Isend(array, to), array))

    def receive(self, array: Array, sender: int) -> None:
        self.finish(self._mpi.Irecv(array, sender, 0))

    def start_broadcast(self, array: Array, root: int) -> Any:
        """A transfer to `finish`. Meanwhile it moves only when it is `nudge`d."""
        if self.size == 1:
            return None
        self._comm.count(array.nbytes)
        return self._mpi.Ibcast(array, root)

    def nudge(self, transfer: Any) -> None:
        if transfer:
            transfer.Test()

    def finish(self, transfer: Any) -> None:
        if transfer:
            self._comm.wait([transfer], patiently=True)
