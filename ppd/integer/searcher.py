"""One rank's search. Each turn goes to the move that has had least time for its share."""

import time
from collections.abc import Callable

import numpy as np

from ppd.core.columns import Columns
from ppd.integer.board import Board
from ppd.integer.dive import Dive, Style
from ppd.integer.field import Field
from ppd.integer.neighbourhoods import Neighbourhoods, related
from ppd.integer.plan import Plan, artificials
from ppd.integer.pool import Core, Query, without_twins
from ppd.integer.proof import TreeProof, highs_proof

_PROOF_COLUMNS = 10_000


class Searcher:
    def __init__(self, board: Board, field: Field, relaxed: Plan) -> None:
        self._board, self._field, self._relaxed, form = board, field, relaxed, board.form
        self._rng = np.random.default_rng([board.options.seed, form.comm.rank])
        self._core = core = Core(without_twins(field.columns, len(form.rows)), board.dual, field.beyond == np.inf)
        typical = float(np.abs(core.columns.cost[: 5 * len(form.rows)]).max(initial=0)) or 1.0
        self._spare = artificials(form.rows, form.is_rising, 4 * max(typical, np.abs(board.dual).max(initial=0)))
        self._neighbourhoods = Neighbourhoods(board, self._spare, 0.03, self._rng)
        self._plan: Plan | None = None
        self._proof = TreeProof(board, field)
        self._moves: dict[Callable[[], None], float] = {self._dive: 1.0, self._small: 1.0, self._large: 1.0}
        self._spent = dict.fromkeys(self._moves, 0.0)

    def run(self) -> None:
        board, field, is_root = self._board, self._field, self._board.form.comm.is_root
        if not board.form.is_crew_like:
            while is_root and not highs_proof(board, field, len(field.columns), np.inf, lambda: None):
                pass
            return
        self._proof.advance(2.0 * is_root)
        began, may_prove = time.perf_counter(), is_root
        while True:
            self._turn()
            if may_prove and time.perf_counter() > began + 1 and field.needed(board) < _PROOF_COLUMNS:
                may_prove = not highs_proof(board, field, len(field.columns), np.inf, lambda: None)

    def _turn(self) -> None:
        self._board.check()
        if self._board.objective < (self._plan.objective if self._plan else np.inf):
            self._plan = self._board.best
        move = min(self._moves, key=lambda move: self._spent[move] / self._moves[move]) if self._plan else self._dive
        began = time.perf_counter()
        move()
        self._spent[move] += time.perf_counter() - began + 1e-4
        if self._plan is not None:
            self._board.offer(self._plan)

    def _source(self, query: Query) -> Columns:
        is_whole = self._core.is_whole and self._board.generator is None
        return self._core.cheapest(query) if is_whole else self._board.ask(query)

    def _diver(self) -> Dive:
        return Dive(self._board, self._source, self._spare, Style(0.1, 0.1, True), self._rng)

    def _dive(self) -> None:
        plan = self._diver().run(Plan.empty(len(self._board.dual)), self._relaxed)
        if plan is not None and (self._plan is None or plan.objective < self._plan.objective):
            self._plan = plan

    def _small(self) -> None:
        assert self._plan is not None
        self._plan = self._neighbourhoods.step(self._plan, self._core)

    def _large(self) -> None:
        assert self._plan is not None
        freed = related(self._plan, self._core, self._board.dual, 300, self._rng)
        plan = self._diver().run(self._plan.take(~freed), None, self._plan.objective)
        if plan is not None and plan.objective <= self._plan.objective:
            self._plan = plan
