"""A model loaded into shards, and its solves: the engine under the library, the command line and the service."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.cluster.idle import Sleepers, on_some
from ppd.cluster.process.threads import blas_threads
from ppd.cluster.watch import Watch
from ppd.core.arrays import Floats, contains, positions
from ppd.core.columns import Columns
from ppd.core.errors import InputError, RankLost, Stopped
from ppd.core.options import Options
from ppd.core.pricer import Oracle
from ppd.core.result import Basis, Result, Round
from ppd.core.source import Block, Header, Progress, Source
from ppd.core.system.address_space import prepare_for_solves
from ppd.engine.best_so_far import BestSoFar, Keeper
from ppd.engine.clock import Clock
from ppd.engine.log import Log, compiling_log
from ppd.engine.ranks.agreement import require_same_options
from ppd.engine.ranks.holders import described, holders_for, most_looked_at
from ppd.engine.resolve.warm_resolves import MOST_SIZE, WarmResolves
from ppd.engine.result_builder import ResultBuilder, crossed_bounds, measured
from ppd.engine.warm_up import announcing, unsaved_note
from ppd.methods import driver
from ppd.methods.plan import Attempt, Start, leaves_choice, plan, prices_on_path
from ppd.methods.shape import Shape
from ppd.methods.state import Infeasible, SolveState, Stuck, Unbounded, WarmStart, Waypoint
from ppd.methods.stated import StatedBasis, stated_basis, warm_basis
from ppd.methods.statistics import Statistics, statistics_of
from ppd.numerics import lapack
from ppd.numerics.highs import check_options
from ppd.numerics.vertex import BASIC, LOWER, UPPER
from ppd.shards.placement.holding import Holding, look_ahead
from ppd.shards.placement.merging import MergingDirectory
from ppd.shards.shard import Shard
from ppd.shards.standard_form import StandardForm

if TYPE_CHECKING:
    from ppd.methods.generation.root import Generated
    from ppd.methods.stated import StatedPoint
    from ppd.shards.generator import Generator

Callback = Callable[[Round], Any]
Planner = Callable[[Statistics, Options, Start, bool], list[Attempt]]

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
        clock: Clock | None = None,
        planner: Planner = plan,
    ) -> None:
        clock, self._planner = clock or Clock(), planner
        prepare_for_solves()
        lapack.load()
        require_same_options(comm, options)
        check_options(options)
        header, self.comm, self.stop = source.header, comm, stop or threading.Event()
        self.dual: Floats | None = None
        """The last solve's, as the model states it."""
        self._basis: StatedBasis | None = None
        self.altered = False
        """Whether a cost or a bound has changed since then."""
        self._waypoint: Waypoint | None = None
        self._was_priced = False
        self._is_valued, blocks, holders = True, source.blocks, list(range(comm.size))
        if comm.size > 1 and leaves_choice(options):
            nonzeros = header.column_count
            if header.column_count <= (most := most_looked_at(comm)):
                ahead = look_ahead(blocks, most, comm)
                blocks, self._is_valued, nonzeros = ahead.blocks, ahead.has_values, ahead.nonzeros
            holders = holders_for(Shape(header.row_count, header.column_count, nonzeros), self._is_valued, comm)
        self._holding = Holding(header, comm, options.seed, holders)
        self._holding.add(blocks, self.header.column_count, progress)
        self._resolves, self._was_optimal, self._has_grown = WarmResolves(self._holding, comm), False, False
        self._read_seconds, self._compile_seconds = comm.broadcast((clock.working, clock.compiling))

    @property
    def header(self) -> Header:
        return self._holding.header

    @header.setter
    def header(self, header: Header) -> None:
        self._holding.header = header

    @property
    def shard(self) -> Shard:
        return self._holding.shard

    @property
    def names(self) -> MergingDirectory:
        return self._holding.names

    @property
    def nonzeros(self) -> int:
        return self._holding.nonzeros

    def append(self, source: Source) -> None:
        """Add columns whose ids follow on from the model's."""
        old, new, blocks = self.header, source.header, source.blocks
        counts = old.column_count + new.column_count, old.integer_columns + new.integer_columns
        self.header = replace(old, column_count=counts[0], integer_columns=counts[1])
        self._has_grown = True
        if self.header.column_count > MOST_SIZE:
            self._basis = self._resolves.close() or self._basis
        if self._resolves.is_open:
            self._resolves.add(listed := list(blocks))
            if self.comm.size == 1:
                return self._holding.add_later(listed)
            blocks = iter(listed)
        if len(self._holding.holders) < self.comm.cores:
            ahead = look_ahead(blocks, most_looked_at(self.comm), self.comm)
            shape = Shape(self.header.row_count, self.header.column_count, self.nonzeros + ahead.nonzeros)
            blocks = ahead.blocks
            self._spread(holders_for(shape, self._is_valued, self.comm))
        self._holding.add(blocks)
        slots = self._holding.merge_pages()
        if self._waypoint is not None:  # it alone outlives a solve and holds addresses, which follow the slots
            ranks, place = len(self._holding.holders), int(np.searchsorted(self._holding.holders, self.comm.rank))
            moves = self.comm.allgather([slot * ranks + place for slot in slots])
            before, after = map(np.concatenate, zip(*moves, strict=True))
            addresses = self._waypoint.addresses.copy()
            moved = contains(before, addresses)
            addresses[moved] = after[positions(addresses[moved], before)]
            self._waypoint = replace(self._waypoint, addresses=addresses)

    def add_rows(self, header: Header, entries: Columns) -> None:
        """`header` has the new rows after the model's. `entries` are every column's on them, by id."""
        self._basis, first = self._resolves.close() or self._basis, self.header.row_count
        self._holding.add_rows(header, entries)
        self._waypoint, self.altered, added = None, True, header.row_count - first
        self.dual = None if self.dual is None else np.append(self.dual, np.zeros(added))
        if self._basis is not None:
            row_status = np.append(self._basis.row_status, np.full(added, BASIC, np.int8))
            self._basis = replace(self._basis, row_status=row_status)

    def _spread(self, holders: Sequence[int]) -> None:
        if len(holders) > len(self._holding.holders):
            self._holding.spread(list(holders))
            self._waypoint = None

    def blocks(self) -> Iterator[Columns]:
        """Not collective: this rank's columns, as the model states them."""
        return self.shard.blocks()

    def named_blocks(self) -> list[Block]:
        """A copy of the model, in blocks that can be written."""
        from ppd.shards.placement.in_order import named_blocks

        return named_blocks(self._holding, self.comm)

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
        self._resolves.close()
        self._basis, self._waypoint, self._was_optimal = StatedBasis(ids, column_status, row_status), None, False

    def solve(
        self,
        options: Options,
        callback: Callback | None = None,
        on_note: Callable[[str], None] | None = None,
        progress_log: Log | None = None,
        oracle: Oracle | None = None,
        keep: Keeper | None = None,
    ) -> Result:
        """`callback` is called on every rank. `progress_log` gets the lines between the model's and the result's.

        The columns of a pricer's `oracle` stay in the model. `keep` gets the best so far on rank 0, and that is also
        what rank 0 returns, alone, once it has given up on a silent rank: see `Communicator.lost`.
        """
        require_same_options(self.comm, options)
        check_options(options)
        is_plain = not options.verbose and callback is on_note is progress_log is oracle is None
        if (result := self._resolve(options, is_plain)) is None:
            self._basis, self._was_optimal = self._resolves.close() or self._basis, False
            best = BestSoFar(self.header, self.comm, options, self._read_seconds, keep)
            try:
                result = self._solve_in_full(options, callback, on_note, progress_log, oracle, best)
            except RankLost as lost:
                return best.without(lost)
        self._was_optimal, self._has_grown, self.dual = result.status == "optimal", False, result.y
        return result

    def _resolve(self, options: Options, is_plain: bool) -> Result | None:
        """After an optimum and new columns, on a small model."""
        is_due = self._was_optimal and not self.altered and (self._has_grown or self._resolves.is_open)
        if not (is_due and leaves_choice(options)) or self._basis is None:
            return None
        if self.comm.any(not is_plain or self.stop.is_set()):
            return None
        result = self._resolves.solve(options, self._basis)
        if self._resolves.is_open:
            self._waypoint = None
        return result

    def _solve_in_full(
        self,
        options: Options,
        callback: Callback | None,
        on_note: Callable[[str], None] | None,
        progress_log: Log | None,
        oracle: Oracle | None,
        best: BestSoFar,
    ) -> Result:
        clock, waited = Clock(), self.comm.waited_seconds
        log = Log(quiet=not (options.verbose and self.comm.is_root))
        log.model(self.header, self.nonzeros, self.comm.size, options.integer)
        seconds: dict[str, float] = defaultdict(float)
        lines, integer = progress_log or log, None
        generator = None if oracle is None else self._generator(oracle, options)
        files, remarks = None, list[str]()
        if generator is not None and options.checkpoint is not None:
            from ppd.engine.priced.checkpoint import PricedCheckpoint

            files = PricedCheckpoint(generator, self._holding, self.comm, options.checkpoint, remarks.append)

        def shard() -> Shard:
            return self.shard if integer is None else integer.follow(self.header, self.shard)

        def solve_on(comm: Communicator, sleepers: Sleepers | None) -> Result:
            watch = Watch(comm, options.time_limit, self.stop, sleepers.listen if sleepers else lambda: None)
            tell = sleepers.tell if sleepers else callback

            def new_state() -> SolveState:
                form = StandardForm(self.header, shard(), comm, may_grow=generator is not None)
                state = SolveState(form, options, watch, generator)
                state.seconds = seconds
                state.listeners += [lambda _: best.offer_round(state, self.header, names), lines.round]
                state.note_listeners += [lines.note] if on_note is None else [lines.note, on_note]
                state.busy_listeners.append(lines.busy)
                state.log_listeners.append(lines.note)
                if files is not None:
                    state.listeners.append(lambda _: files.save_columns(if_due=True))
                if tell is not None:
                    state.listeners.append(lambda record: watch.interrupt() if tell(record) else None)
                return state

            names = self.names.over(comm)
            if crossing := crossed_bounds(self.header, shard(), names, comm, options.primal_tolerance):
                return ResultBuilder(self.header, names, comm).blank("infeasible", crossing)
            if generator is None:
                return self._run(new_state(), sleepers=sleepers)
            from ppd.engine.priced.solve import priced_solve

            is_fresh = prices_on_path(self.header.row_count, options) and self._basis is None
            is_fresh &= self._waypoint is None
            return priced_solve(generator, new_state, self._run, is_fresh, take_point if integer else None)

        def take_point(point: "StatedPoint", relaxed: Result) -> None:
            assert integer is not None
            integer.follow(self.header, self.shard)
            integer.take_dived(point, relaxed, self.nonzeros, generator)

        if not leaves_choice(options):
            self._spread(range(self.comm.size))
        if self.comm.size > 1:
            lines.note(described(self._holding.holders, self.comm), "Ranks")
        self._was_priced = generator is not None
        with blas_threads(options.threads or 1), announcing(compiling_log(lines, self.comm.is_root).line):
            if options.integer:
                from ppd.engine.integer_solve import IntegerSolve

                model, watch = (self.header, self.shard, self.names), Watch(self.comm, options.time_limit, self.stop)
                integer = IntegerSolve(*model, self.comm, options, watch, lines, (callback, on_note), best)
            result, self._basis, self._waypoint, self.altered = on_some(
                self.comm,
                self._holding.holders,
                lambda *given: (solve_on(*given), self._basis, self._waypoint, self.altered),
                self.stop,
                callback,
            )
            result = replace(result, ranks=self.comm.size)
            if files is not None:
                files.save_columns()
            if integer is not None:
                began = clock.working
                integer.follow(self.header, self.shard)
                result = integer.finish(result, self.nonzeros, generator, files)
                seconds["integer search"], waited = clock.working - began, self.comm.waited_seconds
        if generator is not None:
            result = replace(result, notes=result.notes + list(dict.fromkeys(remarks)))
            result = replace(result, payloads=generator.named_payloads(result.solution))
        seconds["waiting"] = self.comm.waited_seconds - waited
        spent = self._read_seconds, clock.working, self._compile_seconds + clock.compiling
        result = measured(result, self.comm, *spent, dict(seconds))
        if "compile" in result.seconds and (note := unsaved_note(self.comm)):
            result = replace(result, notes=[*result.notes, note])
        self._read_seconds = self._compile_seconds = 0.0
        log.result(result)
        return result

    def _generator(self, oracle: Oracle, options: Options) -> "Generator":
        from ppd.shards.generator import Generator

        self._spread(range(self.comm.size))
        if not self._was_priced and prices_on_path(self.header.row_count, options):
            self._basis = self._waypoint = None  # the first columns' optimum is far from the whole model's
        return Generator(oracle, self._holding, self.comm, bool(options.integer))

    def _run(self, state: SolveState, generated: "Generated | None" = None, sleepers: Sleepers | None = None) -> Result:
        form, resumed, checkpointer, earlier_steps = state.form, None, None, state.barrier_rounds
        if state.options.checkpoint is not None and state.generator is None:
            from ppd.methods.resume import Checkpointer

            checkpointer = Checkpointer(state, state.options.checkpoint)
            resumed = checkpointer.resume()
            state.listeners.insert(0, lambda _: checkpointer.save_if_due())
        resumed_from = None if resumed is None else state.barrier_rounds + state.rounds
        if resumed is not None:
            state.note(f"Resumed from the checkpoint of round {resumed_from}.")
        state.start = start = resumed or (generated.start(state) if generated else self._warm_start(state))
        state.shape = Shape(len(state.rows), form.header.column_count, self.nonzeros)
        is_saved = resumed is not None and start.vertex is not None
        kind: Start = "path" if start.waypoint else "checkpoint" if is_saved else "basis" if start.basis else "fresh"
        attempts = self._planner(statistics_of(form, state.shape), state.options, kind, state.generator is not None)
        outcome: Exception | None = None
        beside, is_fresh = None, kind == "fresh" and start.dual is None and checkpointer is None
        if sleepers is not None and sleepers.runner is not None and state.comm.size == 1 and is_fresh:
            from ppd.engine.ranks.beside import Beside

            beside = Beside(sleepers)
        try:
            driver.solve(state, attempts, beside)
        except (Stopped, Stuck, Infeasible, Unbounded) as ending:
            outcome = ending.with_traceback(None)
        if checkpointer is not None and state.history:
            checkpointer.save()
        with state.timing("check"):
            basis = stated_basis(form, state.vertex.basis) if state.vertex else None
            builder = ResultBuilder(self.header, self.names.over(state.comm), state.comm)
            result = builder.of(state, outcome, basis if state.options.basis else None)
        self._basis, self.dual = basis or self._basis, result.y
        if state.barrier_rounds > earlier_steps:
            self._waypoint = state.comm.broadcast(state.waypoint)
        self.altered = False
        return replace(result, resumed_from_round=resumed_from)

    def _warm_start(self, state: SolveState) -> WarmStart:
        """What the last solve left. On many rows, taking up the barrier's path beats pivoting from the basis."""
        form = state.form
        dual = None if self.dual is None else self.dual * form.cost_scale / form.row_scale
        if self._waypoint is not None and len(state.rows) >= _REPATH_FROM_ROWS and state.options.start != "cold":
            still_optimal = self._basis and not self.altered and dual is not None and state.pricing.feasible(dual)
            if not still_optimal:
                return WarmStart(waypoint=self._waypoint)
        return WarmStart(dual, warm_basis(state.pricing, self._basis) if self._basis else None)
