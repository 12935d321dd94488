"""Deciding together when to stop, even while some rank is deep in native code."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from ppd.cluster.communicator import Communicator
from ppd.cluster.process.stragglers import leave_behind
from ppd.core.errors import Stopped, StopReason

Value = TypeVar("Value")

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 1.0
"""How long work may go on after a stop. Half of the two seconds promised: the final check needs the rest."""


class Watch:
    def __init__(
        self, comm: Communicator, time_limit: float, request: threading.Event, listen: Callable[[], None] = lambda: None
    ) -> None:
        """`listen` is called before each agreement, and may set `request`."""
        self._comm, self._request, self._listen = comm, request, listen
        self._began = time.perf_counter()
        self._time_limit = time_limit
        self.reason: StopReason | None = None
        """Why the ranks have agreed to stop, once they have."""
        self.overdue = False
        """Whether they have agreed that the grace is over as well, so that nothing more may be salvaged."""
        self._grace_ends = time_limit + _GRACE_SECONDS
        self._abandoned = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        return max(0.0, self._time_limit - self.elapsed)

    def cancelled(self) -> bool:
        """Not collective: whether work in progress should return at once."""
        return self._abandoned or self._own_reason() is not None

    def interrupt(self) -> None:
        self._request.set()

    def allgather(self, value: Value) -> list[Value]:
        """An allgather that also agrees on `reason` and `overdue`, at no extra cost."""
        self._listen()
        mine = value, self._own_reason(), self.elapsed > self._grace_ends
        values, reasons, overdue = zip(*self._comm.allgather(mine), strict=True)
        self.reason = next(filter(None, reasons), None)
        self.overdue = self.reason is not None and any(overdue)
        if self.reason:
            self._grace_ends = min(self._grace_ends, self.elapsed + _GRACE_SECONDS)
        return list(values)

    def check(self) -> None:
        """Raise `Stopped` on every rank if any of them has a reason."""
        self.allgather(None)
        if self.reason:
            raise Stopped(self.reason)

    def run(self, work: Callable[[], Value] | None, meanwhile: Callable[[], None] | None = None) -> Value | None:
        """Collective: do this rank's work, if it has any, in a thread, while this one listens for a stop.

        `meanwhile` is called on every rank after each poll that finds the work unfinished, and may be collective.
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

        thread = threading.Thread(target=attempt, daemon=True)
        if work is None:
            done.set()
        else:
            thread.start()
        try:
            while True:
                finished = done.wait(_POLL_SECONDS)
                if "error" in outcome:
                    raise outcome["error"]
                if all(self.allgather(finished)):
                    return outcome.get("value")
                if self.reason and self.overdue:
                    raise Stopped(self.reason)
                if meanwhile is not None:
                    meanwhile()
        finally:
            if not done.is_set():  # also when another rank has failed
                self._abandoned = True
                leave_behind(thread)

    def on_root(self, work: Callable[[], Value], meanwhile: Callable[[], None] | None = None) -> Value:
        """Collective: `run` on rank 0 alone; every rank gets the outcome."""
        outcome: Value = self._comm.broadcast(self.run(work if self._comm.is_root else None, meanwhile))
        return outcome

    def _own_reason(self) -> StopReason | None:
        if self.reason:
            return self.reason
        if self._request.is_set():
            return "interrupted"
        return None if self.remaining else "time_limit"
