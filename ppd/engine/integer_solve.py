"""An integer solve: the relaxation, the search, and the result of both."""

import heapq
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.cluster.watch import Watch
from ppd.core.errors import InputError, Stopped
from ppd.core.options import Options
from ppd.core.result import ColumnValues, Quality, Result, Round, Status
from ppd.core.source import Header
from ppd.engine.best_so_far import BestSoFar
from ppd.engine.chosen import chosen_columns
from ppd.engine.log import Log
from ppd.engine.result_builder import LAGRANGIAN, STOPS
from ppd.integer.gates.root_bound import RootBound, root_bound
from ppd.integer.model.form import IntegerForm, objective_step, rounded_bounds
from ppd.integer.model.solution import Solution
from ppd.integer.model.stated import checked_point, solution_of
from ppd.integer.parallel.exchange import Exchange
from ppd.integer.search import begin, search
from ppd.integer.state import SearchState
from ppd.methods.stated import StatedPoint
from ppd.shards.placement.name_directory import NameDirectory
from ppd.shards.shard import Shard

if TYPE_CHECKING:
    from ppd.integer.parallel.checkpoint import Files
    from ppd.shards.generator import Generator

_SNAP = 1e-12
"""A bound this near the objective differs from it only by its allowance for rounding, and is stated as equal."""
_NOTABLE = 1e-9
_RECORD_SECONDS = 2.0
_RESTS_ON: dict[tuple[str, ...], str] = {
    ("pricer",): "The bound is the relaxation's, and rests on the pricer, which found no column to change it.",
    ("branch-and-bound",): "The bound rests on branch and bound, which cannot be checked from the result.",
    ("pricer", "branch-and-bound"): "The bound rests on the pricer and on branch and price, which cannot be checked.",
}


class IntegerSolve:
    """Methods are collective. First solve the relaxation over `shard`, and then `finish` with its result."""

    def __init__(
        self,
        header: Header,
        shard: Shard,
        names: NameDirectory,
        comm: Communicator,
        options: Options,
        watch: Watch,
        log: Log,
        listeners: tuple[Callable[[Round], object] | None, Callable[[str], None] | None],
        best: BestSoFar,
    ) -> None:
        self._header, self._names, self._comm, self._options, self._watch = header, names, comm, options, watch
        self._all_integer, self._log, self._listeners = header.all_are_integer(options.integer), log, listeners
        self.shard = rounded_bounds(shard, self._all_integer)
        self._start = self._numbered(options.start_solution) if options.start_solution is not None else None
        self._best = best
        self._dived: StatedPoint | None = None
        self._history: list[Round] = []
        self._notes: list[str] = []
        if header.column_count and not header.integer_columns and not self._all_integer:
            self._note("No column is marked as integer, so this is the LP. `--integer=all` marks them all.")

    def follow(self, header: Header, shard: Shard) -> Shard:
        """Not collective: `shard`, once it has caught up with a model that a pricer may have grown."""
        if header is not self._header:
            self._header, self.shard = header, rounded_bounds(shard, self._all_integer)
        return self.shard

    def take_dived(self, point: StatedPoint, stopped: Result, nonzeros: int, generator: "Generator | None") -> None:
        """A point from before the exact relaxation. Finishing as a stop would now puts it in the log, and keeps it."""
        self._dived = point
        self.finish(stopped, nonzeros, generator)

    def finish(
        self, relaxed: Result, nonzeros: int, generator: "Generator | None" = None, files: "Files | None" = None
    ) -> Result:
        """`files` are a pricer's checkpoint, which the search shares. Without them it keeps none of a pricer's."""
        self._files = files
        blank = replace(relaxed, integer=self._options.integer, relaxed_columns=0, model_notes=list(self._header.notes))
        blank = replace(blank, notes=blank.model_notes + relaxed.notes[len(relaxed.model_notes) :])
        if relaxed.status == "infeasible":
            return blank
        blank = replace(blank, objective=None, gap=None, solution=None, chosen=None, row_activity=None, primal_ray=None)
        blank = replace(blank, quality=Quality(dual_residual=relaxed.quality.dual_residual))
        blank = replace(blank, lp_bound=None if relaxed.y is None else relaxed.bound)
        is_unbounded = relaxed.status == "unbounded"  # then any integer point proves that of the integer program
        shard = rounded_bounds(self.shard, self._all_integer, keep_costs=False) if is_unbounded else self.shard
        form = IntegerForm(self._header, shard, self._comm, may_grow=generator is not None)
        step, state = self._new_state(form, relaxed, generator)

        def so_far(exchange: Exchange) -> Result:
            now = replace(blank, columns=form.header.column_count, objective_step=step)
            now = self._result(now, state, exchange, "interrupted")
            now = replace(now, payloads=generator.named_payloads(now.solution)) if generator else now
            return self._with_records(now, relaxed)

        exchange, ending = self._search(state, relaxed, nonzeros / max(1, self._header.column_count), so_far)
        blank = replace(blank, columns=form.header.column_count)
        result = self._result(replace(blank, objective_step=None if is_unbounded else step), state, exchange, ending)
        if is_unbounded:
            result = replace(result, objective=None, bound=None, gap=None)
            if result.solution is not None:
                result = replace(result, status="unbounded", message=relaxed.message, primal_ray=relaxed.primal_ray)
        return self._with_records(result, relaxed)

    def _with_records(self, result: Result, relaxed: Result) -> Result:
        history = list(heapq.merge(relaxed.history, self._history, key=lambda record: record.seconds))
        return replace(result, history=history, notes=result.notes + self._notes)

    def _numbered(self, start: Mapping[str, float]) -> ColumnValues:
        names = list(start)
        ids = self._names.ids_of(names)
        if (ids < 0).any():
            raise InputError(f"the start solution names a column that the model lacks: {names[int(np.argmin(ids))]!r}")
        return ColumnValues(ids, np.array(list(start.values()), np.float64), names)

    def _new_state(
        self, form: IntegerForm, relaxed: Result, generator: "Generator | None"
    ) -> tuple[float | None, SearchState]:
        step, root = objective_step(form.stated, self._comm), RootBound(np.zeros(len(form.rows)), -np.inf)
        if generator is not None:  # a column that is not made yet may have any cost, unless the pricer says otherwise
            promised = generator.oracle.terms.cost_step
            step = promised and objective_step(form.stated, self._comm, promised)
        if relaxed.status == "unbounded":
            root = replace(root, value=0.0)
        elif relaxed.y is not None and relaxed.bound is not None:
            root = root_bound(form, relaxed.y * form.cost_scale / form.row_scale)
        own_step = (step or 0.0) * abs(form.cost_scale)
        state = SearchState(form, self._options, root, own_step, self._watch.cancelled, generator)
        if relaxed.y is None and relaxed.bound is not None:  # a Lagrangian bound, from a relaxation that was stopped
            state.raise_bound(relaxed.bound * form.cost_scale - form.offset, was_priced=True)
        return step, state

    def _search(
        self, state: SearchState, relaxed: Result, mean_length: float, so_far: Callable[[Exchange], Result]
    ) -> tuple[Exchange, Status | None]:
        """And the limit or the failure that ended it, if one did."""
        form, tolerance, checkpoint = state.form, self._options.primal_tolerance, None
        # A relaxation that failed, or that left its time to the search, only leaves the search less to go on.
        has_time_left = relaxed.y is not None and state.generator is not None and relaxed.status == "time_limit"
        ending = relaxed.status if relaxed.status in STOPS else None
        ending = None if has_time_left and not self._comm.any(self._watch.cancelled()) else ending

        def is_taken(solution: Solution | None) -> bool:
            return self._comm.broadcast(solution is not None and state.offer(solution, improve=ending is None))

        start = self._start
        if start is not None and not is_taken(solution_of(form, start.ids, start.values, tolerance, True)):
            self._note("The start solution was not used: it breaks a row or a bound, or is not integral.")
        if (dived := self._dived) is not None:
            is_taken(solution_of(form, dived.ids, dived.values, tolerance, True))
        if self._options.checkpoint is not None and (self._files is not None or state.generator is None):
            from ppd.integer.parallel.checkpoint import SearchCheckpoint, SearchFiles

            checkpoint = SearchCheckpoint(form, self._files or SearchFiles(form, self._options.checkpoint, self._note))
            if is_taken(checkpoint.incumbent(tolerance)):
                self._note("Resumed with the checkpoint's integer solution.")

        def on_sync(exchange: Exchange, has_progressed: bool) -> None:
            if relaxed.status != "unbounded":
                self._best.offer(self._comm, exchange.incumbent, lambda: so_far(exchange))
            if (has_progressed or self._is_tree_news(exchange)) and relaxed.status != "unbounded":
                self._record(state, exchange)
            self._log.busy(f"searching, after {self._watch.elapsed:.0f} s")
            if checkpoint is not None:
                checkpoint.save(exchange, if_due=True)

        exchange, given = Exchange(state, self._watch, on_sync), relaxed.solution
        point = given and solution_of(form, given.ids, given.values, tolerance, integral=False)
        point = point or Solution.empty(len(form.rows))
        try:
            if not begin(state, exchange, point, is_stopped=ending is not None) and ending is None:
                search(state, exchange, point, mean_length, checkpoint.tree if checkpoint else None, self._note)
        except Stopped as stopped:
            ending = ending or stopped.status
        if checkpoint is not None:
            checkpoint.save(exchange)
        return exchange, ending

    def _result(self, blank: Result, state: SearchState, exchange: Exchange, ending: Status | None) -> Result:
        form, result, point, best = state.form, blank, None, exchange.incumbent
        if best is not None:
            point, residual = checked_point(form, best, state.gate)
            result = replace(result, quality=replace(result.quality, primal_residual=residual))
        objective, plain = None if point is None else point.cost + self._header.offset, state.rounded(state.root.value)
        is_plain_enough = point is not None and exchange.objective - plain <= state.gap_tolerance_at(exchange.objective)
        own_bound = plain if is_plain_enough else exchange.bound
        is_trusted = own_bound > plain or (plain > -np.inf and not state.root.is_proved and state.generator is None)
        if self._comm.broadcast(is_trusted and (state.generator is None or exchange.tree is not None)):
            result = replace(result, rests_on=[*result.rests_on, "branch-and-bound"])
        if exchange.tree is not None:
            result = replace(result, nodes=exchange.tree.nodes, open_nodes=exchange.tree.open_nodes)
        bound, gap = self._stated(state, exchange.objective, objective, own_bound)
        status, message = self._verdict(state, exchange, ending, objective, gap)
        if result.rests_on and status != "infeasible":
            is_lagrangian = result.y is None and result.rests_on == ["pricer"]
            message = f"{message} {LAGRANGIAN if is_lagrangian else _RESTS_ON[tuple(result.rests_on)]}"
        status, message, objective, bound, gap = self._comm.broadcast((status, message, objective, bound, gap))
        result = replace(result, status=status, message=message, objective=objective, bound=bound, gap=gap)
        if result.lp_bound is not None:  # the LP's own is true only within its tolerances
            weakest = max if self._header.maximize else min
            safe = float(form.stated_value(state.root.value))
            known = [value for value in (result.lp_bound, bound, objective) if value is not None]
            known += [safe] * (_NOTABLE * abs(safe) < abs(safe - result.lp_bound) < np.inf)
            result = replace(result, lp_bound=weakest(known), y=form.stated_dual(state.dual))
        if point is None:
            return result
        solution = ColumnValues(point.ids, point.values, self._names.names_of(point.ids))
        chosen = chosen_columns(point.ids, self.shard, self._comm, any_size=state.generator is not None)
        return replace(result, solution=solution, chosen=chosen, row_activity=point.activity)

    def _verdict(
        self, state: SearchState, exchange: Exchange, ending: Status | None, objective: float | None, gap: float | None
    ) -> tuple[Status, str]:
        if exchange.incumbent is not None and objective is None:
            return "numerical_error", "The solution failed the final check. `ppd inspect` may show why."
        if gap is not None and gap <= self._options.integer_gap:
            return "optimal", "The solution is integral and meets the rows, and the bound meets its objective."
        if objective is None and exchange.bound == np.inf:
            return "infeasible", "Branch and bound found that no solution of the relaxation is integral."
        status = ending or ("no_solution" if objective is None else "feasible")
        reason = STOPS[ending] if ending else exchange.ending or "The search has ended."
        if state.doubt is not None:
            reason += f" HiGHS's bound is not taken, because {state.doubt}."
        if state.seems_infeasible and objective is None:
            reason += " HiGHS found that no solution is integral, but that could not be confirmed."
        return status, reason

    def _stated(
        self, state: SearchState, own_objective: float, objective: float | None, own_bound: float
    ) -> tuple[float | None, float | None]:
        """A bound in the model's own terms, and the gap; None for the gap to an objective of 0."""
        form = state.form
        if not np.isfinite(own_bound):
            return None, None
        if objective is None:
            return float(form.stated_value(own_bound)), None
        # By the difference, so that the rounding of a large constant neither opens the gap nor closes it.
        distance = max(own_objective - own_bound, 0.0)
        size = abs(own_objective + form.offset)
        if not state.step and distance <= _SNAP * size:
            return objective, 0.0
        is_closed = distance <= state.gap_tolerance_at(own_objective, gap=0.0)
        gap = 0.0 if is_closed else float(distance / size) if size else None
        return float(objective - distance / form.cost_scale) + 0.0, gap

    def _is_tree_news(self, exchange: Exchange) -> bool:
        """Collective: whether the tree has grown since a record that is some time ago."""
        last = self._history[-1] if self._history else None
        if exchange.tree is None or exchange.tree.nodes == (last.nodes if last else 0):
            return False
        due = max(last.seconds + _RECORD_SECONDS, 1.05 * last.seconds) if last else 0.0
        return bool(self._comm.broadcast(self._watch.elapsed >= due))

    def _record(self, state: SearchState, exchange: Exchange) -> None:
        objective = None if exchange.incumbent is None else float(state.form.stated_value(exchange.objective))
        bound, gap = self._stated(state, exchange.objective, objective, exchange.bound)
        size, seconds = (
            len(exchange.incumbent.x) if exchange.incumbent else 0,
            self._comm.broadcast(self._watch.elapsed),
        )
        nodes = (exchange.tree.nodes, exchange.tree.open_nodes) if exchange.tree else (0, 0)
        number = len(self._history) + 1
        self._history.append(Round("integer", number, objective, bound, gap, None, size, 0, seconds, "", *nodes))
        self._log.round(self._history[-1])
        if (callback := self._listeners[0]) is not None and callback(self._history[-1]):
            self._watch.interrupt()

    def _note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)
            self._log.note(text)
            if (on_note := self._listeners[1]) is not None:
                on_note(text)
