"""Asking a pricer for the columns that a search wants. Both functions are collective, and do nothing without one."""

import numpy as np

from ppd.core.randomness import random_shares
from ppd.integer.board import Board
from ppd.integer.pool import Query

_COLUMNS_PER_ROW, _LEAST_COUNT = 2, 500
_NOISES = (0.0, 0.03, 0.1)
"""A pricer that gives only its best column would offer the same one again, unless the duals were shaken."""


def generate_near_optimum(board: Board) -> None:
    """A plan needs columns that the relaxation had no use for."""
    for call, noise in enumerate(_NOISES):
        if board.generator is not None and not board.form.comm.any(board.cancelled()):
            shaken = board.dual * (1 + noise * (2 * random_shares(len(board.dual), board.options.seed, call) - 1))
            board.generator.extend(board.form, shaken, np.inf, max(_LEAST_COUNT, _COLUMNS_PER_ROW * len(shaken)))


def generate_for(board: Board, query: Query) -> None:
    """A pricer knows nothing of ties, so a leader's dual goes back to its rows, in about the relaxation's shares."""
    if board.generator is None:
        return
    dual, leaders, rows = query.dual, query.leaders, len(query.dual)
    is_open = np.ones(rows, np.bool_) if query.is_closed is None else ~query.is_closed
    if leaders is not None:
        rise = dual - np.bincount(leaders, board.dual, rows)
        dual = np.where(is_open, board.dual + rise[leaders] / np.bincount(leaders, minlength=rows)[leaders], 0.0)
    count = max(_LEAST_COUNT, _COLUMNS_PER_ROW * int(is_open.sum()))
    board.generator.extend(board.form, dual, query.threshold, min(count, query.count), is_open)
