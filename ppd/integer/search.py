"""The search as a whole: a quick try at a proof on rank 0, and then every rank in its own way."""

from collections.abc import Callable

import numpy as np

from ppd.integer.board import Board
from ppd.integer.exchange import Exchange
from ppd.integer.field import Field
from ppd.integer.generation import generate_near_optimum
from ppd.integer.plan import Plan
from ppd.integer.proof import TreeProof
from ppd.integer.tree.tree import MOST_ROWS

_OPENING_COLUMNS, _OPENING_SECONDS = 5000, 0.05
_CORE_ENTRIES, _CORE_COLUMNS_PER_ROW = 3_000_000, 40
"""A rank's copy has as many columns as either of these allows."""


def search(board: Board, exchange: Exchange, relaxed: Plan, mean_length: float, say: Callable[[str], None]) -> None:
    """Collective. `relaxed` is the relaxation's optimum. Afterwards, or after `Stopped`, `exchange` has the outcome."""
    form, comm = board.form, board.form.comm
    if (np.abs(relaxed.x - np.rint(relaxed.x))[relaxed.columns.all_integer] < 1e-6).all():
        board.offer(Plan.of(relaxed.columns, np.where(relaxed.columns.all_integer, np.rint(relaxed.x), relaxed.x)))
    if exchange.meet():
        return
    generate_near_optimum(board)
    if len(form.rows) <= MOST_ROWS:
        field = Field.gather(form, board.dual, _OPENING_COLUMNS)
        if comm.is_root:
            TreeProof(board, field).advance(_OPENING_SECONDS)
        if exchange.meet():
            return
    from ppd.integer.searcher import Searcher

    count = max(int(_CORE_ENTRIES / max(mean_length, 4)), _CORE_COLUMNS_PER_ROW * len(form.rows))
    field = Field.gather(form, board.dual, count)
    if not form.is_crew_like:
        say("The model is not mostly one of partitioning, covering or packing, so HiGHS does most of the search.")
    exchange.run(lambda: Searcher(board, field, relaxed).run())
