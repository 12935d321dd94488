"""Collective messages between ranks. The only file that imports mpi4py.

Every collective opens with the same fixed-size exchange of envelopes. A rank that has failed sends an envelope
saying so, whatever the others are doing, and all of them raise its error: see `Communicator.together`.
"""

import math
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import numpy as np

from ppd.cluster import link
from ppd.cluster.messages import ALIGNMENT, decode, encode
from ppd.cluster.places import Place, one_for_each_core
from ppd.cluster.process import launcher
from ppd.cluster.process.ending import abort_job
from ppd.core.arrays import Array
from ppd.core.errors import InputError, PpdError, RankLost

if TYPE_CHECKING:
    from ppd.cluster.lookout import Lookout

Value = TypeVar("Value")

CHUNK_BYTES = 1 << 30
"""MPI counts are 32-bit, so longer messages go in pieces."""

_ENVELOPE_BYTES = 512  # an operation, a length, and the message itself when it fits
_INLINE_BYTES = _ENVELOPE_BYTES - 16
_SPIN_SECONDS = 3e-4  # about the cost of falling asleep and waking
_MOST_BROADCASTS = 4  # at once; MPICH gathers 200 kB from two ranks in five times as long as it broadcasts them
_LONGEST_NAP = 0.05
_NAP_SHARE = 1 / 128  # of the time waited; at 1/32, waking the sleepers was a twentieth of a small solve


class _Operation(IntEnum):
    ALLGATHER = 1
    BROADCAST = 2
    EXCHANGE = 3
    LEAVE = 4
    FAIL = 5


@dataclass
class Traffic:
    """What a rank has spent on messages. A collective counts as one message, of the bytes that the rank handles."""

    waited_seconds: float = 0.0
    messages: int = 0
    bytes: int = 0


class Communicator:
    """The ranks of one solve. Made without an mpi4py communicator, it is a single rank and needs no MPI."""

    def __init__(self, mpi_comm: Any = None, whole: "Communicator | None" = None) -> None:
        """`whole` is the communicator that this one is a part of."""
        self.rank: int = 0 if mpi_comm is None else mpi_comm.Get_rank()
        self.size: int = 1 if mpi_comm is None else mpi_comm.Get_size()
        self.traffic: Traffic = Traffic() if whole is None else whole.traffic
        self.lookout: Lookout | None = None if whole is None else whole.lookout
        self._is_whole = whole is None
        self._unfinished: list[Any] = []
        """Messages to a lost rank, whose buffers MPI still holds."""
        self._agreed: BaseException | None = None
        self.mpi: Any = None
        if self.size > 1:
            self.mpi, request = mpi_comm.Idup()  # keeps our messages apart from the host program's
            self.wait([request], patiently=True)
        self._parts: dict[tuple[int, ...], Communicator | None] = {}
        self.places = self.allgather(Place.here(is_alone=self.size == 1))
        hosts = [place.host for place in self.places]
        self.node_ranks, self.hosts = hosts.count(hosts[self.rank]), len(set(hosts))
        self.runnable = one_for_each_core(self.places)
        """Ranks that can all run at once."""
        if self.size > 1 and whole is None:
            from ppd.cluster import lookout

            self.lookout = lookout.Lookout(self.mpi, hosts, self.allgather)
        self.link: link.Link = link.ONE_HOST
        if self.hosts > 1:
            self.link = whole.link if whole else link.measure(self.size, self._probe, lambda x: max(self.allgather(x)))

    @classmethod
    def connect(cls, comm: Any = None) -> "Communicator":
        """Wrap an mpi4py communicator; without one, all the launcher's ranks, or this process alone."""
        if isinstance(comm, Communicator):
            return comm
        return cls(_world() if comm is None and launcher.needs_mpi() else comm)

    def close(self) -> None:
        """Give the MPI communicator back: MPICH has about 2,000 of them."""
        if self.mpi is None or self.lost is not None:
            return
        for part in filter(None, self._parts.values()):
            part.close()
        is_free = self.lookout.close() if self.lookout is not None and self._is_whole else True
        if is_free and not sys.modules["mpi4py.MPI"].Is_finalized():
            self.mpi.Free()
        self.mpi = None

    @property
    def lost(self) -> RankLost | None:
        """Set once rank 0 has given up on a silent rank. Every message then raises it."""
        return None if self.lookout is None else self.lookout.lost

    def end_if_lost(self) -> None:
        """For rank 0 to call once it has written what it has."""
        if self.lookout is not None and self.lost is not None:
            self.lookout.end_job()

    @contextmanager
    def stopping_at(self, request: threading.Event, deadline: float = math.inf) -> Iterator[None]:
        """Not collective: in the block, a silent rank is given up after this request or `time.perf_counter()`."""
        if self.lookout is None:
            yield
            return
        before, self.lookout.stop = self.lookout.stop, (request, deadline)
        try:
            yield
        finally:
            self.lookout.stop = before

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @property
    def waited_seconds(self) -> float:
        return self.traffic.waited_seconds

    def count(self, size: int) -> None:
        self.traffic.messages += 1
        self.traffic.bytes += size

    @property
    def cores(self) -> int:
        return len(self.runnable)

    def among(self, ranks: Sequence[int]) -> "Communicator | None":
        """These rising ranks as a communicator of their own, and None on the others. It is closed with this one."""
        if len(ranks) == self.size:
            return self
        if len(ranks) == 1:
            return Communicator() if self.rank in ranks else None
        if (key := tuple(ranks)) not in self._parts:
            self.any(False)  # all have arrived, so the split will not spin
            part = self.mpi.Split(int(self.rank not in ranks), self.rank)
            self._parts[key] = Communicator(part, self) if self.rank in ranks else None
            part.Free()
        return self._parts[key]

    def allgather(self, value: Value) -> list[Value]:
        """Every rank's value, in rank order."""
        if self.size == 1:
            return [value]
        message = encode(value)
        envelopes = self._open(_Operation.ALLGATHER, message)
        return [value if rank == self.rank else decode(m) for rank, m in enumerate(self._spread(message, envelopes))]

    def broadcast(self, value: Any, root: int = 0) -> Any:
        """The root's value, on every rank."""
        if self.size == 1:
            return value
        message = encode(value) if self.rank == root else np.empty(0, np.uint8)
        messages = self._spread(message, self._open(_Operation.BROADCAST, message))
        return value if self.rank == root else decode(messages[root])

    def on_root(self, compute: Callable[[], Value]) -> Value:
        """Compute on rank 0 while the others sleep, and give all of them the outcome."""
        outcome: Value = self.broadcast(compute() if self.is_root else None)
        return outcome

    def exchange(self, outgoing: Sequence[Value | None]) -> list[Value | None]:
        """Send `outgoing[r]` to rank r; returns what each rank sent here. None is not sent."""
        incoming: list[Value | None] = [None] * self.size
        incoming[self.rank] = outgoing[self.rank]
        if self.size == 1:
            return incoming
        messages = {r: encode(value) for r, value in enumerate(outgoing) if value is not None and r != self.rank}
        sent = np.array([len(messages.get(r, ())) for r in range(self.size)], np.int64)
        received = np.empty_like(sent)
        self._open(_Operation.EXCHANGE)
        with self.committed():
            self.wait([self.mpi.Ialltoall(sent, received)])
            self.count(int(sent.sum() + received.sum()))
            buffers = {r: np.empty(length, np.uint8) for r, length in enumerate(received) if length}
            requests = [self.mpi.Irecv(piece, r, 0) for r, buffer in buffers.items() for piece in _pieces(buffer)]
            requests += [self.mpi.Isend(piece, r) for r, message in messages.items() for piece in _pieces(message)]
            self.wait(requests)
        for r, buffer in buffers.items():
            incoming[r] = decode(buffer)
        return incoming

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value on rank 0, and an empty list elsewhere. Values of None are left out."""
        return [part for part in self.exchange([value] + [None] * (self.size - 1)) if part is not None]

    def sum(self, value: Any) -> Any:
        """Of numbers or short arrays, added in rank order so that every rank gets the same bits."""
        first, *rest = self.allgather(value)
        return sum(rest, first)

    def any(self, flag: bool) -> bool:
        return any(self.allgather(bool(flag)))

    @contextmanager
    def together(self) -> Iterator[None]:
        """An exception on any rank inside this block is raised on all of them, and the ranks stay usable.

        The others get it at their next collective, so they must not catch it inside the block. They get a
        `PpdError` as it is, and anything else as a `PpdError` that names the rank.
        """
        try:
            yield
        except BaseException as error:
            if self.size > 1 and error is not self._agreed and self.lost is None:
                shared = error if isinstance(error, PpdError) else self._describe(error)
                try:
                    self._open(_Operation.FAIL, encode(shared))
                except PpdError as first:
                    if str(first) != str(shared):
                        raise first from error
                self._agreed = error
            raise
        if self.size > 1 and self.lost is None:
            self._open(_Operation.LEAVE)

    def abort(self, message: str) -> NoReturn:
        """End every rank now, for an error that they cannot agree on."""
        print(f"ppd: error: {message}", file=sys.stderr, flush=True)
        if self.mpi is not None:
            abort_job(1)
        os._exit(1)

    def _probe(self, size: int) -> None:
        each = size // (self.size - 1) + 1
        with self.committed():
            self.wait([self.mpi.Iallgather(np.zeros(each, np.uint8), np.empty(each * self.size, np.uint8))])

    def _describe(self, error: BaseException) -> PpdError:
        return PpdError(f"rank {self.rank} failed: {traceback.format_exception_only(error)[-1].strip()}")

    def _open(self, operation: _Operation, message: Array | None = None) -> Array:
        """Exchange envelopes, and raise the error of the lowest rank that reports one."""
        message = np.empty(0, np.uint8) if message is None else message
        mine = np.zeros(_ENVELOPE_BYTES // 8, np.int64)
        mine[:2] = operation, len(message)
        if len(message) <= _INLINE_BYTES:
            mine[2:].view(np.uint8)[: len(message)] = message
        envelopes = np.empty((self.size, len(mine)), np.int64)
        self.count(envelopes.nbytes)
        with self.committed():
            self.wait([self.mpi.Iallgather(mine, envelopes)], patiently=True)
        operations = envelopes[:, 0].tolist()
        if _Operation.FAIL in operations:
            failed = operations.index(_Operation.FAIL)
            envelopes[np.arange(self.size) != failed, 1] = 0
            error: BaseException = decode(self._spread(message, envelopes)[failed])
        elif operations.count(operation) < self.size:
            error = PpdError("the ranks are out of step: every rank must make the same calls in the same order")
        else:
            return envelopes
        self._agreed = error
        raise error

    def _spread(self, message: Array, envelopes: Array) -> list[Array]:
        """Every rank's message: from its envelope, or sent after it when it did not fit there."""
        lengths = envelopes[:, 1].tolist()
        messages = [envelopes[rank, 2:].view(np.uint8)[:length] for rank, length in enumerate(lengths)]
        if not (senders := [rank for rank, length in enumerate(lengths) if length > _INLINE_BYTES]):
            return messages
        with self.committed():
            self.count(sum(lengths))
            counts = [length if length > _INLINE_BYTES else 0 for length in lengths]
            starts = np.cumsum([0, *(count + -count % ALIGNMENT for count in counts)]).tolist()
            if len(senders) > _MOST_BROADCASTS and starts[-1] <= CHUNK_BYTES:
                together = np.empty(starts[-1], np.uint8)
                requests = [self.mpi.Iallgatherv(message[: counts[self.rank]], (together, (counts, starts[:-1])))]
                for rank in senders:
                    messages[rank] = together[starts[rank] : starts[rank] + counts[rank]]
            else:
                for rank in senders:
                    messages[rank] = message if rank == self.rank else np.empty(counts[rank], np.uint8)
                requests = [self.mpi.Ibcast(piece, rank) for rank in senders for piece in _pieces(messages[rank])]
            self.wait(requests)
        return messages

    @contextmanager
    def committed(self) -> Iterator[None]:
        """Once a message is under way, the other ranks can no longer be told of a failure."""
        if self.lost is not None:
            raise self.lost
        try:
            yield
        except RankLost:
            raise
        except BaseException as error:
            self.abort(str(self._describe(error)))

    def wait(self, requests: list[Any], patiently: bool = False) -> None:
        """Poll, since MPI's own waits spin and starve ranks that share a core.

        A wait for other ranks to arrive is patient, with naps that grow. A transfer is not: some transports move
        only a few kilobytes for each poll.
        """
        began = looked = time.perf_counter()
        while requests and not requests[0].Testall(requests):
            waited = time.perf_counter() - began
            if self.lookout is not None and began + waited > looked + self.lookout.interval:
                looked, self._unfinished = began + waited, requests
                self.lookout.look()
            if waited < _SPIN_SECONDS or not patiently:
                os.sched_yield()
            else:
                time.sleep(min(_NAP_SHARE * waited, _LONGEST_NAP))
        if self.lookout is not None and looked > began:
            self._unfinished = []
            self.lookout.rest()
        self.traffic.waited_seconds += time.perf_counter() - began


def _world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise PpdError(f"no MPI library was found: {launcher.INSTALL_ADVICE}") from error
    expected = launcher.launched_ranks() or 1
    if MPI.COMM_WORLD.Get_size() == 1 < expected:
        raise InputError(
            f"the launcher started {expected} ranks, but each believes it is rank 0 of 1, so the launcher and the "
            f"MPI library ({MPI.get_vendor()[0]}) do not match. Under Slurm use `srun --mpi=pmi2` for MPICH or "
            "`srun --mpi=pmix` for Open MPI; otherwise use the mpirun that came with the library"
        )
    return MPI.COMM_WORLD


def _pieces(buffer: Array) -> list[Array]:
    return [buffer[start : start + CHUNK_BYTES] for start in range(0, len(buffer), CHUNK_BYTES)]
