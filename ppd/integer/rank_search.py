"""One rank's search: heuristics and its part of the tree. Where there is no tree, rank 0 also tries for a proof."""

import time

import numpy as np

from ppd.integer.branch_and_price.shared import SharedTree
from ppd.integer.branch_and_price.turns import TreeTurns
from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.portfolio import Portfolio
from ppd.integer.heuristics.priced_dives import PricedDives
from ppd.integer.heuristics.rins import Rins
from ppd.integer.heuristics.scheduler import Heuristic, Scheduler
from ppd.integer.heuristics.soft.portfolio import SoftPortfolio
from ppd.integer.model.column_pool import ColumnPool, PricingQuery, without_duplicates
from ppd.integer.model.solution import Solution
from ppd.integer.state import SearchState
from ppd.integer.tree.core_problem import CoreProblem
from ppd.integer.tree.enumeration import best_partition, can_enumerate
from ppd.integer.tree.proof import HighsProof, TreeProof

_FIRST_TREE_SECONDS, _TREE_SLICE_SECONDS = 0.4, 0.1
_FEW_ROWS = 200
"""On these the depth-first kernel often ends in that time, and in half the time of the shared tree."""
_PROOF_WORK_PER_SECOND = 5e7
"""HiGHS is tried once the heuristics have found nothing for a time that grows with rows, entries and gap."""
_LONGEST_ENUMERATION = 1.0
"""Seconds. It cannot be paused."""
_EASY_GAP, _WIDEST_GAP = 0.01, 0.2
_FIRST_HIGHS_COLUMNS, _FIRST_HIGHS_SECONDS = 2000, 2.0
_WIDE_COLUMNS, _WIDE_COLUMNS_PER_ROW, _IDLE_SECONDS_PER_COLUMN = 5000, 2, 1e-4
"""On all 300,000 arcs of a vehicle scheduling model, HiGHS found no solution in 40 seconds."""
_SOFT_WEIGHT, _WIDE_POOL_SOFT_WEIGHT = 6.0, 0.5
"""Of the heuristics under soft side rows, beside those under hard ones. A wide pool has columns that fit the caps."""
_PRICED_DIVE_WEIGHT = 2.0
"""Beside all the heuristics that know only the columns made so far."""
_ROUNDING = 1e-7
_BLURRED = "Branch and bound has ended, but rounding errors keep its bound from closing the gap."
_IDLE_CALLS = 20
"""A pricer that has added nothing in this many calls is taken to have no more for the search."""


class RankSearch:
    def __init__(self, state: SearchState, core: CoreProblem, relaxed: Solution, shared: SharedTree | None) -> None:
        self._state, self._core, self._shared, self._comm = state, core, shared, state.form.comm
        pool = ColumnPool(without_duplicates(core.columns, len(state.dual)), state.dual, core.beyond == np.inf)
        rng = np.random.default_rng([state.options.seed, self._comm.rank])
        self._context, self._scheduler = HeuristicContext(state, pool, rng), Scheduler()
        self._portfolio, has_side_rows = Portfolio(self._context, relaxed), state.form.is_side.any()
        self._soft = SoftPortfolio(HeuristicContext(state, pool, rng, is_soft=True), relaxed) if has_side_rows else None
        self._priced_dives = PricedDives(self._context) if state.has_priced_dives else None
        self._turns = TreeTurns(state, shared, rng) if shared else None
        self._dense, self._rins = TreeProof(state, core), Rins(self._context, core, relaxed)
        self._highs: HighsProof | None = None
        self._objective, self._improved_at, self._highs_tries = np.inf, time.perf_counter(), 0
        self._may_enumerate = can_enumerate(core.columns, state.form.rows, np.inf)
        self._enumeration_seconds = _TREE_SLICE_SECONDS

    def run(self) -> None:
        """Until `SearchEnded`."""
        state, may_prove = self._state, self._comm.is_root and self._state.generator is None
        if state.incumbent is None and self._may_enumerate:
            self._enumerate()
        if may_prove and state.form.has_set_structure and (len(state.dual) <= _FEW_ROWS or not self._has_nodes):
            self._dense.advance(_FIRST_TREE_SECONDS)
        while True:
            state.check()
            if may_prove and not self._has_nodes and self._is_proof_due():
                self._prove()
                continue
            if self._comm.is_root and not self._has_nodes:
                self._end_if_exhausted()
            self._run_heuristic()

    def shares(self) -> dict[Heuristic, float]:
        """Of this rank's time, as the search now stands."""
        shares = self._set_shares() if self._state.form.has_set_structure else self._general_shares()
        if self._priced_dives is not None and self._state.has_found:
            shares = {self._priced_dives.step: _PRICED_DIVE_WEIGHT * sum(shares.values())} | self._without_dives(shares)
        if self._turns is None or not self._has_nodes:
            return shares
        for replaced in (self._grow_dense_tree, self._try_highs, self._solve_known_columns):
            shares.pop(replaced, None)
        return shares | self._turns.shares(sum(shares.values()), self._scheduler.spent)

    @property
    def _has_nodes(self) -> bool:
        return self._shared is not None and not self._shared.is_over

    def _without_dives(self, shares: dict[Heuristic, float]) -> dict[Heuristic, float]:
        """Those on a barrier's LPs take many times as long as a priced dive."""
        slow = [self._portfolio.dive, self._portfolio.partial_dive, *(self._soft.shares() if self._soft else [])]
        return {heuristic: share for heuristic, share in shares.items() if heuristic not in slow}

    def _run_heuristic(self) -> None:
        state = self._state
        state.check()
        self._scheduler.shares = self.shares()
        self._scheduler.run_next()
        if state.objective < self._objective:
            self._objective, self._improved_at = state.objective, time.perf_counter()

    def _set_shares(self) -> dict[Heuristic, float]:
        shares, lacks_solution = self._portfolio.shares(), self._state.incumbent is None
        if len(shares) > 1:
            shares |= self._soft_shares(sum(shares.values()))
            total = sum(shares.values())
            shares[self._grow_dense_tree] = total * (self._comm.is_root and not self._dense.is_over) * self._nearness()
            shares[self._try_highs] = total * lacks_solution / 4
            shares = {self._enumerate: total * (lacks_solution and self._may_enumerate)} | shares
        return shares

    def _soft_shares(self, others: float) -> dict[Heuristic, float]:
        if self._soft is None or not self._soft.is_gap_wide:
            return {}
        shares, weight = self._soft.shares(), _WIDE_POOL_SOFT_WEIGHT if self._soft.has_wide_pool else _SOFT_WEIGHT
        weight *= others / sum(shares.values())
        return {heuristic: weight * share for heuristic, share in shares.items()}

    def _general_shares(self) -> dict[Heuristic, float]:
        """Rank 0 comes here only on a wide core, when HiGHS has left the gap open, or with a pricer's new columns."""
        state, is_root, is_priced = self._state, self._comm.is_root, self._state.generator is not None
        may_dive = self._context.has_more and (is_priced or is_root) and not len(state.form.pinned)
        if self._is_wide() and not is_priced:
            return {self._rins.step: 1.0, self._portfolio.dive: 0.1 * (may_dive and state.incumbent is None)}
        return {
            self._solve_known_columns if is_priced else self._try_highs: 1.0,
            self._grow_dense_tree: 4.0 * (is_root and not is_priced and not self._dense.is_over),
            self._portfolio.lns: float(state.has_found),
            self._portfolio.dive: 2.0 * may_dive,
        }

    def _is_wide(self) -> bool:
        """Whether HiGHS would be slow on all the columns that may matter."""
        return self._core.needed(self._state) > max(_WIDE_COLUMNS, _WIDE_COLUMNS_PER_ROW * len(self._state.dual))

    def _nearness(self) -> float:
        """1 for a gap that branch and bound can usually close, and less for a wider one."""
        state = self._state
        gap = _WIDEST_GAP if not state.has_found else (state.cutoff - state.bound) / max(abs(state.objective), 1e-300)
        return _EASY_GAP / min(max(gap, _EASY_GAP), _WIDEST_GAP)

    def _is_proof_due(self) -> bool:
        state, core = self._state, self._core
        if self._highs is not None and not self._highs.is_outdated:
            return False
        if self._dense.is_complete or not (state.form.has_set_structure or self._is_wide()):
            return True
        if not state.form.has_set_structure:
            return time.perf_counter() - self._improved_at > _IDLE_SECONDS_PER_COLUMN * core.needed(state)
        work = len(state.dual) * int(core.columns.starts[core.needed(state)]) / self._nearness() ** 2
        is_idle = time.perf_counter() - self._improved_at > work / _PROOF_WORK_PER_SECOND
        return is_idle and core.suffices(state) and self._scheduler.has_run

    def _prove(self) -> None:
        """On one rank, or if HiGHS's bound is in doubt, our own search has half of the time."""
        state, proof = self._state, HighsProof(self._state, self._core, len(self._core.columns))
        self._highs, state.doubt = proof, proof.doubt
        if proof.doubt is not None:
            self._dense.advance(_FIRST_TREE_SECONDS)
        began, own = time.perf_counter(), 0.0

        def meanwhile() -> None:
            nonlocal own
            while own < (now := time.perf_counter()) - began - own and not state.cancelled():
                if state.form.has_set_structure and (self._comm.size == 1 or proof.doubt is not None):
                    self._run_heuristic()
                elif proof.doubt is not None and not self._dense.is_over:
                    self._grow_dense_tree()
                else:
                    return
                own += time.perf_counter() - now

        if not (proof.is_outdated or state.cancelled()):
            proof.run(np.inf, meanwhile)

    def _end_if_exhausted(self) -> None:
        state, highs = self._state, self._highs
        if state.generator is not None:
            is_near = state.objective - state.bound <= _ROUNDING * abs(state.objective) < np.inf
            if self._shared is not None and is_near and not state.is_solved:
                state.end(_BLURRED)
            if state.idle_calls >= _IDLE_CALLS and state.options.time_limit == np.inf and self._known_columns_fail():
                state.end("No better solution is made of the columns so far, and the pricer has stopped adding any.")
        elif highs is not None and self._dense.is_over and self._core.suffices(state) and not state.is_solved:
            if self._dense.is_complete:
                state.end(_BLURRED)
            if highs.has_closed_gap and not highs.is_outdated:
                state.end("HiGHS's branch and bound has ended, but that proves nothing here.")

    def _known_columns_fail(self) -> bool:
        """Whether branch and bound over them has ended, and the pricer still has no other."""
        has_ended, is_idle = self._search_known_columns(), self._state.idle_calls >= _IDLE_CALLS
        self._state.idle_calls = 0
        return has_ended and is_idle

    def _solve_known_columns(self) -> float:
        self._search_known_columns()
        return 0.0

    def _search_known_columns(self) -> bool:
        """The restricted master as an integer program, with the columns that came after the core problem's."""
        state, (count, seconds) = self._state, self._next_highs_budget()
        threshold = state.root.largest_reduced_cost(state.cutoff)
        found = state.ask(PricingQuery(state.dual, np.zeros(len(state.dual), np.int64), count, threshold))
        core = CoreProblem.of(state.form, found, state.dual, np.inf)
        proof = HighsProof(state, core, len(core.columns), self._context.seed())
        proof.run(seconds)
        self._highs_tries -= (has_ended := proof.has_closed_gap and len(found) < count / 2)
        return has_ended

    def _grow_dense_tree(self) -> float:
        self._dense.advance(_TREE_SLICE_SECONDS)
        return 0.0

    def _enumerate(self) -> float:
        """For a first solution where they are rare. Each try takes the columns in another order."""
        columns, state = self._core.columns, self._state
        perturbed = state.dual + self._context.rng.normal(0, 0.1 * state.form.largest_cost, len(state.dual))
        x, is_finished = best_partition(columns, state.form.rows, perturbed, np.inf, self._enumeration_seconds)
        self._may_enumerate = not is_finished
        self._enumeration_seconds = min(1.5 * self._enumeration_seconds, _LONGEST_ENUMERATION)
        if x is not None:
            state.offer(Solution.of(columns, x))
        return 0.0

    def _try_highs(self) -> float:
        count, seconds = self._next_highs_budget()
        HighsProof(self._state, self._core, count, self._context.seed()).run(seconds)
        return 0.0

    def _next_highs_budget(self) -> tuple[int, float]:
        """Ever more columns, for ever longer."""
        growth, self._highs_tries = 2 ** min(self._highs_tries, 20), self._highs_tries + 1
        return growth * max(_FIRST_HIGHS_COLUMNS, 3 * len(self._state.dual)), growth * _FIRST_HIGHS_SECONDS
