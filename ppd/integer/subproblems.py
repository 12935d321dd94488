"""A heuristic's small integer programs: by our own tree where that applies, and otherwise by HiGHS."""

import numpy as np

from ppd.core.arrays import Floats
from ppd.integer.board import Board
from ppd.integer.enumeration import best_partition, can_enumerate
from ppd.integer.remainder import Subproblem
from ppd.integer.tree.tree import Tree
from ppd.shards.shard import keep_smallest

_COLUMNS_PER_ROW, _LEAST_COLUMNS = 25, 1000
_SLICE_SECONDS = 0.1
_HIGHS_FACTOR = 10
"""HiGHS needs this much longer to do anything useful."""


def best_point(subproblem: Subproblem, dual: Floats, cutoff: float, board: Board, seconds: float) -> Floats | None:
    return attempt(subproblem, dual, cutoff, board, seconds)[0]


def attempt(
    subproblem: Subproblem, dual: Floats, cutoff: float, board: Board, seconds: float, seed: int = 0
) -> tuple[Floats | None, bool]:
    """The best point under the cutoff that this much work finds, and whether the search was finished."""
    columns, rows = subproblem.columns, subproblem.rows
    if not len(columns):
        return (np.empty(0) if cutoff >= 0 else None), True
    if can_enumerate(columns, rows):
        return best_partition(columns, dual[subproblem.kept], cutoff, seconds)
    reduced = columns.reduced_costs(dual[subproblem.kept])
    reduced[(columns.ids < 0) | (columns.lengths == 1) | (columns.all_lower < 0)] = -np.inf
    most = max(_LEAST_COLUMNS, _COLUMNS_PER_ROW * len(rows)) + np.count_nonzero(reduced == -np.inf)
    chosen, _ = keep_smallest(np.arange(len(columns)), reduced, int(most))
    columns, best = columns.take(chosen), None
    if (tree := Tree.of(columns, rows, seed)) is not None:
        while not tree.has_ended and tree.seconds < seconds:
            board.check()
            if (x := tree.next_point(cutoff, min(seconds, tree.seconds + _SLICE_SECONDS))) is not None:
                best, cutoff = x, board.below(float(columns.cost @ x))
        is_finished = tree.has_ended
    else:
        from ppd.numerics.mip import Mip

        mip = Mip(columns, rows, board.options, seed)
        outcome = mip.solve(_HIGHS_FACTOR * seconds, cutoff, lambda _: board.cancelled())
        best, is_finished = outcome.x, outcome.has_ended
    if best is None:
        return None, is_finished
    x = np.zeros(len(subproblem.columns))
    x[chosen] = best
    return x, is_finished
