"""Rank 0 works alone, and the others sleep but for passing on stop requests and hearing its records."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from ppd.cluster.communicator import Communicator

Value = TypeVar("Value")

_LISTEN_SECONDS = 0.25
"""Each exchange waits for the sleepers to wake, which takes up to a hundredth of their sleep."""
_NOTHING, _RECORD, _OUTCOME = range(3)


class Solo:
    """`run` is collective. `listen` and `tell` are for rank 0's work to call, on the main thread."""

    def __init__(self, comm: Communicator, stop: threading.Event, callback: Callable[[Any], Any] | None) -> None:
        """A true return from any rank's `callback` sets `stop`."""
        self._comm, self._stop, self._callback = comm, stop, callback
        self._has_callbacks = comm.any(callback is not None)
        self._listened = time.perf_counter()

    def run(self, work: Callable[[], Value]) -> Value:
        message: tuple[int, Any]
        if self._comm.is_root:
            message = self._comm.broadcast((_OUTCOME, work()))
        else:
            while (message := self._comm.broadcast(None))[0] != _OUTCOME:
                self._meet(*message)
        outcome: Value = message[1]
        return outcome

    def listen(self) -> None:
        if time.perf_counter() > self._listened + _LISTEN_SECONDS:
            self._meet(*self._comm.broadcast((_NOTHING, None)))

    def tell(self, record: Any) -> None:
        if self._has_callbacks:
            self._meet(*self._comm.broadcast((_RECORD, record)))

    def _meet(self, kind: int, record: Any) -> None:
        stops = kind == _RECORD and self._callback is not None and self._callback(record)
        if self._comm.any(stops or self._stop.is_set()):
            self._stop.set()
        self._listened = time.perf_counter()
