"""Seconds of work, apart from those that a first run spends compiling."""

import time

from ppd.core.compiled.kernels import activity


class Clock:
    def __init__(self, began: float | None = None) -> None:
        """`began` is a `time.perf_counter()` since which nothing has been compiled."""
        self._began, self._compiled = time.perf_counter() if began is None else began, activity.seconds

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def compiling(self) -> float:
        return activity.seconds - self._compiled

    @property
    def working(self) -> float:
        return max(0.0, self.elapsed - self.compiling)
