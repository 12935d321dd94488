"""Ranks that run one program on the same numbers, and divide each piece of its work where their link makes that pay."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array

Value = TypeVar("Value")

_TICK_SECONDS = 0.15
"""Of counted work between two agreements on a stop. Members cannot go by their clocks, which differ."""


class Abandoned(Exception):
    """Raised on all members together: one was asked to stop, so the work was left unfinished."""


class Team:
    """Methods are collective. Members must round alike, since they take each decision from their own numbers."""

    def __init__(
        self,
        comm: Communicator | None = None,
        cancelled: Callable[[], bool] = lambda: False,
        busy: Callable[[str], None] = lambda _: None,
    ) -> None:
        """`busy` is told, often, what is taking the time."""
        self._comm, self._cancelled, self._busy = comm or Communicator(), cancelled, busy
        self.rank, self.size, self.link = self._comm.rank, self._comm.size, self._comm.link
        self.choices: dict[str, bool] = {}
        """For each kind of work, whether it has ever been shared."""
        self._whole, self._unheard, self._is_stopped = self, 0.0, False

    def seconds(self, alone: float, exchanges: float, size: float = 0.0) -> float:
        """Of work that takes one member this long, if they share it where it pays: see `Link.seconds`."""
        return min(alone, alone / self.size + self.link.seconds(self.size, exchanges, size))

    def sharing(self, work: str, alone: float, exchanges: float, size: float = 0.0) -> "Team":
        """This team if sharing pays. If not, each member gets a team of one, which still stops with the others."""
        pays = self.size > 1 and self.seconds(alone, exchanges, size) < alone
        self.chose(work, pays)
        if pays or self.size == 1:
            return self
        single = copy.copy(self)
        single.rank, single.size = 0, 1
        return single

    def chose(self, work: str, is_shared: bool) -> None:
        self.choices[work] = is_shared or self.choices.get(work, False)

    def share(self, count: int) -> slice:
        """Not collective: this member's part of a range."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def is_stopped(self) -> bool:
        whole = self._whole
        whole._is_stopped, whole._unheard = whole._is_stopped or self._comm.any(self._cancelled()), 0.0
        return whole._is_stopped

    def tick(self, doing: str, seconds: float) -> None:
        """After work that should have taken this long. May raise `Abandoned`."""
        self._busy(doing)
        self._whole._unheard += seconds
        if (self._whole.size == 1 or self._whole._unheard > _TICK_SECONDS) and self.is_stopped():
            raise Abandoned

    def goes_on(self, doing: str, seconds: float) -> bool:
        """Not collective if the work is shared: a `tick` for members that are out of step, and must tell each other."""
        if self.size == 1:
            self.tick(doing, seconds)
            return True
        self._busy(doing)
        return not self._cancelled()

    def allgather(self, value: Value) -> list[Value]:
        return [value] if self.size == 1 else self._comm.allgather(value)

    @contextmanager
    def exchanging(self) -> Iterator[None]:
        """The methods below send bare arrays, and only in this block. An error in it ends the job, with its message."""
        if self.size == 1:
            yield
            return
        is_abandoned = self.is_stopped()  # an error so far is raised on all members here
        if not is_abandoned:
            with self._comm.committed():
                try:
                    yield
                except Abandoned:
                    is_abandoned = True
        if is_abandoned:
            raise Abandoned

    def total(self, array: Array) -> Array:
        """The sum over the members, with the same bits on each."""
        if self.size == 1:
            return array
        self._comm.count(array.nbytes)
        total = np.empty_like(array)
        if self.size > 2:
            self._comm.wait([self._comm.mpi.Iallreduce(array, total)], patiently=True)
            return total
        mpi, other = self._comm.mpi, 1 - self.rank  # MPI's own sum of a long array would take two trips
        self._comm.wait([mpi.Irecv(total, other, 0), mpi.Isend(array, other)], patiently=True)
        total += array
        return total

    def start_broadcast(self, array: Array, root: int) -> list[Any]:
        """A transfer to `finish`. Meanwhile it moves only when it is `nudge`d."""
        if self.size == 1:
            return []
        self._comm.count(array.nbytes)
        return [self._comm.mpi.Ibcast(array, root)]

    def nudge(self, transfer: list[Any]) -> None:
        if transfer:
            transfer[0].Testall(transfer)

    def finish(self, transfer: list[Any]) -> None:
        if transfer:
            self._comm.wait(transfer, patiently=True)

    def fill(self, array: Array) -> None:
        """Each member has its `share` of the rows, and gets the others'."""
        cuts = [len(array) * rank // self.size for rank in range(self.size + 1)]
        self.finish([t for r in range(self.size) for t in self.start_broadcast(array[cuts[r] : cuts[r + 1]], r)])
