"""The incumbent and the bound: what a rank's search thread shares with the main thread, which talks to other ranks."""

import threading
from collections.abc import Callable

import numpy as np

from ppd.core.columns import Columns
from ppd.core.options import Options
from ppd.integer.gates.root_bound import RootBound
from ppd.integer.gates.solution import SolutionGate
from ppd.integer.model.column_pool import PricingQuery
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.priced_columns import PricedColumns
from ppd.integer.model.recombination import recombined
from ppd.integer.model.solution import Solution
from ppd.methods.rough.generation import suits
from ppd.shards.generator import Generator

_ABSOLUTE_GAP = 1e-6
"""Of the least cost. A relative gap alone could not be closed at an objective of 0."""
_LEAST_GAP = 1e-12
"""The relative gap that is only rounding, where costs have no step."""
_LP_GAP, _WIDEST_LP_GAP = 1e-9, 0.01
"""What an LP's tolerances leave open where continuous columns have costs: relative, and at most this in all."""


class SearchEnded(Exception):
    """The search has been called off."""


class SearchState:
    """Values are the integer form's."""

    def __init__(
        self,
        form: IntegerForm,
        options: Options,
        root: RootBound,
        step: float,
        cancelled: Callable[[], bool],
        generator: Generator | None = None,
    ) -> None:
        """Every solution costs a multiple of `step`, unless that is 0."""
        self.form, self.options, self.root, self.dual, self.step = form, options, root, root.dual, step
        self.generator, self.gate = generator, SolutionGate(form, options, cancelled)
        self.priced = PricedColumns(form, generator) if generator and generator.oracle.terms.hears_decisions else None
        """With such a pricer, each rank calls it alone."""
        self.has_priced_dives = self.priced is not None and suits(form)
        self.singletons = Columns.empty(len(form.rows))
        """The cheapest columns of one entry, such as penalties, once the search has begun."""
        self.incumbent: Solution | None = None
        self.has_found = False
        """Whether a solution has come from anything but the first rounding, which is too poor to build on."""
        self.bound = self.rounded(root.value)
        self.unconfirmed_bound = -np.inf
        """From a run of HiGHS that another must confirm. It is reported, but it prunes nothing and closes no gap."""
        self.ending: str | None = None
        """Why nothing is left to search, though the gap is open."""
        self.doubt: str | None = None
        """Why HiGHS's bound was not taken."""
        self.seems_infeasible = False
        """By one run of HiGHS, which another must confirm."""
        self.idle_calls = 0
        """The pricer's calls since it last added a column."""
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
        likely = self.objective if self.incumbent else self.bound
        return self.gap_tolerance_at(likely if np.isfinite(likely) else -self.form.offset)

    @property
    def resolution(self) -> float:
        """The least difference in cost that matters, at any objective that the search may still reach."""
        return max(self.step / 2, self.gap_tolerance_at(min(max(-self.form.offset, self.bound), self.objective)))

    def gap_tolerance_at(self, objective: float, gap: float | None = None) -> float:
        """By the option, or by this relative `gap`."""
        form, gap = self.form, self.options.integer_gap * (1 - 1e-6) if gap is None else gap
        unit, size = abs(form.cost_scale), abs(objective + form.offset)
        variable = min(size, abs(objective + form.offset - form.header.offset * form.cost_scale))
        by_lp = min(_LP_GAP * variable, _WIDEST_LP_GAP * unit) * form.has_continuous_cost
        relative = max(gap, 0.0 if self.step else _LEAST_GAP)
        return max(relative * size, by_lp, _ABSOLUTE_GAP * form.least_stated_cost * unit)

    @property
    def cutoff(self) -> float:
        """What a solution may cost if it is to matter."""
        return self.objective - max(self.step * (1 - 1e-4), 0.99 * self.gap_tolerance)

    @property
    def is_solved(self) -> bool:
        return self.bound == np.inf or self.objective - self.bound <= self.gap_tolerance

    def gain_since(self, objective: float) -> float:
        """The share of the gap that the incumbent has closed since it was at this objective."""
        gain = objective - self.objective
        return gain / max(objective - self.bound, gain) if 0 < gain < np.inf else 0.0

    def below(self, objective: float) -> float:
        """A cutoff for solutions that are better at all."""
        notable = min(1e-6 * abs(objective), self.gap_tolerance / 2)
        return objective - max(self.step * (1 - 1e-4), notable, 1e-14 * abs(objective), 1e-12)

    def above(self, cutoff: float) -> float:
        """The bound, when no solution is at or under a cutoff."""
        return self.step * (float(np.floor(cutoff / self.step)) + 1) if self.step and cutoff < np.inf else cutoff

    def rounded(self, bound: float) -> float:
        if not self.step or not np.isfinite(bound):
            return bound
        return self.step * float(np.ceil(bound / self.step - 1e-5)) + 0.0

    def cancelled(self) -> bool:
        return self.is_over or self.is_solved or self._cancelled()

    def check(self) -> None:
        if self.cancelled():
            raise SearchEnded

    def offer(self, candidate: Solution, improve: bool = True) -> bool:
        """Put it to the solution gate, and keep what comes out if that is better. Says whether anything came out.

        Without `improve`, the continuous columns of a feasible candidate stay as they are.
        """
        to_beat = self.objective if improve else -np.inf
        good_enough = self.bound + self.gap_tolerance if self.bound > -np.inf else -np.inf
        if (solution := self.gate.accepted(candidate, good_enough, to_beat)) is not None:
            self.adopt(solution)
        return solution is not None

    def adopt(self, solution: Solution) -> None:
        """One that has passed the gate, on any rank."""
        with self._lock:
            if self.incumbent is not None:
                child = recombined(solution, self.incumbent, self.form)
                solution = child if child is self.incumbent or self.gate.meets_rows(child) else solution
            if solution.objective < self.objective:
                self.incumbent = solution
            self.has_found = True
        if self.is_solved:
            self.news.set()

    def end(self, reason: str) -> None:
        self.ending = reason
        self.news.set()
        raise SearchEnded

    def raise_bound(self, bound: float, was_priced: bool = False) -> None:
        """To a safe bound, or to HiGHS's on a problem within its range."""
        if (
            self.generator is not None and not was_priced
        ):  # a search of the columns made so far proves nothing of the others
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
