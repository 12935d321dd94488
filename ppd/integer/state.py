"""The incumbent and the bound: what a rank's search thread shares with the main thread, which talks to other ranks."""

import threading
from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.options import Options
from ppd.integer.model.column_pool import PricingQuery
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.recombination import recombined
from ppd.integer.model.solution import Solution
from ppd.shards.generator import Generator

_ROUNDING = 1e-9


class SearchEnded(Exception):
    """The search has been called off."""


class SearchState:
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
        """A solution costs at least `dual_bound` plus its positive reduced costs, and a multiple of any `step`."""
        self.form, self.options, self.dual, self.dual_bound, self.step = form, options, dual, dual_bound, step
        self.generator = generator
        self.incumbent: Solution | None = None
        self.bound = self.rounded(dual_bound)
        self.query: PricingQuery | None = None
        self.failure: BaseException | None = None
        self.is_over = self.is_idle = False
        self.news, self._answered = threading.Event(), threading.Event()
        self._cancelled, self._lock = cancelled, threading.Lock()

    @property
    def objective(self) -> float:
        return np.inf if self.incumbent is None else self.incumbent.objective

    @property
    def gap_tolerance(self) -> float:
        """The gap that counts as none."""
        return self._gap_tolerance_at(self.objective if self.incumbent else -self.form.offset)

    @property
    def least_gap_tolerance(self) -> float:
        """At any objective that the search may still reach."""
        return self._gap_tolerance_at(min(max(-self.form.offset, self.bound), self.objective))

    def _gap_tolerance_at(self, objective: float) -> float:
        one = max(abs(self.form.cost_scale), abs(objective + self.form.offset))
        return max(self.options.integer_gap * (1 - 1e-6), _ROUNDING) * one

    @property
    def cutoff(self) -> float:
        """What a solution may cost if it is to matter."""
        return self.objective - max(self.step * (1 - 1e-4), 0.99 * self.gap_tolerance)

    @property
    def is_solved(self) -> bool:
        return self.bound == np.inf or self.objective - self.bound <= self.gap_tolerance

    def below(self, objective: float) -> float:
        """A cutoff for solutions that are better at all."""
        return objective - max(self.step * (1 - 1e-4), 1e-6 * abs(objective), _ROUNDING)

    def above(self, cutoff: float) -> float:
        """The bound, when no solution is at or under a cutoff."""
        return self.step * (float(np.floor(cutoff / self.step)) + 1) if self.step and cutoff < np.inf else cutoff

    def rounded(self, bound: float) -> float:
        if not self.step or not np.isfinite(bound):
            return bound
        return max(
            bound, self.step * float(np.ceil(bound / self.step - min(1e-5 + _ROUNDING * abs(bound / self.step), 0.5)))
        )

    def cancelled(self) -> bool:
        return self.is_over or self.is_solved or self._cancelled()

    def check(self) -> None:
        if self.cancelled():
            raise SearchEnded

    def offer(self, solution: Solution) -> bool:
        """Make it the incumbent if it is better. Says whether it is feasible."""
        if not (solution.has_no_artificials and solution.meets(self.form.rows, self.options.primal_tolerance)):
            return False
        self.adopt(solution)
        return True

    def adopt(self, solution: Solution) -> None:
        with self._lock:
            if self.incumbent is not None:
                solution = recombined(solution, self.incumbent, self.form, self.options.primal_tolerance)
            if solution.objective < self.objective - _ROUNDING * abs(solution.objective):
                self.incumbent = solution
        if self.is_solved:
            self.news.set()

    def raise_bound(self, bound: float) -> None:
        if self.generator is not None:  # a search of the columns made so far proves nothing of the others
            return
        with self._lock:
            self.bound = max(self.bound, min(self.rounded(bound), self.objective))
        if self.is_solved:
            self.news.set()

    def ask(self, query: PricingQuery) -> Columns:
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
