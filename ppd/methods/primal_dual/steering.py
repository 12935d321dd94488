"""What keeps the rounds moving, around the paper's four steps: perturbation, growth, and the fall-back to sifting."""

import numpy as np

from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.methods.first_columns import random_columns
from ppd.methods.primal_dual.combine import Blend
from ppd.methods.primal_dual.perturb import Perturbation
from ppd.methods.simplex.subproblems import Subproblems
from ppd.methods.state import SolveState
from ppd.numerics.restricted_master import Ending
from ppd.shards.pricing import FeasibleDual

_COLUMNS_PER_ROW = 4
"""Against 8, this takes half as many rounds again and a quarter less time."""
_LEAST_SIZE = 1000
_SLOW_ALPHA, _GROWTH, _MOST_GROWTH = 0.1, 1.3, 16
"""A dual step this short shows that the subproblems lack columns that matter, so they grow."""


@record
class RoundPlan:
    size: int
    """Columns to assign to each subproblem."""
    keeps_columns: bool
    """Whether the round is one of sifting: all columns stay, and `sifted` come in as well."""
    sifted: Columns


class Steering:
    """Methods are collective. A cold start's subproblems get their first columns here."""

    def __init__(self, state: SolveState, subproblems: Subproblems, warm: bool) -> None:
        self._state, self._subproblems, self._warm = state, subproblems, warm
        self._perturbation = Perturbation(state, state.options.perturb and not warm)
        self._first_size = state.options.subproblem_size or max(_LEAST_SIZE, _COLUMNS_PER_ROW * len(state.rows))
        self._size, self._last_objective = self._first_size, np.inf
        self._entering = Columns.empty(len(state.rows))
        if self._perturbation.active:
            subproblems.set_rows(self._perturbation.rows)
        if not warm:
            subproblems.renew(random_columns(state, self._size, subproblems.count), keep=True)

    def first_dual(self) -> FeasibleDual | None:
        state, pi = self._state, self._state.dual
        if pi is None or not self._perturbation.active:
            return pi
        return state.pricing.feasible(self._perturbation.jiggle(state, pi.y)) or pi

    def price_best_dual(self) -> None:
        with self._state.timing("pricing"):
            self._entering = self._subproblems.entering(self._size // 2 + 1)

    @property
    def exhausted(self) -> bool:
        """Whether no column priced out under the best subproblem's dual."""
        return not len(self._entering)

    def plan_round(self, pi: FeasibleDual | None, blend: Blend | None) -> RoundPlan:
        objective = self._subproblems.best.objective
        settled = self._clear_the_way(pi)
        if self._state.options.subproblem_size is None and blend and blend.alpha.sum() < _SLOW_ALPHA:
            self._size = min(int(_GROWTH * self._size), _MOST_GROWTH * self._first_size)
        # Dropping columns can cycle unless the objective falls, and needs a feasible dual to choose by.
        sift = self._warm or settled or pi is None or objective >= self._last_objective - 1e-9 * abs(objective)
        self._warm, self._last_objective = False, objective
        return RoundPlan(self._size, sift, self._entering if sift else Columns.empty(len(self._state.rows)))

    def _clear_the_way(self, pi: FeasibleDual | None) -> bool:
        """Deal with rays, the perturbation and artificials. Returns whether new columns alone could not have helped."""
        state, subproblems, best = self._state, self._subproblems, self._subproblems.best
        gap = state.gap(best.objective, pi.bound(subproblems.rows) if pi else -np.inf)
        settled = best.ending is not Ending.CUT_SHORT and (self.exhausted or gap <= state.options.gap / 10)
        if subproblems.follow_rays():
            return settled
        if self._perturbation.shrink(0 if settled else gap):
            subproblems.set_rows(self._perturbation.rows)
        elif settled:
            subproblems.unblock()
        return settled
