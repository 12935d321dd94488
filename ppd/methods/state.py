"""The state of one solve that every method shares: the best of both sides, the clock and the record."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ppd.cluster.watch import Watch
from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.errors import Stopped
from ppd.core.options import Options
from ppd.core.record import record
from ppd.core.result import Phase, Round
from ppd.methods.rounding import gap_rounding
from ppd.numerics.barrier import Barrier, Iterate
from ppd.numerics.simplex import Simplex
from ppd.numerics.vertex import Vertex
from ppd.shards.pricing import FeasibleDual, ShardPricing
from ppd.shards.standard_form import StandardForm

if TYPE_CHECKING:
    from ppd.shards.generator import Generator, Harvest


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


class SolveState:
    """All but `rng`, `seconds`, `barrier`, `waypoint` and `simplex` is the same on every rank."""

    def __init__(
        self, form: StandardForm, options: Options, watch: Watch, generator: "Generator | None" = None
    ) -> None:
        self.form, self.options, self.watch, self.generator = form, options, watch, generator
        self.comm, self.rows = form.comm, form.rows
        self.pricing = ShardPricing(form, options.dual_tolerance)
        self._draws = 0
        self.vertex: Vertex | None = None
        """The best feasible one."""
        self.latest_vertex: Vertex | None = None
        """The last round's best, for a checkpoint while there is no feasible one."""
        self.dual: FeasibleDual | None = None
        """The one with the best bound."""
        self.rounds = self.barrier_rounds = 0
        self.history: list[Round] = []
        self.notes: list[str] = []
        self.seconds: dict[str, float] = defaultdict(float)
        self.barrier: Barrier | None = None
        """On rank 0, while the barrier start runs."""
        self.waypoint: Waypoint | None = None
        """On rank 0, a point from which a re-solve can take the path up again."""
        self.simplex: Simplex | None = None
        """On the rank that found `vertex`, its subproblem."""
        self.listeners: list[Callable[[Round], None]] = []
        self.note_listeners: list[Callable[[str], None]] = []
        self.busy_listeners: list[Callable[[str], None]] = []

    @cached_property
    def rng(self) -> "np.random.Generator":
        return np.random.default_rng([self.options.seed, self.comm.rank])

    def go_on_from(self, last: "SolveState") -> None:
        """Continue its counts, and share its record."""
        self.rounds, self.barrier_rounds, self._draws = last.rounds, last.barrier_rounds, last._draws
        self.history, self.notes = last.history, last.notes

    def next_seeds(self) -> tuple[int, ...]:
        self._draws += 1
        return int(self.options.seed), self.comm.rank, self._draws

    def busy(self, text: str) -> None:
        """Not collective: say what is taking the time. It may be called many times a second."""
        for listener in self.busy_listeners:
            listener(text)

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

    def gap(self, objective: float, bound: float) -> float:
        if not np.isfinite(objective - bound):
            return np.inf
        rounding = gap_rounding(self.form, self.vertex, self.dual)
        one = min(1.0, abs(self.form.cost_scale))  # the model's own 1, where its objective was scaled down
        distance = abs(objective - bound)
        return 0.0 if distance <= rounding else distance / max(one, abs(objective + self.form.offset))

    @property
    def proved(self) -> bool:
        """Rank 0's opinion, since another processor might round the other way. Collective."""
        return bool(self.comm.broadcast(self.gap(self.objective, self.bound) <= self.options.gap))

    def offer_dual(self, dual: FeasibleDual | None) -> None:
        """Keep the higher bound; or, since tolerances can lift one past the objective, the one nearer to that."""
        if dual is not None:
            bound = dual.bound(self.rows)
            nearer = self.gap(self.objective, bound) < self.gap(self.objective, self.bound)
            if nearer or self.bound < bound <= self.objective:
                self.dual = dual

    def generate(self, dual: Floats, threshold: float, count: int) -> "Harvest":
        """Collective: ask the pricer. A new column may forbid the best dual."""
        assert self.generator is not None
        with self.timing("pricer"):
            harvest = self.generator.extend(self.form, dual, threshold, count)
        if harvest.added and self.dual is not None:
            with self.timing("pricing"):
                self.dual = self.pricing.feasible(self.dual.y)
        return harvest

    def new_simplex(self) -> Simplex:
        return Simplex(self.rows, self.options, self.watch.cancelled)

    def record(
        self, phase: Phase, columns: int, iterations: int, alpha: float | None = None, objective: float | None = None
    ) -> None:
        """Count a round, and tell the listeners. Collective."""
        if phase == "barrier":
            self.barrier_rounds += 1
        elif phase != "whole":
            self.rounds += 1
        objective = self.objective if objective is None else objective
        bound = self.bound if self.generator is None else -np.inf  # it holds only for the columns made so far
        numbers = self.form.stated_value(objective), self.form.stated_value(bound), self.gap(objective, bound)
        stated_objective, stated_bound, gap = (float(number) if np.isfinite(number) else None for number in numbers)
        number = {"barrier": self.barrier_rounds, "whole": 1}.get(phase, self.rounds)
        seconds = self.comm.broadcast(self.watch.elapsed)
        self.history.append(
            Round(phase, number, stated_objective, stated_bound, gap, alpha, columns, iterations, seconds)
        )
        for listener in self.listeners:
            listener(self.history[-1])

    def check_limits(self) -> None:
        """Collective: raise `Stopped` unless another simplex round may begin."""
        self.watch.check()
        if self.options.round_limit is not None and self.rounds >= self.options.round_limit:
            raise Stopped("round_limit")

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Charge the block's time to a phase, but for what it spends waiting on other ranks or in inner phases."""
        began, waited, charged = time.perf_counter(), self.comm.waited_seconds, sum(self.seconds.values())
        try:
            yield
        finally:
            elsewhere = self.comm.waited_seconds - waited + sum(self.seconds.values()) - charged
            self.seconds[phase] += max(0.0, time.perf_counter() - began - elsewhere)
