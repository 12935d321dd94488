"""Branch and bound over the first columns of the core problem."""

from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Floats, contains, positions
from ppd.integer.model.solution import Solution
from ppd.integer.state import SearchState
from ppd.integer.tree.core_problem import CoreProblem
from ppd.integer.tree.dense_tree import DenseTree

_FIRST_COLUMNS_PER_ROW, _LEAST_COLUMNS, _GROWTH = 8, 400, 5
_SLICE_SECONDS = 0.05


class TreeProof:
    """Our own tree, over ever more columns. It can be taken up again."""

    def __init__(self, state: SearchState, core: CoreProblem) -> None:
        self._state, self._core = state, core
        self._count = max(_LEAST_COLUMNS, _FIRST_COLUMNS_PER_ROW * len(state.dual))
        self._tree: DenseTree | None = None
        self.is_over = False

    def advance(self, seconds: float) -> None:
        state = self._state
        while seconds > 0 and not (self.is_over or state.cancelled()):
            tree = self._tree or self._new_tree()
            if tree is None:
                self.is_over = True
                return
            before, cutoff = tree.seconds, state.cutoff
            x = tree.next_solution(cutoff, before + min(seconds, _SLICE_SECONDS), aim=0.6)
            seconds -= tree.seconds - before
            if x is not None and not state.offer(Solution.of(self._columns, x)):
                tree.mark_unproved()
            if tree.is_exhausted:
                state.raise_bound(min(state.above(cutoff), self._outside))
            if tree.has_ended:
                self.is_over = self._count >= self._core.needed(state)
                self._tree, self._count = None, _GROWTH * self._count

    def _new_tree(self) -> DenseTree | None:
        needed = self._core.needed(self._state)
        self._count = needed if needed < 2 * self._count else self._count
        self._columns, self._outside = self._core.first(self._count, self._state)
        self._tree = DenseTree.of(self._columns, self._state.form.rows)
        return self._tree


def highs_proof(
    state: SearchState, core: CoreProblem, count: int, seconds: float, meanwhile: Callable[[], None], seed: int = 0
) -> bool:
    """Search the first `count` columns. False if it gave way, because the incumbent has ruled out many of them."""
    from ppd.integer.tree.highs import HighsMip

    count, cutoff = min(count, core.needed(state)), state.cutoff
    (columns, outside), rows = core.first(count, state), state.form.rows
    if not len(columns):
        state.offer(Solution.empty(len(rows)))
        state.raise_bound(min(outside, state.objective))
        return True
    mip, gave_way = HighsMip(columns, rows, state.options, seed, 0.9 * state.least_gap_tolerance), [False]
    mip.set(mip_rel_gap=0.0 if state.form.offset else 0.9 * state.options.integer_gap)
    if state.form.has_set_structure and state.incumbent is not None:  # our own heuristics are at work beside it
        mip.set(mip_heuristic_effort=0.0, mip_heuristic_run_rins=False, mip_heuristic_run_rens=False)
        mip.set(mip_heuristic_run_root_reduced_cost=False, mip_heuristic_run_feasibility_jump=False)
        mip.set(mip_pscost_minreliable=1, mip_detect_symmetry=False, mip_allow_restart=False)  # airline models: 2x

    def should_stop(bound: float) -> bool:
        state.raise_bound(min(bound, outside))
        meanwhile()
        gave_way[0] = core.needed(state) < 0.6 * count
        return gave_way[0] or state.cancelled()

    def outside_point() -> Floats | None:
        best, told[0], before = state.incumbent, state.objective, told[0]
        if best is None or best.objective >= before or not contains(columns.ids, best.columns.ids).all():
            return None
        return np.bincount(positions(best.columns.ids, columns.ids), best.x, len(columns)).astype(np.float64)

    told = [cutoff]
    outcome = mip.solve(seconds, cutoff, should_stop, lambda x: state.offer(Solution.of(columns, x)), outside_point)
    if outcome.x is not None:
        state.offer(Solution.of(columns, outcome.x))
    state.raise_bound(min(state.above(cutoff) if outcome.bound >= cutoff else outcome.bound, outside))
    return not gave_way[0]
