"""Some ranks work, and the others sleep but for passing on stop requests and hearing rank 0's records."""

import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

from ppd.cluster.communicator import Communicator

Value = TypeVar("Value")
Callback = Callable[[Any], Any]

_LISTEN_SECONDS = 0.25
"""Each exchange waits for the sleepers to wake, which takes up to a hundredth of their sleep."""
_NOTHING, _RECORD, _OUTCOME = range(3)


def on_some(
    comm: Communicator,
    ranks: list[int],
    work: Callable[[Communicator, Callback | None, Callable[[], None]], Value],
    stop: threading.Event,
    callback: Callback | None,
) -> Value:
    """Collective: these ranks, of which rank 0 is one, do the work, and every rank gets its outcome.

    The work is given their communicator, a function to tell each record to, and one to call before it agrees on a
    stop. It calls both on the main thread. A true return from any rank's `callback` asks for a stop.
    """
    if len(ranks) == comm.size:
        return work(comm, callback, lambda: None)
    workers, idle = comm.among(ranks), comm.among([0, *(rank for rank in range(comm.size) if rank not in ranks)])
    with idle.together() if idle is not None and idle is not comm else nullcontext():
        sleepers = _Sleepers(idle, stop, callback) if idle else None
        if workers is None:
            assert sleepers is not None
            outcome: Value = sleepers.sleep()
            return outcome
        with workers.together():
            outcome = work(workers, *((sleepers.tell, sleepers.listen) if sleepers else (callback, lambda: None)))
        if sleepers is not None:
            sleepers.wake(outcome)
        return outcome


class _Sleepers:
    """They `sleep`, and rank 0 calls the other methods."""

    def __init__(self, comm: Communicator, stop: threading.Event, callback: Callback | None) -> None:
        self._comm, self._stop, self._callback = comm, stop, callback
        self._has_callbacks = comm.any(callback is not None and not comm.is_root)
        self._listened = time.perf_counter()
        self._interval = _LISTEN_SECONDS * min(3.0, max(1.0, comm.size / comm.cores))  # waking takes a worker's core

    def sleep(self) -> Any:
        while (message := self._comm.broadcast(None))[0] != _OUTCOME:
            self._meet(*message)
        return message[1]

    def wake(self, outcome: Any) -> None:
        self._comm.broadcast((_OUTCOME, outcome))

    def listen(self) -> None:
        if time.perf_counter() > self._listened + self._interval:
            self._meet(*self._comm.broadcast((_NOTHING, None)))

    def tell(self, record: Any) -> Any:
        if not self._has_callbacks:
            return self._callback and self._callback(record)
        return self._meet(*self._comm.broadcast((_RECORD, record)))

    def _meet(self, kind: int, record: Any) -> None:
        stops = kind == _RECORD and self._callback is not None and self._callback(record)
        if self._comm.any(stops or self._stop.is_set()):
            self._stop.set()
        self._listened = time.perf_counter()
