"""A heuristic's small integer programs: by our own tree where that applies, and otherwise by HiGHS."""

import numpy as np

from ppd.core.arrays import Floats
from ppd.integer.branch_and_price.sub_tree import solve_by_tree
from ppd.integer.branching.node import RestrictedProblem
from ppd.integer.model.presolve import Subproblem, presolve
from ppd.integer.state import SearchState
from ppd.integer.tree import dense_tree
from ppd.integer.tree.enumeration import best_partition, can_enumerate
from ppd.numerics.dense.master import MOST_ROWS
from ppd.shards.shard import keep_smallest

_COLUMNS_PER_ROW, _LEAST_COLUMNS = 25, 1000
_SLICE_SECONDS = 0.1
_HIGHS_FACTOR = 10
"""HiGHS needs this much longer to do anything useful."""


def best_solution(
    restricted: RestrictedProblem, dual: Floats, cutoff: float, state: SearchState, seconds: float
) -> Floats | None:
    return solve_sub_mip(restricted, dual, cutoff, state, seconds)[0]


def solve_sub_mip(
    restricted: RestrictedProblem,
    dual: Floats,
    cutoff: float,
    state: SearchState,
    seconds: float,
    seed: int = 0,
    by_tree: bool = False,
) -> tuple[Floats | None, bool]:
    """The best point under the cutoff that this much work finds, and whether the search was finished."""
    columns, rows = restricted.columns, restricted.rows
    if not len(columns):
        return (np.empty(0) if cutoff >= 0 else None), True
    if can_enumerate(columns, rows):
        return best_partition(columns, rows, dual[restricted.kept], cutoff, seconds)
    reduced = columns.reduced_costs(dual[restricted.kept])
    reduced[(columns.ids < 0) | (columns.lengths == 1) | (columns.all_lower < 0)] = -np.inf
    most = max(_LEAST_COLUMNS, _COLUMNS_PER_ROW * len(rows)) + np.count_nonzero(reduced == -np.inf)
    chosen, _ = keep_smallest(np.arange(len(columns)), reduced, int(most))
    columns, best = columns.take(chosen), None
    if by_tree and 0 < len(rows) <= MOST_ROWS:
        best, is_finished = solve_by_tree(columns, rows, dual[restricted.kept], cutoff, state, seconds)
        return (None if best is None else np.bincount(chosen, best, len(reduced)).astype(np.float64)), is_finished
    tolerance = state.gate.tolerance[restricted.kept]
    problem = presolve(Subproblem(columns, rows, np.zeros(len(rows)), tolerance), dual[restricted.kept], cutoff)
    if problem is None:
        return None, True

    def consider(x: Floats) -> None:
        nonlocal best, cutoff
        if (value := float(columns.cost @ x)) <= cutoff and (
            rows.violation(columns.times(x, len(rows))) <= tolerance
        ).all():
            best, cutoff = x, state.below(value)

    if dense_tree.fits(problem):
        tree = dense_tree.DenseTree(problem, seed)
        while not tree.has_ended and tree.seconds < seconds:
            state.check()
            if (x := tree.next_point(cutoff, min(seconds, tree.seconds + _SLICE_SECONDS))) is not None:
                consider(x)
        is_finished = tree.has_ended
    else:
        from ppd.integer.tree.highs import HighsMip

        mip = HighsMip(problem, state.options, state.resolution, seed)
        is_finished = mip.solve(_HIGHS_FACTOR * seconds, cutoff, lambda _: state.cancelled(), consider).has_ended
    if best is None:
        return None, is_finished
    x = np.zeros(len(restricted.columns))
    x[chosen] = best
    return x, is_finished
