"""One rank's search. Every rank runs heuristics in its own way, and rank 0 also tries for a proof."""

import time

import numpy as np

from ppd.integer.board import Board
from ppd.integer.enumeration import best_partition, can_enumerate
from ppd.integer.field import Field
from ppd.integer.heuristics import Heuristics
from ppd.integer.plan import Plan
from ppd.integer.proof import TreeProof, highs_proof
from ppd.integer.rota import Rota
from ppd.integer.workshop import Workshop

_FIRST_TREE_SECONDS, _TREE_SLICE_SECONDS = 0.4, 0.1
_PROOF_WORK_PER_SECOND = 5e7
"""HiGHS is tried once the heuristics have found nothing for a time that grows with rows, entries and gap."""
_LONGEST_LISTING = 1.0
"""Seconds. It cannot be paused."""
_EASY_GAP, _WIDEST_GAP = 0.01, 0.2
_FIRST_HIGHS_COLUMNS, _FIRST_HIGHS_SECONDS = 2000, 2.0


class Searcher:
    def __init__(self, board: Board, field: Field, relaxed: Plan) -> None:
        self._board, self._field, self._comm = board, field, board.form.comm
        self._shop = Workshop(board, field)
        self._heuristics, self._rota, self._tree = Heuristics(self._shop, relaxed), Rota(), TreeProof(board, field)
        self._objective, self._improved_at, self._highs_tries = np.inf, time.perf_counter(), 0
        self._may_list, self._listing_seconds = (
            can_enumerate(field.columns, board.form.rows, np.inf),
            _TREE_SLICE_SECONDS,
        )

    def run(self) -> None:
        board, may_prove = self._board, self._comm.is_root and self._board.generator is None
        if not board.form.is_crew_like:
            return self._leave_it_to_highs()
        self._tree.advance(_FIRST_TREE_SECONDS * may_prove)
        while True:
            self._turn()
            if may_prove and self._is_proof_due():
                may_prove = not self._prove(1.0 if self._comm.size == 1 else 0.0)

    def _turn(self) -> None:
        board = self._board
        board.check()
        shares = self._heuristics.shares()
        if len(shares) > 1:
            whole = sum(shares.values())
            shares[self._grow_tree] = whole * (self._comm.is_root and not self._tree.is_over) * self._nearness()
            shares[self._try_highs] = whole * (board.best is None) / 4
            shares[self._list_partitions] = whole * (board.best is None and self._may_list)
        self._rota.shares = shares
        self._rota.turn()
        if board.objective < self._objective:
            self._objective, self._improved_at = board.objective, time.perf_counter()

    def _nearness(self) -> float:
        """1 for a gap that branch and bound can usually close, and less for a wider one."""
        board = self._board
        gap = _WIDEST_GAP if board.best is None else (board.cutoff - board.bound) / max(abs(board.objective), 1e-300)
        return _EASY_GAP / min(max(gap, _EASY_GAP), _WIDEST_GAP)

    def _is_proof_due(self) -> bool:
        board, field = self._board, self._field
        work = len(board.dual) * int(field.columns.starts[field.needed(board)]) / self._nearness() ** 2
        return field.suffices(board) and time.perf_counter() - self._improved_at > work / _PROOF_WORK_PER_SECOND

    def _prove(self, own_share: float) -> bool:
        """The heuristics go on inside it, for `own_share` of HiGHS's time."""
        began, spent = time.perf_counter(), self._rota.spent

        def meanwhile() -> None:
            while (own := self._rota.spent - spent) < own_share * (time.perf_counter() - began - own):
                self._turn()

        return highs_proof(self._board, self._field, len(self._field.columns), np.inf, meanwhile)

    def _grow_tree(self) -> float:
        self._tree.advance(_TREE_SLICE_SECONDS)
        return 0.0

    def _list_partitions(self) -> float:
        """For a first plan where they are rare. Each try takes the columns in another order."""
        columns, board = self._field.columns, self._board
        shaken = board.dual + self._shop.rng.normal(0, 0.1 * board.form.largest_cost, len(board.dual))
        x, is_finished = best_partition(columns, shaken, np.inf, self._listing_seconds)
        self._may_list, self._listing_seconds = not is_finished, min(1.5 * self._listing_seconds, _LONGEST_LISTING)
        if x is not None:
            board.offer(Plan.of(columns, x))
        return 0.0

    def _try_highs(self) -> float:
        """On ever more columns, for ever longer."""
        growth, self._highs_tries = 2 ** min(self._highs_tries, 20), self._highs_tries + 1
        count = growth * max(_FIRST_HIGHS_COLUMNS, 3 * len(self._board.dual))
        highs_proof(self._board, self._field, count, growth * _FIRST_HIGHS_SECONDS, lambda: None, self._shop.seed())
        return 0.0

    def _leave_it_to_highs(self) -> None:
        """Rank 0 gives it the whole field. The others give it parts."""
        board = self._board
        while self._comm.is_root:
            if self._prove(0.0):
                return
        while True:
            board.check()
            self._rota.shares = {self._try_highs: 1.0, self._heuristics.choose_again: float(board.best is not None)}
            self._rota.turn()
