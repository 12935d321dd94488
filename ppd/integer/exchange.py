"""The main thread's part in a search: passing plans and bounds between ranks, pricing for them, and stopping."""

import threading
from collections.abc import Callable

import numpy as np

from ppd.cluster.stragglers import leave_behind
from ppd.cluster.watch import Watch
from ppd.core.columns import Columns
from ppd.core.errors import Stopped
from ppd.core.record import record
from ppd.integer.board import Board, Over
from ppd.integer.generation import generate_for
from ppd.integer.plan import Plan
from ppd.integer.pool import Query, select

_SHORTEST_POLL, _LONGEST_POLL, _POLL_WHILE_PRICING = 0.002, 0.05, 0.01
PATIENCE_SECONDS = 60.0
"""Without a time limit a search ends after this long with no progress, or as long as it had taken, if that is more."""
_PROGRESS = 0.9
"""A bound counts as progress when it leaves this share of the gap."""


@record
class _Message:
    is_done: bool
    is_idle: bool
    plan: Plan | None
    bound: float
    query: Query | None


class Exchange:
    """Methods are collective. `best` and `bound` are the same on every rank, which a board's are not."""

    def __init__(self, board: Board, watch: Watch, on_meeting: Callable[["Exchange", bool], None]) -> None:
        """`on_meeting` may be collective. It is told whether there was progress."""
        self._board, self._watch, self._on_meeting = board, watch, on_meeting
        self.best: Plan | None = None
        self.bound = board.bound
        self._marked_gap, self._marked_at = np.inf, 0.0
        self._has_priced = False

    @property
    def objective(self) -> float:
        return np.inf if self.best is None else self.best.objective

    def run(self, work: Callable[[], None]) -> None:
        """Do this rank's work in a thread, until the search is over. A limit raises `Stopped`."""
        board, began = self._board, self._watch.elapsed

        def attempt() -> None:
            try:
                work()
            except Over:
                pass
            except BaseException as error:
                board.failure = error
            board.is_idle = True
            board.news.set()

        thread = threading.Thread(target=attempt, daemon=True)
        thread.start()
        try:
            while True:
                longest = _POLL_WHILE_PRICING if self._has_priced else _LONGEST_POLL
                board.news.wait(min(max((self._watch.elapsed - began) / 20, _SHORTEST_POLL), longest))
                board.news.clear()
                if self.meet():
                    return
        finally:
            board.is_over = True
            if thread.is_alive():
                leave_behind(thread)

    def meet(self) -> bool:
        """Whether the search has ended by itself."""
        board = self._board
        if board.failure is not None:
            raise board.failure
        is_done, is_idle = board.is_settled or self._has_stagnated(), board.is_idle  # first, as the search goes on
        plan = board.best if board.objective < self.objective else None
        messages = self._watch.allgather(_Message(is_done, is_idle, plan, board.bound, board.query))
        before = self.objective
        for message in messages:
            if message.plan is not None and message.plan.objective < self.objective:
                self.best = message.plan
            self.bound = max(self.bound, message.bound)
        if self.best is not None and self.objective < before:
            board.adopt(self.best)
        board.raise_bound(self.bound)
        is_done, gap = any(message.is_done for message in messages), self.objective - self.bound
        if has_progressed := self.objective < before or gap < _PROGRESS * self._marked_gap:
            self._marked_gap, self._marked_at = gap, self._watch.elapsed
        self._on_meeting(self, has_progressed)
        if self._watch.reason and not is_done:
            raise Stopped(self._watch.reason)
        if not is_done and any(message.query is not None for message in messages):
            self._price([message.query for message in messages])
        return is_done or all(message.is_idle for message in messages)

    def _has_stagnated(self) -> bool:
        waited = self._watch.elapsed - self._marked_at
        return self._watch.remaining == np.inf and waited > max(PATIENCE_SECONDS, self._marked_at)

    def _price(self, queries: list[Query | None]) -> None:
        form, self._has_priced = self._board.form, True
        for query in filter(None, queries):
            generate_for(self._board, query)
        found = [query and form.fetch(select(form.shard, query, form.share(query.count))) for query in queries]
        parts = [part for part in form.comm.exchange(found) if isinstance(part, Columns)]
        if parts:
            self._board.answer(Columns.join(parts))
