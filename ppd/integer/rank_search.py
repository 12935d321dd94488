"""One rank's search. Every rank runs heuristics in its own way, and rank 0 also tries for a proof."""

import time

import numpy as np

from ppd.integer.branch_and_price.exact_dive import ExactDive
from ppd.integer.branch_and_price.node_solver import NodeSolver
from ppd.integer.branch_and_price.shared import SharedTree
from ppd.integer.branch_and_price.tree import Tree
from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.portfolio import Portfolio
from ppd.integer.heuristics.scheduler import Heuristic, Scheduler
from ppd.integer.model.column_pool import PricingQuery
from ppd.integer.model.solution import Solution
from ppd.integer.state import SearchState
from ppd.integer.tree.core_problem import CoreProblem
from ppd.integer.tree.enumeration import best_partition, can_enumerate
from ppd.integer.tree.proof import HighsProof, TreeProof

_FIRST_TREE_SECONDS, _TREE_SLICE_SECONDS = 0.4, 0.1
_PROOF_WORK_PER_SECOND = 5e7
"""HiGHS is tried once the heuristics have found nothing for a time that grows with rows, entries and gap."""
_LONGEST_ENUMERATION = 1.0
"""Seconds. It cannot be paused."""
_EASY_GAP, _WIDEST_GAP = 0.01, 0.2
_FIRST_HIGHS_COLUMNS, _FIRST_HIGHS_SECONDS = 2000, 2.0
_LEAST_TREE_SHARE, _EVEN_SHARE, _MOST_TREE_SHARE, _PROMISING = 0.08, 0.5, 0.93, 0.33
_TRIAL_SECONDS = 1.0
_ROUNDING = 1e-7
_BLURRED = "Branch and bound has ended, but rounding errors keep its bound from closing the gap."
_IDLE_CALLS = 20
"""A pricer that has added nothing in this many calls is taken to have no more for the search."""


class RankSearch:
    def __init__(self, state: SearchState, core: CoreProblem, relaxed: Solution, shared: SharedTree | None) -> None:
        self._shared = shared
        self._tree_seconds = 0.0
        self._state, self._core, self._comm = state, core, state.form.comm
        self._context = HeuristicContext(state, core)
        self._portfolio, self._scheduler = Portfolio(self._context, relaxed), Scheduler()
        if shared is not None:
            self._solver = solver = NodeSolver(state, shared)
            self._tree, self._dive = Tree(state, shared, solver), ExactDive(state, solver, self._context.rng)
        self._dense = TreeProof(state, core)
        self._highs: HighsProof | None = None
        self._objective, self._improved_at, self._highs_tries = np.inf, time.perf_counter(), 0
        self._may_enumerate = can_enumerate(core.columns, state.form.rows, np.inf)
        self._enumeration_seconds = _TREE_SLICE_SECONDS

    def run(self) -> None:
        """Until `SearchEnded`."""
        state, may_prove = self._state, self._comm.is_root and self._state.generator is None
        self._dense.advance(_FIRST_TREE_SECONDS * (may_prove and state.form.has_set_structure and not self._has_nodes))
        while True:
            state.check()
            if self._has_nodes:
                self._run_heuristic()
                continue
            if may_prove and self._is_proof_due():
                self._prove()
                continue
            if self._comm.is_root:
                self._end_if_exhausted()
            self._run_heuristic()

    def shares(self) -> dict[Heuristic, float]:
        """Of this rank's time, as the search now stands."""
        return self._set_shares() if self._state.form.has_set_structure else self._general_shares()

    @property
    def _has_nodes(self) -> bool:
        return self._shared is not None and not self._shared.is_over

    def _run_heuristic(self) -> None:
        state = self._state
        state.check()
        self._scheduler.shares = self.shares()
        if self._has_nodes:
            shares = self._scheduler.shares
            shares[self._grow_dense_tree] = shares[self._try_highs] = shares[self._solve_known_columns] = 0
        if self._has_nodes and self._scheduler.spent > 5 * (self._solver.root_seconds - 1):
            shares[self._grow_dive] = sum(shares.values()) * (2.0 if state.priced else 0.2) * min(1.0, 300 / len(state.dual)) ** 2
            shares[self._grow_tree] = (sum(shares.values()) or 1) * (share := self._tree_share()) / (1 - share)
        self._scheduler.run_next()
        if state.objective < self._objective:
            self._objective, self._improved_at = state.objective, time.perf_counter()

    def _set_shares(self) -> dict[Heuristic, float]:
        shares, lacks_solution = self._portfolio.shares(), not self._state.has_found
        if len(shares) > 1:
            total = sum(shares.values())
            shares[self._grow_dense_tree] = total * (self._comm.is_root and not self._dense.is_over) * self._nearness()
            shares[self._try_highs] = total * lacks_solution / 4
            shares[self._enumerate] = total * (lacks_solution and self._may_enumerate)
        return shares

    def _general_shares(self) -> dict[Heuristic, float]:
        """Rank 0 comes here only when HiGHS has left the gap open, or a pricer has columns that HiGHS has not seen."""
        state, is_root, is_priced = self._state, self._comm.is_root, self._state.generator is not None
        may_dive = self._context.has_more and (is_priced or is_root) and not len(state.form.pinned)
        return {
            self._solve_known_columns if is_priced else self._try_highs: 1.0,
            self._grow_dense_tree: 4.0 * (is_root and not is_priced and not self._dense.is_over),
            self._portfolio.lns: float(state.has_found),
            self._portfolio.dive: 2.0 * may_dive,
        }

    def _tree_share(self) -> float:
        """Of the time. A tree that has closed much of the gap is likely to close the rest."""
        state, root = self._state, self._state.rounded(self._state.root.value)
        if not state.has_found:
            return _EVEN_SHARE
        closed = (state.bound - root) / (state.cutoff - root) if state.cutoff - root > state.step / 2 else 1.0
        least = _EVEN_SHARE if state.priced or self._tree_seconds < _TRIAL_SECONDS else _LEAST_TREE_SHARE
        return min(max((closed / _PROMISING) ** 2, least), _MOST_TREE_SHARE)

    def _nearness(self) -> float:
        """1 for a gap that branch and bound can usually close, and less for a wider one."""
        state = self._state
        gap = _WIDEST_GAP if not state.has_found else (state.cutoff - state.bound) / max(abs(state.objective), 1e-300)
        return _EASY_GAP / min(max(gap, _EASY_GAP), _WIDEST_GAP)

    def _is_proof_due(self) -> bool:
        state, core = self._state, self._core
        if self._highs is not None and not self._highs.is_outdated:
            return False
        if not state.form.has_set_structure or self._dense.is_complete:
            return True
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

    def _grow_dive(self) -> float:
        state, before, until = self._state, self._state.objective, time.perf_counter() + _TREE_SLICE_SECONDS
        while time.perf_counter() < until:
            state.check()
            self._dive.step()
        return (before - state.objective) / (before - state.bound) if state.objective < before < np.inf else 0.0

    def _grow_tree(self) -> float:
        began, gain = time.perf_counter(), self._tree.grow(_TREE_SLICE_SECONDS)
        self._tree_seconds += time.perf_counter() - began
        return gain

    def _grow_dense_tree(self) -> float:
        self._dense.advance(_TREE_SLICE_SECONDS)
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
        count, seconds = self._next_highs_budget()
        HighsProof(self._state, self._core, count, self._context.seed()).run(seconds)
        return 0.0

    def _next_highs_budget(self) -> tuple[int, float]:
        """Ever more columns, for ever longer."""
        growth, self._highs_tries = 2 ** min(self._highs_tries, 20), self._highs_tries + 1
        return growth * max(_FIRST_HIGHS_COLUMNS, 3 * len(self._state.dual)), growth * _FIRST_HIGHS_SECONDS
