"""The ranks, the clock and the stop request that the solves of one plan share."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from ppd.cluster.communicator import Communicator
from ppd.core.errors import RankLost, Stopped
from ppd.core.options import Options
from ppd.core.pricer import Pricer
from ppd.core.result import Result, Round
from ppd.library.model import Model
from ppd.library.solver import Solver

_LISTEN_SECONDS = 0.05

Value = TypeVar("Value")


@dataclass
class Solving:
    """Methods are collective. If a rank is lost, rank 0 goes on alone with no time left, and keeps its plan."""

    comm: Communicator
    options: Options
    callback: Callable[[Round], Any] | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    began: float = field(default_factory=time.perf_counter)

    def tick(self) -> None:
        """Not collective: for a reader to call now and then."""
        if self.stop.is_set():
            raise Stopped("interrupted")

    def seconds_left(self) -> float:
        left = self.options.time_limit - (time.perf_counter() - self.began)
        with suppress(RankLost):
            return float(min(self.comm.allgather(0.0 if self.stop.is_set() else max(0.0, left))))
        return 0.0

    def is_stopped(self) -> bool:
        with suppress(RankLost):
            return self.comm.any(self.stop.is_set())
        return self.stop.is_set()

    def on_root(self, compute: Callable[[], Value]) -> Value:
        value = compute() if self.comm.is_root else None
        with suppress(RankLost):
            value = self.comm.broadcast(value)
        return cast(Value, value)

    def solve(self, model: Model, pricer: Pricer, **options: Any) -> Result:
        """With these options in place of the plan's."""
        has_ended = threading.Event()

        def pass_on_stop(solver: Solver) -> None:
            while not has_ended.wait(_LISTEN_SECONDS):
                if self.stop.is_set():
                    return solver.interrupt()

        with Solver(model, replace(self.options, **options), comm=self.comm) as solver:
            listener = threading.Thread(target=pass_on_stop, args=(solver,), daemon=True)
            listener.start()
            try:
                result = solver.solve(callback=self.callback, pricer=pricer)
            finally:
                has_ended.set()
                listener.join()
        if result.status == "interrupted":
            self.stop.set()
        return result
