"""Deciding together when to stop, even while some rank is deep in native code."""

import threading
import time
from collections.abc import Callable
from typing import Any, Literal, TypeVar

from ppd.cluster.communicator import Communicator
from ppd.core.errors import Stopped

Value = TypeVar("Value")
Reason = Literal["time_limit", "interrupted"]

_POLL_SECONDS = 0.25
_GRACE_POLLS = 6
"""How long cancelled work may take to return before it is left behind."""


class Watch:
    def __init__(self, comm: Communicator, time_limit: float, request: threading.Event) -> None:
        self._comm, self._request = comm, request
        self._began = time.perf_counter()
        self._time_limit = time_limit
        self.reason: Reason | None = None
        """Why the ranks have agreed to stop, once they have."""

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        return max(0.0, self._time_limit - self.elapsed)

    def cancelled(self) -> bool:
        """Not collective: whether work in progress should return at once."""
        return self._own_reason() is not None

    def interrupt(self) -> None:
        self._request.set()

    def allgather(self, value: Value) -> list[Value]:
        """An allgather that also agrees on `reason`, at no extra cost."""
        values, reasons = zip(*self._comm.allgather((value, self._own_reason())), strict=True)
        self.reason = next(filter(None, reasons), None)
        return list(values)

    def check(self) -> None:
        """Raise `Stopped` on every rank if any of them has a reason."""
        self.allgather(None)
        if self.reason:
            raise Stopped(self.reason)

    def run(self, work: Callable[[], Value] | None) -> Value | None:
        """Collective: do this rank's work, if it has any, in a thread, while this one listens for a stop.

        The thread also gives HiGHS a task scheduler of its own, apart from any that the host program has set up.
        """
        outcome: dict[str, Any] = {}
        done = threading.Event()

        def attempt() -> None:
            try:
                outcome["value"] = work() if work else None
            except BaseException as error:
                outcome["error"] = error
            done.set()

        if work is None:
            done.set()
        else:
            threading.Thread(target=attempt, daemon=True).start()
        polls_left = _GRACE_POLLS
        while True:
            finished = done.wait(_POLL_SECONDS)
            if "error" in outcome:
                raise outcome["error"]
            if all(self.allgather(finished)):
                return outcome.get("value")
            if self.reason:
                polls_left -= 1
                if not polls_left:
                    raise Stopped(self.reason)

    def on_root(self, work: Callable[[], Value]) -> Value:
        """Collective: `run` on rank 0 alone; every rank gets the outcome."""
        outcome: Value = self._comm.broadcast(self.run(work if self._comm.is_root else None))
        return outcome

    def _own_reason(self) -> Reason | None:
        if self.reason:
            return self.reason
        if self._request.is_set():
            return "interrupted"
        return None if self.remaining else "time_limit"
