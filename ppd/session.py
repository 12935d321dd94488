"""A model loaded into shards, and its solves: the engine under the library, the command line and the service."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ppd.answer import Answer, crossed_bounds
from ppd.arrays import Floats
from ppd.block import Columns
from ppd.cluster.communicator import Communicator
from ppd.cluster.threads import blas_threads
from ppd.cluster.watch import Watch
from ppd.columns.page import Page
from ppd.columns.scatter import scatter
from ppd.columns.shard import Shard
from ppd.columns.standard_form import StandardForm
from ppd.errors import InputError, Stopped
from ppd.log import Log
from ppd.methods import driver
from ppd.methods.resume import Checkpointer
from ppd.methods.run import Infeasible, Run, Stuck, Unbounded, Waypoint
from ppd.methods.stated import StatedBasis, stated_basis, warm_basis
from ppd.names import NameDirectory
from ppd.options import Options
from ppd.result import Basis, Result, Round
from ppd.source import Block, Progress, Source
from ppd.subproblem.simplex import check_options
from ppd.subproblem.vertex import BASIC, LOWER, UPPER
from ppd.warm_up import warm_up

Callback = Callable[[Round], Any]

_REPATH_FROM_ROWS = 200
_PROCESS_BYTES = 300 << 20
"""Python, numba, HiGHS and MPI, and the blocks in flight."""


def shard_bytes(rows: int, columns: int, nonzeros: int, has_values: bool, ranks: int) -> int:
    """About the memory that rank 0 needs: its share, and the barrier's dense matrix."""
    entry = (1 if rows <= 256 else 2 if rows <= 1 << 16 else 4) + (8 if has_values else 0)
    return _PROCESS_BYTES + (nonzeros * entry + columns * 14) // ranks + 8 * min(rows, 20_000) ** 2


class Session:
    """Every method is collective. Setting `stop`, on any rank, interrupts a solve."""

    def __init__(
        self,
        source: Source,
        comm: Communicator,
        options: Options,
        *,
        stop: threading.Event | None = None,
        progress: Progress | None = None,
        began: float | None = None,
    ) -> None:
        began = time.perf_counter() if began is None else began
        check_options(options)
        self.header, self.comm, self.stop = source.header, comm, stop or threading.Event()
        self.shard, self.names = Shard(self.header.row_count), NameDirectory(comm)
        self.nonzeros = 0
        self.dual: Floats | None = None
        """The last solve's, as the model states it."""
        self._basis: StatedBasis | None = None
        self.altered = False
        """Whether a cost or a bound has changed since then."""
        self._waypoint: Waypoint | None = None
        self._seed = options.seed
        self.load(source.blocks, progress)
        self._read_seconds = comm.broadcast(time.perf_counter() - began)

    def load(self, blocks: Iterator[Block], progress: Progress | None = None) -> None:
        """Deal columns that `header` already counts out to the ranks."""

        def named() -> Iterator[Columns]:
            for block in blocks:
                if len(block.columns):
                    self.names.add(int(block.columns.ids[0]), len(block.columns), block.names)
                    yield block.columns

        nonzeros = 0
        for columns in scatter(named(), self.comm, self._seed):
            self.shard.append(Page.pack(columns, self.header.row_count))
            nonzeros += len(columns.rows)
            if progress is not None:
                total = self.header.column_count
                progress(min(self.shard.slot_count * self.comm.size, total), total)
        has_values = any(page.values is not None for page in self.shard.pages)
        has_upper = any(page.upper is not None for page in self.shard.pages)
        warm_up(self.header.row_count, has_values, has_upper, self.comm.is_root)
        self.nonzeros += self.comm.sum(nonzeros)

    def blocks(self) -> Iterator[Columns]:
        """Not collective: this rank's columns, as the model states them."""
        return self.shard.blocks()

    def set_basis(self, basis: Basis) -> None:
        """Start the next solve from this basis."""
        names = basis.basic_columns + basis.upper_columns
        ids = self.names.ids_of(names)
        if (ids < 0).any():
            raise InputError(f"the basis names a column that the model lacks: {names[int(np.argmin(ids))]!r}")
        row_numbers = {name: i for i, name in enumerate(self.header.all_row_names)}
        row_status = np.full(self.header.row_count, BASIC, np.int8)
        for status, rows in ((LOWER, basis.lower_rows), (UPPER, basis.upper_rows)):
            for name in rows:
                if name not in row_numbers:
                    raise InputError(f"the basis names a row that the model lacks: {name!r}")
                row_status[row_numbers[name]] = status
        ids, first = np.unique(ids, return_index=True)
        column_status = np.where(first < len(basis.basic_columns), BASIC, UPPER).astype(np.int8)
        self._basis, self._waypoint = StatedBasis(ids, column_status, row_status), None

    def solve(self, options: Options, callback: Callback | None = None) -> Result:
        check_options(options)
        watch, waited = Watch(self.comm, options.time_limit, self.stop), self.comm.waited_seconds
        log = Log(quiet=not (options.verbose and self.comm.is_root))
        log.model(self.header, self.nonzeros, self.comm.size)
        answer = Answer(self.header, self.names, self.comm)
        seconds: dict[str, float] = {}
        with blas_threads(options.threads or 1):
            if crossing := crossed_bounds(self.header, self.shard, self.names, self.comm):
                result = answer.blank("infeasible", crossing)
            else:
                run = Run(StandardForm(self.header, self.shard, self.comm), options, watch)
                run.listeners.append(log.round)
                if callback is not None:
                    run.listeners.append(lambda record: watch.interrupt() if callback(record) else None)
                result, seconds = self._run(run, answer), dict(run.seconds)
        seconds["waiting"] = self.comm.waited_seconds - waited
        result = answer.measured(result, self._read_seconds, watch.elapsed, seconds)
        self._read_seconds = 0.0
        log.result(result)
        return result

    def _run(self, run: Run, answer: Answer) -> Result:
        form, resumed, checkpointer = run.form, None, None
        if run.options.checkpoint is not None:
            checkpointer = Checkpointer(run, run.options.checkpoint)
            resumed = checkpointer.resume()
            run.listeners.insert(0, lambda _: checkpointer.save_if_due())
        resumed_from = None if resumed is None else run.barrier_rounds + run.rounds
        if resumed is not None:
            run.note(f"Resumed from the checkpoint of round {resumed_from}.")
        head = resumed or self._head(run)
        outcome: Exception | None = None
        try:
            driver.solve(run, self.nonzeros, head)
        except (Stopped, Stuck, Infeasible, Unbounded) as ending:
            outcome = ending.with_traceback(None)
        if checkpointer is not None and run.history:
            checkpointer.save()
        with run.timing("check"):
            basis = stated_basis(form, run.vertex.basis) if run.vertex else None
            result = answer.of(run, outcome, basis if run.options.basis else None)
        self._basis, self.dual = basis or self._basis, result.y
        if run.barrier_rounds:
            self._waypoint = self.comm.broadcast(run.waypoint)
        self.altered = False
        return replace(result, resumed_from_round=resumed_from)

    def _head(self, run: Run) -> driver.Head:
        """What the last solve left. On many rows, taking up the barrier's path beats pivoting from the basis."""
        form = run.form
        dual = None if self.dual is None else self.dual * form.cost_scale / form.row_scale
        if self._waypoint is not None and len(run.rows) >= _REPATH_FROM_ROWS and run.options.start != "cold":
            still_optimal = self._basis and not self.altered and dual is not None and run.pricer.feasible(dual)
            if not still_optimal:
                return driver.Head(waypoint=self._waypoint)
        return driver.Head(dual, warm_basis(run.pricer, self._basis) if self._basis else None)
