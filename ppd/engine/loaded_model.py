"""A model loaded into shards, and its solves: the engine under the library, the command line and the service."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.cluster.threads import blas_threads
from ppd.cluster.watch import Watch
from ppd.core.address_space import prepare_for_solves
from ppd.core.arrays import Floats, contains, positions
from ppd.core.columns import Columns
from ppd.core.errors import InputError, Stopped
from ppd.core.options import Options
from ppd.core.result import Basis, Result, Round
from ppd.core.source import Block, Progress, Source
from ppd.engine.agreement import require_same_options
from ppd.engine.log import Log
from ppd.engine.preload import preload_kernels
from ppd.engine.result_builder import ResultBuilder, crossed_bounds
from ppd.methods import driver
from ppd.methods.resume import Checkpointer
from ppd.methods.state import Infeasible, SolveState, Stuck, Unbounded, Waypoint
from ppd.methods.stated import StatedBasis, stated_basis, warm_basis
from ppd.numerics.simplex import check_options
from ppd.numerics.vertex import BASIC, LOWER, UPPER
from ppd.shards.merging import MergingDirectory, Run, merge_last_pages
from ppd.shards.page import Page
from ppd.shards.scatter import scatter
from ppd.shards.shard import Shard
from ppd.shards.standard_form import StandardForm

Callback = Callable[[Round], Any]

_REPATH_FROM_ROWS = 200


class LoadedModel:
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
        prepare_for_solves()
        require_same_options(comm, options)
        check_options(options)
        self.header, self.comm, self.stop = source.header, comm, stop or threading.Event()
        self.shard, self.names = Shard(self.header.row_count), MergingDirectory(comm)
        self.nonzeros = 0
        self.dual: Floats | None = None
        """The last solve's, as the model states it."""
        self._basis: StatedBasis | None = None
        self.altered = False
        """Whether a cost or a bound has changed since then."""
        self._waypoint: Waypoint | None = None
        self._seed = options.seed
        self._load(source.blocks, progress)
        self._read_seconds = comm.broadcast(time.perf_counter() - began)

    def append(self, source: Source) -> None:
        """Add columns whose ids follow on from the model's."""
        self.header = replace(self.header, column_count=self.header.column_count + source.header.column_count)
        self._load(source.blocks)
        self.shard, *slots = merge_last_pages(self.shard)
        if self._waypoint is not None:  # it alone outlives a solve and holds addresses, which follow the slots
            moves = self.comm.allgather([slot * self.comm.size + self.comm.rank for slot in slots])
            old, new = map(np.concatenate, zip(*moves, strict=True))
            addresses = self._waypoint.addresses.copy()
            moved = contains(old, addresses)
            addresses[moved] = new[positions(addresses[moved], old)]
            self._waypoint = replace(self._waypoint, addresses=addresses)

    def _load(self, blocks: Iterator[Block], progress: Progress | None = None) -> None:
        """Deal columns that `header` already counts out to the ranks."""
        runs: list[Run] = []

        def named() -> Iterator[Columns]:
            for block in blocks:
                if len(block.columns):
                    runs.append((int(block.columns.ids[0]), len(block.columns), block.names))
                    yield block.columns

        nonzeros = 0
        for columns in scatter(named(), self.comm, self._seed):
            self.shard.append(Page.pack(columns, self.header.row_count))
            nonzeros += len(columns.rows)
            if progress is not None:
                total = self.header.column_count
                progress(min(self.shard.slot_count * self.comm.size, total), total)
        self.names.add_all(runs)
        has_values = any(page.values is not None for page in self.shard.pages)
        has_upper = any(page.upper is not None for page in self.shard.pages)
        preload_kernels(self.header.row_count, has_values, has_upper, self.comm.rank)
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

    def solve(
        self,
        options: Options,
        callback: Callback | None = None,
        on_note: Callable[[str], None] | None = None,
        on_busy: Callable[[str], None] | None = None,
    ) -> Result:
        require_same_options(self.comm, options)
        check_options(options)
        watch, waited = Watch(self.comm, options.time_limit, self.stop), self.comm.waited_seconds
        log = Log(quiet=not (options.verbose and self.comm.is_root))
        log.model(self.header, self.nonzeros, self.comm.size)
        builder = ResultBuilder(self.header, self.names, self.comm)
        seconds: dict[str, float] = {}
        with blas_threads(options.threads or 1):
            if crossing := crossed_bounds(self.header, self.shard, self.names, self.comm, options.primal_tolerance):
                result = builder.blank("infeasible", crossing)
            else:
                state = SolveState(StandardForm(self.header, self.shard, self.comm), options, watch)
                state.listeners.append(log.round)
                state.note_listeners += [log.note] if on_note is None else [log.note, on_note]
                state.busy_listeners.append(on_busy or log.busy)
                if callback is not None:
                    state.listeners.append(lambda record: watch.interrupt() if callback(record) else None)
                result, seconds = self._run(state, builder), dict(state.seconds)
        seconds["waiting"] = self.comm.waited_seconds - waited
        result = builder.measured(result, self._read_seconds, watch.elapsed, seconds)
        self._read_seconds = 0.0
        log.result(result)
        return result

    def _run(self, state: SolveState, builder: ResultBuilder) -> Result:
        form, resumed, checkpointer = state.form, None, None
        if state.options.checkpoint is not None:
            checkpointer = Checkpointer(state, state.options.checkpoint)
            resumed = checkpointer.resume()
            state.listeners.insert(0, lambda _: checkpointer.save_if_due())
        resumed_from = None if resumed is None else state.barrier_rounds + state.rounds
        if resumed is not None:
            state.note(f"Resumed from the checkpoint of round {resumed_from}.")
        warm_start = resumed or self._warm_start(state)
        outcome: Exception | None = None
        try:
            driver.solve(state, self.nonzeros, warm_start)
        except (Stopped, Stuck, Infeasible, Unbounded) as ending:
            outcome = ending.with_traceback(None)
        if checkpointer is not None and state.history:
            checkpointer.save()
        with state.timing("check"):
            basis = stated_basis(form, state.vertex.basis) if state.vertex else None
            result = builder.of(state, outcome, basis if state.options.basis else None)
        self._basis, self.dual = basis or self._basis, result.y
        if state.barrier_rounds:
            self._waypoint = self.comm.broadcast(state.waypoint)
        self.altered = False
        return replace(result, resumed_from_round=resumed_from)

    def _warm_start(self, state: SolveState) -> driver.WarmStart:
        """What the last solve left. On many rows, taking up the barrier's path beats pivoting from the basis."""
        form = state.form
        dual = None if self.dual is None else self.dual * form.cost_scale / form.row_scale
        if self._waypoint is not None and len(state.rows) >= _REPATH_FROM_ROWS and state.options.start != "cold":
            still_optimal = self._basis and not self.altered and dual is not None and state.pricing.feasible(dual)
            if not still_optimal:
                return driver.WarmStart(waypoint=self._waypoint)
        return driver.WarmStart(dual, warm_basis(state.pricing, self._basis) if self._basis else None)
