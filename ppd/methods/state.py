"""The state of one solve that every method shares: the best of both sides, the clock and the record."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ppd.cluster.watch import Watch
from ppd.core.arrays import Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.errors import Stopped
from ppd.core.options import Options
from ppd.core.record import record
from ppd.core.result import AttemptRecord, Method, Outcome, Phase, Round
from ppd.methods.shape import Shape
from ppd.numerics.barrier import Barrier, Iterate
from ppd.numerics.restricted_master import RestrictedMaster
from ppd.numerics.vertex import Vertex, WarmBasis
from ppd.shards.pricing import FeasibleDual, ShardPricing
from ppd.shards.standard_form import StandardForm

if TYPE_CHECKING:
    from ppd.methods.barrier.full import FullBarrier
    from ppd.shards.generator import Generator, Harvest

_ROUNDING = 1e-13
"""Of an objective or a bound, relative to the size of its terms."""


class Infeasible(Exception):
    """Raised on every rank, with a Farkas ray that has been checked over every column."""

    def __init__(self, ray: Floats) -> None:
        self.ray = ray


class Unbounded(Exception):
    """Raised on every rank, with a checked ray, once `SolveState.vertex` is feasible."""

    def __init__(self, columns: Columns, ray: Floats) -> None:
        self.columns, self.ray = columns, ray


class Stuck(Exception):
    """Raised on every rank when rounding leaves no way on."""


@record
class Waypoint:
    """A point on the barrier's path, and the columns it is over."""

    addresses: Integers
    point: Iterate

    @classmethod
    def of(cls, barrier: Barrier) -> "Waypoint":
        return cls(barrier.columns.ids[barrier.permanent :], barrier.point)


@record
class WarmStart:
    """What an earlier solve, a checkpoint or a basis file lets this one start from. Nothing in it is trusted."""

    dual: Floats | None = None
    basis: WarmBasis | None = None
    waypoint: Waypoint | None = None
    vertex: Vertex | None = None


class SolveState:
    """All but `rng`, the seconds, the barriers, `waypoint` and `master` is the same on every rank."""

    def __init__(
        self, form: StandardForm, options: Options, watch: Watch, generator: "Generator | None" = None
    ) -> None:
        self.form, self.options, self.watch, self.generator = form, options, watch, generator
        self.comm, self.rows = form.comm, form.rows
        self.pricing = ShardPricing(form, options.dual_tolerance)
        self._draws = 0
        self.start, self.shape = WarmStart(), Shape(len(form.rows), form.header.column_count, 0)
        self.attempts: list[AttemptRecord] = []
        self.outcome: Outcome = "stalled"
        """Of the attempt in progress."""
        self._method = ""
        self.vertex: Vertex | None = None
        """The best feasible one."""
        self.has_basis = False
        """Whether a crossover has made `dual` the one of that vertex's basis."""
        self.latest_vertex: Vertex | None = None
        """The last infeasible one, for a checkpoint or the next attempt while there is no other."""
        self.is_feasibility_confirmed = False
        self.dual: FeasibleDual | None = None
        """The one with the best bound."""
        self.rounds = self.barrier_rounds = 0
        self.history: list[Round] = []
        self.notes: list[str] = []
        self.seconds: dict[str, float] = defaultdict(float)
        self.barrier: Barrier | None = None
        """On rank 0, a restricted master's path, until a simplex method has taken over from it."""
        self.full_barrier: FullBarrier | None = None
        """Presolved and ordered, from the time that a budget needed the cost of its factor."""
        self.waypoint: Waypoint | None = None
        """On rank 0, a point from which a re-solve can take the path up again."""
        self.master: RestrictedMaster | None = None
        """On the rank that found `vertex`, or on rank 0 after an unfinished attempt."""
        self.listeners: list[Callable[[Round], None]] = []
        self.note_listeners: list[Callable[[str], None]] = []
        self.busy_listeners: list[Callable[[str], None]] = []
        self.log_listeners: list[Callable[[str, str], None]] = []

    @cached_property
    def rng(self) -> "np.random.Generator":
        return np.random.default_rng([self.options.seed, self.comm.rank])

    def go_on_from(self, last: "SolveState") -> None:
        """Continue its counts, and share its record."""
        self.rounds, self.barrier_rounds, self._draws = last.rounds, last.barrier_rounds, last._draws
        self.history, self.notes, self.attempts = last.history, last.notes, last.attempts

    def next_seeds(self) -> tuple[int, ...]:
        self._draws += 1
        return int(self.options.seed), self.comm.rank, self._draws

    def busy(self, text: str) -> None:
        """Not collective: say what is taking the time. It may be called many times a second."""
        for listener in self.busy_listeners:
            listener(text)

    def announce(self, label: str, text: str) -> None:
        """Not collective: a line for the log alone."""
        for listener in self.log_listeners:
            listener(text, label)

    def note(self, text: str) -> None:
        """Keep a remark for the result, and tell it at once."""
        if text in self.notes:
            return
        self.notes.append(text)
        for listener in self.note_listeners:
            listener(text)

    @property
    def objective(self) -> float:
        return np.inf if self.vertex is None else self.vertex.objective

    @property
    def bound(self) -> float:
        return -np.inf if self.dual is None else self.dual.bound(self.rows)

    @property
    def gap_rounding(self) -> float:
        """The gap that floating point cannot tell from none. Large terms on one side alone excuse nothing."""
        if self.vertex is None or self.dual is None:
            return 0.0
        primal_terms = float(np.abs(self.vertex.basis.columns.cost) @ np.abs(self.vertex.x))
        dual_terms = self.form.rows.weight(self.dual.y) + abs(self.dual.column_value)
        return _ROUNDING * (self.form.offset_size + min(primal_terms, dual_terms))

    def gap(self, objective: float, bound: float) -> float:
        if not np.isfinite(objective - bound):
            return np.inf
        one = min(1.0, abs(self.form.cost_scale))  # the model's own 1, where its objective was scaled down
        distance = abs(objective - bound)
        return 0.0 if distance <= self.gap_rounding else distance / max(one, abs(objective + self.form.offset))

    @property
    def proved(self) -> bool:
        """Rank 0's opinion, since another processor might round the other way. Collective."""
        return bool(self.comm.broadcast(self.gap(self.objective, self.bound) <= self.options.gap))

    def leans_on_its_terms(self, vertex: Vertex) -> bool:
        """Collective: whether it passes only for the size of its terms, which at 1e15 hides a contradiction."""
        tolerance, rows = self.options.primal_tolerance, self.form.rows
        violation = rows.widened(tolerance).violation(vertex.row_sums(len(rows))[0])
        return bool(self.comm.broadcast((violation > tolerance).any()))

    def offer_dual(self, dual: FeasibleDual | None) -> None:
        """Keep the higher bound; or, since tolerances can lift one past the objective, the one nearer to that."""
        if dual is not None:
            bound = dual.bound(self.rows)
            nearer = self.gap(self.objective, bound) < self.gap(self.objective, self.bound)
            if nearer or self.bound < bound <= self.objective:
                self.dual = dual

    def generate(self, dual: Floats, threshold: float, count: int, open_rows: Flags | None = None) -> "Harvest":
        """Collective: ask the pricer. A new column may forbid the best dual."""
        assert self.generator is not None
        with self.timing("pricer"):
            harvest = self.generator.extend(self.form, dual, threshold, count, open_rows)
        if harvest.added and self.dual is not None:
            with self.timing("pricing"):
                self.dual = self.pricing.feasible(self.dual.y)
        return harvest

    def new_master(self) -> RestrictedMaster:
        return RestrictedMaster(self.rows, self.options, self.watch.cancelled)

    def record(
        self,
        phase: Phase,
        columns: int,
        iterations: int,
        alpha: float | None = None,
        objective: float | None = None,
        is_round: bool = True,
    ) -> None:
        """Count a round, and tell the listeners. Collective."""
        if phase == "barrier":
            self.barrier_rounds += 1
        elif phase != "whole" and is_round:
            self.rounds += 1
        objective = self.objective if objective is None else objective
        bound = self.bound if self.generator is None else -np.inf  # it holds only for the columns made so far
        numbers = self.form.stated_value(objective), self.form.stated_value(bound), self.gap(objective, bound)
        stated_objective, stated_bound, gap = (float(number) if np.isfinite(number) else None for number in numbers)
        number = {"barrier": self.barrier_rounds, "whole": 1}.get(phase, self.rounds + (not is_round))
        seconds = self.comm.broadcast(self.watch.elapsed)
        self._tell(
            Round(phase, number, stated_objective, stated_bound, gap, alpha, columns, iterations, seconds, self._method)
        )

    def record_stated(self, phase: Phase, objective: float, bound: float, columns: int, iterations: int) -> None:
        """Collective: a record that counts as no round, for a method that works on the model as it is stated."""
        gap = abs(objective - bound) / max(1.0, abs(objective)) if np.isfinite(objective) else np.inf
        first, second, third = (value if np.isfinite(value) else None for value in (objective, bound, gap))
        number, seconds = len(self.history) + 1, self.comm.broadcast(self.watch.elapsed)
        self._tell(Round(phase, number, first, second, third, None, columns, iterations, seconds, self._method))

    def repeat(self, record: Round) -> None:
        """On a single rank: count a barrier's round that another rank has made."""
        self.barrier_rounds += 1
        self._tell(replace(record, number=self.barrier_rounds, seconds=self.watch.elapsed, method=self._method))

    def _tell(self, record: Round) -> None:
        self.history.append(record)
        for listener in self.listeners:
            listener(record)

    def check_limits(self) -> None:
        """Collective: raise `Stopped` unless another simplex round may begin."""
        self.watch.check()
        if self.options.round_limit is not None and self.rounds >= self.options.round_limit:
            raise Stopped("round_limit")

    @contextmanager
    def attempting(self, method: Method, reason: str) -> Iterator[None]:
        """Announce an attempt, and record how it ends: with the `outcome` that the block sets, or by what it raises."""
        self._method, began = method, self.watch.elapsed
        self.announce("Attempt", f"{method}: {reason}")
        try:
            yield
        except (Stopped, Stuck, Infeasible, Unbounded) as ending:
            endings: dict[type, Outcome] = {Infeasible: "infeasible", Unbounded: "unbounded", Stuck: "stalled"}
            self.outcome = endings.get(type(ending), "stopped")
            raise
        finally:
            self.attempts.append(AttemptRecord(method, self.watch.elapsed - began, self.outcome))

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Charge the block's time to a phase, but for what it spends waiting on other ranks or in inner phases."""
        began, waited, charged = time.perf_counter(), self.comm.waited_seconds, sum(self.seconds.values())
        try:
            yield
        finally:
            elsewhere = self.comm.waited_seconds - waited + sum(self.seconds.values()) - charged
            self.seconds[phase] += max(0.0, time.perf_counter() - began - elsewhere)
