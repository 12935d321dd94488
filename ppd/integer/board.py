"""What a rank's search, which runs in a thread, shares with the main thread, which talks to the other ranks."""

import threading
from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.options import Options
from ppd.integer.crossing import crossed
from ppd.integer.form import IntegerForm
from ppd.integer.plan import Plan
from ppd.integer.pool import Query
from ppd.shards.generator import Generator

_ROUNDING = 1e-9


class Over(Exception):
    """The search has been called off."""


class Board:
    """Values are the integer form's."""

    def __init__(
        self,
        form: IntegerForm,
        options: Options,
        dual: Floats,
        dual_bound: float,
        step: float,
        cancelled: Callable[[], bool],
        generator: Generator | None = None,
    ) -> None:
        """Any plan costs at least `dual_bound` plus its positive reduced costs, and a multiple of `step` unless 0."""
        self.form, self.options, self.dual, self.dual_bound, self.step = form, options, dual, dual_bound, step
        self.generator = generator
        self.best: Plan | None = None
        self.bound = self.rounded(dual_bound)
        self.query: Query | None = None
        self.failure: BaseException | None = None
        self.is_over = self.is_idle = False
        self.news, self._answered = threading.Event(), threading.Event()
        self._cancelled, self._lock = cancelled, threading.Lock()

    @property
    def objective(self) -> float:
        return np.inf if self.best is None else self.best.objective

    @property
    def allowance(self) -> float:
        """The gap that counts as none."""
        return self._allowance_at(self.objective if self.best else -self.form.offset)

    @property
    def least_allowance(self) -> float:
        """At any objective that the search may still reach."""
        return self._allowance_at(min(max(-self.form.offset, self.bound), self.objective))

    def _allowance_at(self, objective: float) -> float:
        one = max(abs(self.form.cost_scale), abs(objective + self.form.offset))
        return max(self.options.integer_gap * (1 - 1e-6), _ROUNDING) * one

    @property
    def cutoff(self) -> float:
        """What a plan may cost if it is to matter."""
        return self.objective - max(self.step * (1 - 1e-4), 0.99 * self.allowance)

    @property
    def is_settled(self) -> bool:
        return self.bound == np.inf or self.objective - self.bound <= self.allowance

    def below(self, objective: float) -> float:
        """A cutoff for plans that are better at all."""
        return objective - max(self.step * (1 - 1e-4), 1e-6 * abs(objective), _ROUNDING)

    def above(self, cutoff: float) -> float:
        """The bound, when no plan is at or under a cutoff."""
        return self.step * (float(np.floor(cutoff / self.step)) + 1) if self.step and cutoff < np.inf else cutoff

    def rounded(self, bound: float) -> float:
        if not self.step or not np.isfinite(bound):
            return bound
        return max(
            bound, self.step * float(np.ceil(bound / self.step - min(1e-5 + _ROUNDING * abs(bound / self.step), 0.5)))
        )

    def cancelled(self) -> bool:
        return self.is_over or self.is_settled or self._cancelled()

    def check(self) -> None:
        if self.cancelled():
            raise Over

    def offer(self, plan: Plan) -> bool:
        """Keep it if it is the best so far. Says whether it is a solution at all."""
        if not (plan.is_real and plan.meets(self.form.rows, self.options.primal_tolerance)):
            return False
        self.adopt(plan)
        return True

    def adopt(self, plan: Plan) -> None:
        with self._lock:
            if self.best is not None:
                plan = crossed(plan, self.best, self.form, self.options.primal_tolerance)
            if plan.objective < self.objective - _ROUNDING * abs(plan.objective):
                self.best = plan
        if self.is_settled:
            self.news.set()

    def raise_bound(self, bound: float) -> None:
        if self.generator is not None:  # a search of the columns made so far proves nothing of the others
            return
        with self._lock:
            self.bound = max(self.bound, min(self.rounded(bound), self.objective))
        if self.is_settled:
            self.news.set()

    def ask(self, query: Query) -> Columns:
        """From the search: have all the shards priced."""
        self._answered.clear()
        self.query = query
        self.news.set()
        while not self._answered.wait(0.05):
            self.check()
        return self._answer

    def answer(self, columns: Columns) -> None:
        self.query, self._answer = None, columns
        self._answered.set()
