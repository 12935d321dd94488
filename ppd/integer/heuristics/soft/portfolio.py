"""The heuristics under soft side rows. Each cycle begins at low penalties, and improves a solution as they rise."""

import numpy as np

from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.dive import DiveStyle
from ppd.integer.heuristics.portfolio import Portfolio
from ppd.integer.heuristics.scheduler import Heuristic
from ppd.integer.model.solution import Solution

_PENALTY_SECONDS, _PENALTY_TIME_SHARE = 1.0, 1 / 30
"""A penalty rises by e in the longer of these. Starting from high penalties left gaps twice as wide."""
_PATIENCE = 3.0
"""In those times: how long a solution that keeps to the rows may gain nothing."""
_HOPELESS = 0.7
"""Of the gap, beyond the incumbent. Higher penalties are paid off only with expensive columns."""
_DIVE_CHANCE = 0.4


class SoftPortfolio(Portfolio):
    _first_style = DiveStyle(0.1, 0.2, False)
    """Under three caps, dives by columns ended 5% over the LP, and those by pairs 50%."""

    def __init__(self, context: HeuristicContext, relaxed: Solution) -> None:
        super().__init__(context, relaxed)
        self._adapted_at = self._gained_at = 0.0
        self._best_of_cycle = np.inf

    def shares(self) -> dict[Heuristic, float]:
        """A cycle begins with its only dive, or with an incumbent whose gap is under twice a dive's."""
        if self._has_cycle_ended():
            state, dived = self._state, min(map(min, self._constructed.values()), default=np.inf)
            may_go_on = state.objective - dived < dived - state.bound and self._context.rng.random() > _DIVE_CHANCE
            self._working, self._best_of_cycle, self._dives = state.incumbent if may_go_on else None, np.inf, 0
            self._gained_at = self._elapsed
            self._context.side_rows.relax()
        if len(shares := super().shares()) > 1:
            shares[self.dive] = 0.0
        return shares

    @property
    def _pace_seconds(self) -> float:
        return max(_PENALTY_SECONDS, _PENALTY_TIME_SHARE * self._elapsed)

    def _has_cycle_ended(self) -> bool:
        working, state = self._working, self._state
        if working is None:
            return False
        if not working.has_no_artificials:
            return working.objective > state.objective + _HOPELESS * (state.objective - state.bound)
        return self._elapsed - self._gained_at > _PATIENCE * self._pace_seconds

    def _style(self) -> DiveStyle:
        return self._first_style if self._working is None else super()._style()

    def _solution(self) -> Solution | None:
        """The working one, under the present penalties."""
        side_rows, working, now = self._context.side_rows, self._working, self._elapsed
        if working is not None:
            side_rows.adapt(working, min((now - self._adapted_at) / self._pace_seconds, 0.3))
            self._working = side_rows.completed(working)
            if not working.has_no_artificials:
                self._gained_at = now
            elif working.objective < self._best_of_cycle:
                self._best_of_cycle, self._gained_at = working.objective, now
        self._adapted_at = now
        return self._working
