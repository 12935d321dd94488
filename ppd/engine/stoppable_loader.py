"""Brings a model in, unless a stop request or the time limit comes first."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from ppd.cluster.communicator import Communicator
from ppd.core.display import model_notes
from ppd.core.errors import RankLost, Stopped
from ppd.core.options import Options
from ppd.core.result import Result
from ppd.core.source import Header, Progress, Source
from ppd.core.system.address_space import prepare_for_solves
from ppd.engine.clock import Clock
from ppd.engine.loaded_model import LoadedModel
from ppd.engine.log import Log, compiling_log
from ppd.engine.result_builder import peak_memory, seconds_of
from ppd.engine.warm_up import announcing, solver_groups, warm_up
from ppd.methods.shape import Shape
from ppd.numerics.normal.choice import TEAM_FROM_ROWS

_GRACE_SECONDS = 1.5  # reading gets this long whatever the time limit, so that a small model always loads


class StoppableLoader:
    """All methods but `listener` are collective. The time limit counts from `began`, a `time.perf_counter()`."""

    def __init__(self, comm: Communicator, options: Options, stop: threading.Event, began: float) -> None:
        self._comm, self._options, self._stop, self._began = comm, options, stop, began
        self._clock = Clock(began)
        self._header: Header | None = None

    def listener(self) -> Callable[[], None]:
        """A call for this rank to make while it reads. It raises `Stopped` when reading should end."""
        deadline = max(self._began + self._options.time_limit, time.perf_counter() + _GRACE_SECONDS)

        def listen() -> None:
            if self._stop.is_set():
                raise Stopped("interrupted")
            if time.perf_counter() > deadline:
                raise Stopped("time_limit")

        return listen

    def load(
        self,
        open_source: Callable[[Progress], Source],
        show: Progress | None = None,
        readers: Sequence[str] = (),
        log: Log | None = None,
    ) -> LoadedModel:
        """Raises `Stopped` on every rank when reading is cut short. `readers` are groups of kernels that it needs."""
        say = compiling_log(
            log or Log(quiet=not (self._options.verbose and self._comm.is_root)), self._comm.is_root
        ).line

        def compile_missing(groups: Sequence[str]) -> None:
            warm_up(self._comm, groups, say, self._stop, self._options.time_limit - self._clock.elapsed)

        def progress(done: int, total: int | None) -> None:
            listen()
            if show is not None:
                show(done, total)

        with self._comm.together(), announcing(say):
            prepare_for_solves()
            compile_missing([*readers, *solver_groups(self._options)])
            listen = self.listener()
            source = open_source(progress)
            self._header = source.header
            shape = Shape(source.header.row_count, source.header.column_count, 0)
            if shape.rows >= TEAM_FROM_ROWS and not shape.is_narrow:
                compile_missing(["team"])
            return LoadedModel(source, self._comm, self._options, stop=self._stop, progress=progress, clock=self._clock)

    def remaining_options(self) -> Options:
        """The options, with the time that reading has left."""
        spent = time.perf_counter() - self._began
        return replace(self._options, time_limit=self._comm.broadcast(max(0.0, self._options.time_limit - spent)))

    def stopped_result(self, stopped: Stopped | RankLost) -> Result:
        """Rows and columns are 0 where reading had not got far enough to count them."""
        lost = self._comm.lost
        peak = peak_memory() if lost else max(self._comm.allgather(peak_memory()))
        cause = "The time limit was reached" if stopped.status == "time_limit" else "The run was interrupted"
        doing = (
            "kernels were being compiled" if self._clock.compiling > self._clock.working else "the model was being read"
        )
        notes = [] if self._header is None else model_notes(self._header, self._options.integer)
        return Result(
            status=stopped.status,
            message=f"{cause} while {doing}{f', and {lost.silence}' if lost else ''}.",
            rows=0 if self._header is None else self._header.row_count,
            columns=0 if self._header is None else self._header.column_count,
            relaxed_columns=0 if self._header is None or self._options.integer else self._header.integer_columns,
            integer=self._options.integer,
            ranks=self._comm.size,
            seconds=seconds_of(self._clock.working, 0.0, self._clock.compiling),
            peak_memory_bytes=peak,
            row_names=[] if self._header is None else self._header.all_row_names,
            notes=notes,
            model_notes=list(notes),
        )
