"""One rank's search. Every rank runs heuristics in its own way, and rank 0 also tries for a proof."""

import time

import numpy as np

from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.portfolio import Portfolio
from ppd.integer.heuristics.scheduler import Scheduler
from ppd.integer.model.solution import Solution
from ppd.integer.state import SearchState
from ppd.integer.tree.core_problem import CoreProblem
from ppd.integer.tree.enumeration import best_partition, can_enumerate
from ppd.integer.tree.proof import TreeProof, highs_proof

_FIRST_TREE_SECONDS, _TREE_SLICE_SECONDS = 0.4, 0.1
_PROOF_WORK_PER_SECOND = 5e7
"""HiGHS is tried once the heuristics have found nothing for a time that grows with rows, entries and gap."""
_LONGEST_ENUMERATION = 1.0
"""Seconds. It cannot be paused."""
_EASY_GAP, _WIDEST_GAP = 0.01, 0.2
_FIRST_HIGHS_COLUMNS, _FIRST_HIGHS_SECONDS = 2000, 2.0


class RankSearch:
    def __init__(self, state: SearchState, core: CoreProblem, relaxed: Solution) -> None:
        self._state, self._core, self._comm = state, core, state.form.comm
        self._context = HeuristicContext(state, core)
        self._portfolio, self._scheduler = Portfolio(self._context, relaxed), Scheduler()
        self._tree = TreeProof(state, core)
        self._objective, self._improved_at, self._highs_tries = np.inf, time.perf_counter(), 0
        self._may_enumerate = can_enumerate(core.columns, state.form.rows, np.inf)
        self._enumeration_seconds = _TREE_SLICE_SECONDS

    def run(self) -> None:
        state, may_prove = self._state, self._comm.is_root and self._state.generator is None
        if not state.form.has_set_structure:
            return self._leave_it_to_highs()
        self._tree.advance(_FIRST_TREE_SECONDS * may_prove)
        while True:
            self._run_heuristic()
            if may_prove and self._is_proof_due():
                may_prove = not self._prove(1.0 if self._comm.size == 1 else 0.0)

    def _run_heuristic(self) -> None:
        state = self._state
        state.check()
        shares = self._portfolio.shares()
        if len(shares) > 1:
            total = sum(shares.values())
            shares[self._grow_tree] = total * (self._comm.is_root and not self._tree.is_over) * self._nearness()
            shares[self._try_highs] = total * (state.incumbent is None) / 4
            shares[self._enumerate] = total * (state.incumbent is None and self._may_enumerate)
        self._scheduler.shares = shares
        self._scheduler.run_next()
        if state.objective < self._objective:
            self._objective, self._improved_at = state.objective, time.perf_counter()

    def _nearness(self) -> float:
        """1 for a gap that branch and bound can usually close, and less for a wider one."""
        state = self._state
        gap = (
            _WIDEST_GAP if state.incumbent is None else (state.cutoff - state.bound) / max(abs(state.objective), 1e-300)
        )
        return _EASY_GAP / min(max(gap, _EASY_GAP), _WIDEST_GAP)

    def _is_proof_due(self) -> bool:
        state, core = self._state, self._core
        work = len(state.dual) * int(core.columns.starts[core.needed(state)]) / self._nearness() ** 2
        return core.suffices(state) and time.perf_counter() - self._improved_at > work / _PROOF_WORK_PER_SECOND

    def _prove(self, own_share: float) -> bool:
        """The heuristics go on inside it, for `own_share` of HiGHS's time."""
        began, spent = time.perf_counter(), self._scheduler.spent

        def meanwhile() -> None:
            while (own := self._scheduler.spent - spent) < own_share * (time.perf_counter() - began - own):
                self._run_heuristic()

        return highs_proof(self._state, self._core, len(self._core.columns), np.inf, meanwhile)

    def _grow_tree(self) -> float:
        self._tree.advance(_TREE_SLICE_SECONDS)
        return 0.0

    def _enumerate(self) -> float:
        """For a first solution where they are rare. Each try takes the columns in another order."""
        columns, state = self._core.columns, self._state
        perturbed = state.dual + self._context.rng.normal(0, 0.1 * state.form.largest_cost, len(state.dual))
        x, is_finished = best_partition(columns, perturbed, np.inf, self._enumeration_seconds)
        self._may_enumerate = not is_finished
        self._enumeration_seconds = min(1.5 * self._enumeration_seconds, _LONGEST_ENUMERATION)
        if x is not None:
            state.offer(Solution.of(columns, x))
        return 0.0

    def _try_highs(self) -> float:
        """On ever more columns, for ever longer."""
        growth, self._highs_tries = 2 ** min(self._highs_tries, 20), self._highs_tries + 1
        count = growth * max(_FIRST_HIGHS_COLUMNS, 3 * len(self._state.dual))
        highs_proof(self._state, self._core, count, growth * _FIRST_HIGHS_SECONDS, lambda: None, self._context.seed())
        return 0.0

    def _leave_it_to_highs(self) -> None:
        """Rank 0 gives it the whole core problem. The others give it parts."""
        state = self._state
        while self._comm.is_root:
            if self._prove(0.0):
                return
        while True:
            state.check()
            self._scheduler.shares = {self._try_highs: 1.0, self._portfolio.lns: float(state.incumbent is not None)}
            self._scheduler.run_next()
