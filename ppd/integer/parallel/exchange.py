"""The main thread's part in a search: passing solutions and bounds between ranks, pricing for them, and stopping."""

import threading
from collections.abc import Callable

import numpy as np

from ppd.cluster.process.stragglers import leave_behind
from ppd.cluster.watch import Watch
from ppd.core.columns import Columns
from ppd.core.errors import Stopped
from ppd.core.record import record
from ppd.integer.model.column_pool import PricingQuery, select
from ppd.integer.model.solution import Solution
from ppd.integer.parallel.generation import generate_for
from ppd.integer.state import SearchEnded, SearchState

_SHORTEST_POLL, _LONGEST_POLL, _POLL_WHILE_PRICING = 0.002, 0.05, 0.01
STALL_SECONDS = 60.0
"""Without a time limit a search ends after this long with no progress, or as long as it had taken, if that is more."""
_PROGRESS = 0.9
"""A bound counts as progress when it leaves this share of the gap."""


@record
class _Message:
    is_done: bool
    is_idle: bool
    solution: Solution | None
    bound: float
    query: PricingQuery | None


class Exchange:
    """Methods are collective. `incumbent` and `bound` are the same on every rank, which a state's are not."""

    def __init__(self, state: SearchState, watch: Watch, on_sync: Callable[["Exchange", bool], None]) -> None:
        """`on_sync` may be collective. It is told whether there was progress."""
        self._state, self._watch, self._on_sync = state, watch, on_sync
        self.incumbent: Solution | None = None
        self.bound = state.bound
        self._marked_gap, self._marked_at = np.inf, 0.0
        self._has_priced = False

    @property
    def objective(self) -> float:
        return np.inf if self.incumbent is None else self.incumbent.objective

    def run(self, work: Callable[[], None]) -> None:
        """Do this rank's work in a thread, until the search is over. A limit raises `Stopped`."""
        state, began = self._state, self._watch.elapsed

        def attempt() -> None:
            try:
                work()
            except SearchEnded:
                pass
            except BaseException as error:
                state.failure = error
            state.is_idle = True
            state.news.set()

        thread = threading.Thread(target=attempt, daemon=True)
        thread.start()
        try:
            while True:
                longest = _POLL_WHILE_PRICING if self._has_priced else _LONGEST_POLL
                state.news.wait(min(max((self._watch.elapsed - began) / 20, _SHORTEST_POLL), longest))
                state.news.clear()
                if self.synchronise():
                    return
        finally:
            state.is_over = True
            if thread.is_alive():
                leave_behind(thread)

    def synchronise(self) -> bool:
        """Whether the search has ended by itself."""
        state = self._state
        if state.failure is not None:
            raise state.failure
        is_done, is_idle = state.is_solved or self._has_stalled(), state.is_idle  # first, as the search goes on
        solution = state.incumbent if state.objective < self.objective else None
        messages = self._watch.allgather(_Message(is_done, is_idle, solution, state.bound, state.query))
        before = self.objective
        for message in messages:
            if message.solution is not None and message.solution.objective < self.objective:
                self.incumbent = message.solution
            self.bound = max(self.bound, message.bound)
        if self.incumbent is not None and self.objective < before:
            state.adopt(self.incumbent)
        state.raise_bound(self.bound)
        is_done, gap = any(message.is_done for message in messages), self.objective - self.bound
        if has_progressed := self.objective < before or gap < _PROGRESS * self._marked_gap:
            self._marked_gap, self._marked_at = gap, self._watch.elapsed
        self._on_sync(self, has_progressed)
        if self._watch.reason and not is_done:
            raise Stopped(self._watch.reason)
        if not is_done and any(message.query is not None for message in messages):
            self._price([message.query for message in messages])
        return is_done or all(message.is_idle for message in messages)

    def _has_stalled(self) -> bool:
        waited = self._watch.elapsed - self._marked_at
        return self._watch.remaining == np.inf and waited > max(STALL_SECONDS, self._marked_at)

    def _price(self, queries: list[PricingQuery | None]) -> None:
        form, self._has_priced = self._state.form, True
        for query in filter(None, queries):
            generate_for(self._state, query)
        found = [query and form.fetch(select(form.shard, query, form.share(query.count))) for query in queries]
        parts = [part for part in form.comm.exchange(found) if isinstance(part, Columns)]
        if parts:
            self._state.answer(Columns.join(parts))
