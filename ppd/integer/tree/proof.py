"""Branch and bound over the first columns of the core problem: our own tree, and HiGHS's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats, contains, positions
from ppd.core.columns import Columns
from ppd.integer.gates.solution import solve_lp
from ppd.integer.model.presolve import Presolved, Subproblem, presolve
from ppd.integer.model.solution import Solution, artificial_columns
from ppd.integer.state import SearchState
from ppd.integer.tree import dense_tree
from ppd.integer.tree.core_problem import CoreProblem
from ppd.numerics.restricted_master import Ending
from ppd.numerics.safe_bound import safe_bound

_FIRST_COLUMNS_PER_ROW, _LEAST_COLUMNS, _GROWTH = 8, 400, 5
_SLICE_SECONDS = 0.05
_FEWER_COLUMNS, _SMALLER_GAP = 0.6, 1 / 8
"""A search starts again when the incumbent leaves this share of its columns; or, if it is badly scaled, of its gap."""


def _gap(state: SearchState) -> float:
    """What presolve has to work with."""
    return np.inf if state.incumbent is None else min(max(state.cutoff - state.root.value, 0.0), 1e300)


class TreeProof:
    """Our own tree, over ever more columns. It can be taken up again."""

    def __init__(self, state: SearchState, core: CoreProblem) -> None:
        self._state, self._core = state, core
        self._count = max(_LEAST_COLUMNS, _FIRST_COLUMNS_PER_ROW * len(state.dual))
        self._tree: dense_tree.DenseTree | None = None
        self._restart_gap, self._has_ended = -np.inf, len(state.dual) > dense_tree.MOST_ROWS
        self.is_complete = False
        """Whether it has been through every assignment of the core problem's integer columns."""

    @property
    def is_over(self) -> bool:
        return self._has_ended and (self.is_complete or not _gap(self._state) < self._restart_gap)

    @property
    def is_badly_scaled(self) -> bool:
        return self._restart_gap > -np.inf

    def advance(self, seconds: float) -> None:
        state = self._state
        while seconds > 0 and not (self.is_over or state.cancelled()):
            if self._tree is None or _gap(state) < self._restart_gap:
                self._begin()
            if (tree := self._tree) is None:
                continue
            before, cutoff = tree.seconds, state.cutoff
            x = tree.next_point(cutoff, before + min(seconds, _SLICE_SECONDS), aim=0.6)
            seconds -= tree.seconds - before
            if x is not None:
                state.offer(Solution.of(self._columns, x))
            if tree.has_ended:
                self._end(min(state.above(cutoff), tree.open_bound), not tree.was_too_deep)

    def _begin(self) -> None:
        state, needed = self._state, self._core.needed(self._state)
        self._count = needed if needed < 2 * self._count else self._count
        self._tree, self._has_ended, gap, cutoff = None, False, _gap(state), state.cutoff
        self._columns, problem, self._outside = self._core.first(self._count, state)
        if problem is None:
            return self._end(state.above(cutoff), True)
        self._restart_gap = -np.inf if dense_tree.is_well_scaled(problem) else _SMALLER_GAP * gap
        self._has_ended = not dense_tree.fits(problem)
        if not self._has_ended:
            self._tree = dense_tree.DenseTree(problem, leaf_bound=self._leaf_bound)

    def _end(self, bound: float, is_complete: bool) -> None:
        self._state.raise_bound(min(bound, self._outside))
        self._has_ended = self._count >= self._core.needed(self._state)
        self.is_complete = self._has_ended and is_complete
        self._tree, self._count = None, self._count * (1 if self._has_ended else _GROWTH)

    def _leaf_bound(self, point: Floats) -> float:
        """By the LP over the continuous columns, which is often well scaled when the whole problem is not."""
        state, columns, form, marks = self._state, self._columns, self._state.form, self._columns.all_integer
        lower, upper = (np.where(marks, point, bounds) for bounds in (columns.all_lower, columns.all_upper))
        leaf = Subproblem(replace(columns, lower=lower, upper=upper), form.rows, form.shift_error, state.gate.tolerance)
        if (problem := presolve(leaf, state.dual, cutoff := state.cutoff)) is None:
            return state.above(cutoff)
        ending, x, y = solve_lp(problem.columns, problem.rows, state.options, state.cancelled)
        state.offer(Solution.of(columns, problem.original_point(x)))
        if ending is not Ending.OPTIMAL and _is_infeasible(problem, state):
            return state.above(cutoff)
        return min(problem.original_bound(safe_bound(problem.columns, problem.outer_rows, y)[0]), state.above(cutoff))


def _is_infeasible(problem: Presolved, state: SearchState) -> bool:
    """The dual of the least infeasibility is a Farkas ray."""
    columns, rows = problem.columns, problem.outer_rows
    artificials = artificial_columns(rows, np.zeros(len(rows), np.bool_), 1.0)
    elastic = Columns.join([replace(columns, cost=np.zeros(len(columns))), artificials])
    ray = solve_lp(elastic, rows, state.options, state.cancelled)[2]
    return safe_bound(columns, rows, ray, cost_weight=0.0)[0] > float(np.abs(ray) @ problem.tolerance)


class HighsProof:
    """One search by HiGHS of the first `count` columns."""

    def __init__(self, state: SearchState, core: CoreProblem, count: int, seed: int = 0) -> None:
        from ppd.integer.tree.highs import HighsMip

        self._state, self._core, self._count = state, core, min(count, core.needed(state))
        self._first_cutoff, self._first_gap, self._told = state.cutoff, _gap(state), state.cutoff
        self._columns, self._problem, self._outside = core.first(self._count, state)
        problem = self._problem
        gap = 0.0 if state.form.offset or (problem and problem.offset) else 0.9 * state.options.integer_gap
        self._mip = mip = HighsMip(problem, state.options, state.resolution, seed, gap) if problem else None
        self.doubt = mip.doubt if mip else None
        """Why HiGHS's bound is not taken, if it is not."""
        self.has_closed_gap = False
        """By HiGHS's word, over these columns."""
        if mip and state.form.has_set_structure and state.has_found:  # our own heuristics are at work beside it
            mip.set(mip_heuristic_effort=0.0, mip_heuristic_run_rins=False, mip_heuristic_run_rens=False)
            mip.set(mip_heuristic_run_root_reduced_cost=False, mip_heuristic_run_feasibility_jump=False)
            mip.set(mip_pscost_minreliable=1, mip_detect_symmetry=False, mip_allow_restart=False)  # airline models: 2x

    @property
    def is_outdated(self) -> bool:
        """Whether the incumbent has since made the problem much smaller, or may have made it better scaled."""
        is_rough = self._mip is not None and (self._mip.doubt is not None or self._mip.is_coarse)
        has_fewer = self._core.needed(self._state) < _FEWER_COLUMNS * self._count
        share = 1.0 if self.has_closed_gap else _SMALLER_GAP
        return has_fewer or (is_rough and _gap(self._state) < share * self._first_gap)

    def run(self, seconds: float, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Infeasibility, a verdict of presolve, or any bound on a problem that is not plain takes two runs."""
        state, mip, cutoff = self._state, self._mip, self._first_cutoff
        if mip is None or self._problem is None or not len(self._problem.columns):
            if self._problem is not None:
                state.offer(Solution.of(self._columns, self._problem.origin))
            return self._conclude(state.above(cutoff))
        believed = np.inf if mip.is_plain else -np.inf

        def should_stop(bound: float) -> bool:
            if self.doubt is None and bound < np.inf:
                state.raise_bound(min(bound, believed, self._outside))
                if state.generator is None and not self._is_closed_by(bound):
                    state.unconfirmed_bound = max(state.unconfirmed_bound, min(bound, self._outside))
            meanwhile()
            return self.is_outdated or state.cancelled()

        outcome = mip.solve(seconds, cutoff, should_stop, self._offer, self._better_point)
        bound = state.above(cutoff) if outcome.bound >= cutoff else outcome.bound
        is_unconfirmed = not mip.is_plain or outcome.is_by_presolve or bound == np.inf
        if is_unconfirmed or (outcome.has_ended and not self._is_closed_by(bound)):
            if not outcome.has_ended and (self.is_outdated or state.cancelled() or seconds < np.inf):
                return
            state.raise_bound(-np.inf if is_unconfirmed else min(bound, self._outside))
            state.seems_infeasible |= min(bound, self._outside) == np.inf
            believed, cutoff = bound if outcome.has_ended else np.inf, state.cutoff
            outcome = mip.solve(seconds, cutoff, should_stop, self._offer, self._better_point, strict=True)
            bound = min(believed, state.above(cutoff) if outcome.bound >= cutoff else outcome.bound)
        self._conclude(bound)

    def _conclude(self, bound: float) -> None:
        self.has_closed_gap = self._is_closed_by(bound)
        if self.doubt is None:
            self._state.raise_bound(min(bound, self._outside))

    def _is_closed_by(self, bound: float) -> bool:
        return bound == np.inf or self._state.objective - self._state.rounded(bound) <= self._state.gap_tolerance

    def _offer(self, point: Floats) -> None:
        self._state.offer(Solution.of(self._columns, point))

    def _better_point(self) -> Floats | None:
        best, self._told, before = self._state.incumbent, self._state.objective, self._told
        ids = self._columns.ids
        if best is None or best.objective >= before or not contains(ids, best.columns.ids).all():
            return None
        return np.bincount(positions(best.columns.ids, ids), best.x, len(ids)).astype(np.float64)
