"""Some ranks work, and the others sleep but for passing on stop requests, hearing records and running an errand."""

import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

from ppd.cluster.communicator import Communicator
from ppd.cluster.process.stragglers import leave_behind

Value = TypeVar("Value")
Callback = Callable[[Any], Any]
Errand = Callable[[threading.Event, Callable[[Any], None]], Any]
"""It is given a request to stop, and a function to tell its news to."""

_LISTEN_SECONDS = 0.25
"""Each exchange waits for the sleepers to wake, which takes up to a hundredth of their sleep."""
_NEWS_SECONDS = 0.1
_NOTHING, _RECORD, _OUTCOME, _ERRAND, _NEWS = range(5)


def on_some(
    comm: Communicator,
    ranks: list[int],
    work: Callable[[Communicator, "Sleepers | None"], Value],
    stop: threading.Event,
    callback: Callback | None,
) -> Value:
    """Collective: these ranks, of which rank 0 is one, do the work, and every rank gets its outcome.

    The work is given their communicator and, on rank 0, any sleepers. A true return from a `callback` sets `stop`.
    """
    if len(ranks) == comm.size:
        return work(comm, None)
    workers, idle = comm.among(ranks), comm.among([0, *(rank for rank in range(comm.size) if rank not in ranks)])
    with idle.together() if idle is not None and idle is not comm else nullcontext():
        sleepers = Sleepers(idle, stop, callback) if idle else None
        if workers is None:
            assert sleepers is not None
            outcome: Value = sleepers.sleep()
            return outcome
        with workers.together():
            outcome = work(workers, sleepers)
        if sleepers is not None:
            sleepers.wake(outcome)
        return outcome


class Sleepers:
    """They `sleep`, and rank 0 calls the other methods, on its main thread."""

    def __init__(self, comm: Communicator, stop: threading.Event, callback: Callback | None) -> None:
        self._comm, self._stop, self._callback = comm, stop, callback
        self._has_callbacks = comm.any(callback is not None and not comm.is_root)
        self._listened = time.perf_counter()
        self._interval = _LISTEN_SECONDS * min(3.0, comm.size / comm.cores)  # waking takes a worker's core
        alike = (r for r in comm.runnable[1:] if comm.places[r]._replace(cores=comm.places[0].cores) == comm.places[0])
        self.runner = next(alike, None)
        """A rank with a core of its own on rank 0's host, for an errand."""
        self._unsent: tuple[Errand, float] | None = None
        self._errand: _Running | None = None
        self._is_sent = False

    def sleep(self) -> Any:
        try:
            while (message := self._comm.broadcast(None))[0] != _OUTCOME:
                self._meet(*message)
        finally:
            if self._errand is not None:
                self._errand.end()
        return message[1]

    def wake(self, outcome: Any) -> None:
        self._comm.broadcast((_OUTCOME, outcome))

    def listen(self) -> None:
        """Call before each agreement on a stop."""
        if self._unsent is not None and time.perf_counter() > self._unsent[1]:
            self._call(_ERRAND)
        elif time.perf_counter() > self._listened + self._interval:
            self._call(_NOTHING)

    def tell(self, record: Any) -> Any:
        return self._call(_RECORD, record) if self._has_callbacks else self._callback and self._callback(record)

    def send_later(self, errand: Errand, seconds: float) -> None:
        """To the `runner`, if rank 0 is still listening then."""
        self._unsent = errand, time.perf_counter() + seconds

    def has_errand(self) -> bool:
        """One that has not been sent is called off."""
        self._unsent = None
        return self._is_sent

    def news(self) -> tuple[list[Any], bool, Any]:
        """After a short wait: what the errand has told since the last call, whether it is done, and its outcome."""
        news: tuple[list[Any], bool, Any] = self._call(_NEWS)
        return news

    def _call(self, kind: int, record: Any = None) -> Any:
        return self._meet(*self._comm.broadcast((kind, record)))

    def _meet(self, kind: int, record: Any) -> Any:
        comm, news = self._comm, None
        if kind == _ERRAND:
            errand, self._unsent, self._is_sent = self._unsent and self._unsent[0], None, True
            received = comm.exchange([errand if rank == self.runner else None for rank in range(comm.size)])[0]
            self._errand = _Running(received) if received else None
        elif kind == _NEWS:
            news = comm.broadcast(self._errand and self._errand.news(), self.runner or 0)
        stops = kind == _RECORD and self._callback is not None and self._callback(record)
        if comm.any(stops or self._stop.is_set()):
            self._stop.set()
        self._listened = time.perf_counter()
        return news


class _Running:
    def __init__(self, errand: Any) -> None:
        self._stop, self._done = threading.Event(), threading.Event()
        self._told: list[Any] = []
        self._outcome: Any = None
        self._thread = threading.Thread(target=self._run, args=(errand,), daemon=True)
        self._thread.start()

    def news(self) -> tuple[list[Any], bool, Any]:
        is_done = self._done.wait(_NEWS_SECONDS)
        return [self._told.pop(0) for _ in range(len(self._told))], is_done, self._outcome if is_done else None

    def end(self) -> None:
        self._stop.set()
        if not self._done.is_set():
            leave_behind(self._thread)

    def _run(self, errand: Errand) -> None:
        """An errand that fails has no outcome, and rank 0 then meets the error itself."""
        try:
            self._outcome = errand(self._stop, self._told.append)
        except Exception:
            self._outcome = None
        finally:
            self._done.set()
