"""Iterated local search: force in a likely column, repair the solution by a dive, and polish it by LNS."""

import numpy as np

from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.dive import Dive, DiveStyle
from ppd.integer.heuristics.lns import LargeNeighbourhoodSearch
from ppd.integer.model.solution import Solution

_LIKELY_PER_ROW = 30
_IDLE_STEPS = 8
_TEMPERATURE = 0.15
"""The mean loss that it accepts, as a share of the gap."""
_RESTART_CHANCE = 0.05
"""The chance of starting from the incumbent again."""


class IteratedLocalSearch:
    def __init__(self, context: HeuristicContext, lns: LargeNeighbourhoodSearch) -> None:
        self._context, self._lns = context, lns
        self._current: Solution | None = None

    def step(self, best: Solution, effort: float) -> Solution | None:
        context, state, rng = self._context, self._context.state, self._context.rng
        current = self._current = best if self._current is None or rng.random() < _RESTART_CHANCE else self._current
        likely = min(_LIKELY_PER_ROW * len(state.dual), len(context.pool.columns))
        forced = Solution(context.pool.columns.take(rng.integers(likely, size=1)), np.ones(1))
        stays = context.node(forced).fits(current.columns) & (current.columns.ids >= 0)
        fixed = current.take(stays & (current.columns.ids != forced.columns.ids[0])).plus(forced.columns, forced.x)
        solution = Dive(context, DiveStyle(0.1, 0.3, True)).run(fixed)
        if solution is None or not context.meets_rows(solution):
            return None
        solution = self._lns.polished(solution, effort, _IDLE_STEPS)
        accepted_loss = (
            _TEMPERATURE * rng.exponential() * (current.objective - max(state.root.value, -abs(best.objective)))
        )
        if solution.objective < current.objective + accepted_loss:
            self._current = solution
        return solution
