"""The tree and its dives among a rank's heuristics: their turns, and the share of the time that they are due."""

import time

import numpy as np

from ppd.integer.branch_and_price.exact_dive import ExactDive
from ppd.integer.branch_and_price.node_solver import NodeSolver
from ppd.integer.branch_and_price.shared import SharedTree
from ppd.integer.branch_and_price.tree import Tree
from ppd.integer.heuristics.scheduler import Heuristic
from ppd.integer.state import SearchState

_SLICE_SECONDS = 0.1
_LEAST_SHARE, _EVEN_SHARE, _MOST_SHARE = 0.04, 0.5, 0.93
_TRIAL_SECONDS, _PROMISING = 1.0, 0.33
"""Trees that went on to a proof had closed a fifth of the gap or more by then, and the others a few hundredths."""
_FREE_SECONDS, _WAIT_PER_SECOND = 1.0, 5.0
"""A root cannot be paused. One over 1,100 rows and 230,000 columns kept a rank from its heuristics for 18 s."""
_DIVE_WEIGHT, _PRICED_DIVE_WEIGHT, _QUICK_ROWS = 0.05, 2.0, 300
"""Beside all other heuristics, which know only the columns made so far. On more rows a barrier's dive is quicker."""


class TreeTurns:
    def __init__(self, state: SearchState, shared: SharedTree, rng: "np.random.Generator") -> None:
        self._state, self._solver, self._seconds = state, NodeSolver(state, shared), 0.0
        self._tree, self._dive = Tree(state, shared, self._solver), ExactDive(state, self._solver, rng)

    def shares(self, others: float, elapsed: float) -> dict[Heuristic, float]:
        """Beside heuristics whose shares add up to `others`."""
        state, share = self._state, self._tree_share()
        if others and elapsed < _WAIT_PER_SECOND * (self._solver.root_seconds - _FREE_SECONDS):
            return {}
        weight = (_PRICED_DIVE_WEIGHT if state.priced else _DIVE_WEIGHT) * min(1.0, _QUICK_ROWS / len(state.dual)) ** 2
        return {self.exact_dive: others * weight, self.tree: (others * (1 + weight) or 1.0) * share / (1 - share)}

    def tree(self) -> float:
        began, gain = time.perf_counter(), self._tree.grow(_SLICE_SECONDS)
        self._seconds += time.perf_counter() - began
        return gain

    def exact_dive(self) -> float:
        state, before, until = self._state, self._state.objective, time.perf_counter() + _SLICE_SECONDS
        while time.perf_counter() < until:
            state.check()
            self._dive.step()
        return state.gain_since(before)

    def _tree_share(self) -> float:
        """A tree that has closed much of the gap is likely to close the rest."""
        state, root = self._state, self._state.rounded(self._state.root.value)
        is_on_trial = self._seconds < _TRIAL_SECONDS
        if not state.has_found:
            return _EVEN_SHARE / (1 if is_on_trial else 2)
        if state.cutoff - root <= state.step / 2:  # the bound cannot rise before the end
            return _EVEN_SHARE
        closed = (state.bound - root) / (state.cutoff - root)
        least = _EVEN_SHARE if (state.priced and not state.has_priced_dives) or is_on_trial else _LEAST_SHARE
        return min(max((closed / _PROMISING) ** 2, least), _MOST_SHARE)
