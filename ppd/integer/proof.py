"""Branch and bound over the first columns of the field."""

from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Floats, contains, positions
from ppd.integer.board import Board
from ppd.integer.field import Field
from ppd.integer.plan import Plan
from ppd.integer.tree.tree import Tree

_FIRST_COLUMNS_PER_ROW, _LEAST_COLUMNS, _GROWTH = 8, 400, 5
_SLICE_SECONDS = 0.05


class TreeProof:
    """Our own tree, over ever more columns. It can be taken up again."""

    def __init__(self, board: Board, field: Field) -> None:
        self._board, self._field = board, field
        self._count = max(_LEAST_COLUMNS, _FIRST_COLUMNS_PER_ROW * len(board.dual))
        self._tree: Tree | None = None
        self.is_over = False

    def advance(self, seconds: float) -> None:
        board = self._board
        while seconds > 0 and not (self.is_over or board.cancelled()):
            tree = self._tree or self._plant()
            if tree is None:
                self.is_over = True
                return
            before, cutoff = tree.seconds, board.cutoff
            x = tree.next_point(cutoff, before + min(seconds, _SLICE_SECONDS), aim=0.6)
            seconds -= tree.seconds - before
            if x is not None and not board.offer(Plan.of(self._columns, x)):
                tree.doubt()
            if tree.is_exhausted:
                board.raise_bound(min(board.above(cutoff), self._outside))
            if tree.has_ended:
                self.is_over = self._count >= self._field.needed(board)
                self._tree, self._count = None, _GROWTH * self._count

    def _plant(self) -> Tree | None:
        needed = self._field.needed(self._board)
        self._count = needed if needed < 2 * self._count else self._count
        self._columns, self._outside = self._field.first(self._count, self._board)
        self._tree = Tree.of(self._columns, self._board.form.rows)
        return self._tree


def highs_proof(
    board: Board, field: Field, count: int, seconds: float, meanwhile: Callable[[], None], seed: int = 0
) -> bool:
    """Over the first `count` columns. False if it gave way, because a better plan has made most of them needless."""
    from ppd.numerics.mip import Mip

    count, cutoff = min(count, field.needed(board)), board.cutoff
    (columns, outside), rows = field.first(count, board), board.form.rows
    if not len(columns):
        board.offer(Plan.empty(len(rows)))
        board.raise_bound(min(outside, board.objective))
        return True
    mip, gave_way = Mip(columns, rows, board.options, seed, 0.9 * board.least_allowance), [False]
    mip.set(mip_rel_gap=0.0 if board.form.offset else 0.9 * board.options.integer_gap)
    if board.form.is_crew_like and board.best is not None:  # our own heuristics are at work beside it
        mip.set(mip_heuristic_effort=0.0, mip_heuristic_run_rins=False, mip_heuristic_run_rens=False)
        mip.set(mip_heuristic_run_root_reduced_cost=False, mip_heuristic_run_feasibility_jump=False)
        mip.set(mip_pscost_minreliable=1, mip_detect_symmetry=False, mip_allow_restart=False)  # airline models: 2x

    def should_stop(bound: float) -> bool:
        board.raise_bound(min(bound, outside))
        meanwhile()
        gave_way[0] = field.needed(board) < 0.6 * count
        return gave_way[0] or board.cancelled()

    def outside_point() -> Floats | None:
        best, told[0], before = board.best, board.objective, told[0]
        if best is None or best.objective >= before or not contains(columns.ids, best.columns.ids).all():
            return None
        return np.bincount(positions(best.columns.ids, columns.ids), best.x, len(columns)).astype(np.float64)

    told = [cutoff]
    outcome = mip.solve(seconds, cutoff, should_stop, lambda x: board.offer(Plan.of(columns, x)), outside_point)
    if outcome.x is not None:
        board.offer(Plan.of(columns, outcome.x))
    board.raise_bound(min(board.above(cutoff) if outcome.bound >= cutoff else outcome.bound, outside))
    return not gave_way[0]
