"""The main thread's part in a search: passing solutions and bounds between ranks, pricing for them, and stopping."""

import threading
import time
from collections.abc import Callable

import numpy as np

from ppd.cluster.process.stragglers import leave_behind
from ppd.cluster.watch import Watch
from ppd.core.columns import Columns
from ppd.core.errors import Stopped
from ppd.core.record import record
from ppd.integer.branch_and_price.saved import SavedTree
from ppd.integer.branch_and_price.shared import SharedTree, TreeReport
from ppd.integer.model.column_pool import PricingQuery, select
from ppd.integer.model.priced_columns import Parcel
from ppd.integer.model.solution import Solution
from ppd.integer.parallel.generation import generate_for
from ppd.integer.state import SearchEnded, SearchState

_SHORTEST_POLL, _LONGEST_POLL, _POLL_WHILE_SHARING = 0.002, 0.05, 0.01
STALL_SECONDS = 60.0
"""Without a time limit a search ends after this long with no progress, or as long as it had taken, if that is more."""
_LEAST_CALLS = 50
"""If a slow pricer took most of that time, it also has this many calls, so that a dive can end."""
_PROGRESS = 0.9
"""A bound counts as progress when it leaves this share of the gap."""


_Offer = tuple[Solution, Parcel | None] | None
"""A rank's better incumbent, with the columns of it that only that rank may have had from the pricer."""


@record
class _Message:
    is_solved: bool
    ending: str | None
    is_idle: bool
    offer: _Offer
    bound: float
    unconfirmed_bound: float
    query: PricingQuery | None
    tree: TreeReport | None


class Exchange:
    """Methods are collective. `incumbent` and `bound` are the same on every rank, which a state's are not."""

    def __init__(self, state: SearchState, watch: Watch, on_sync: Callable[["Exchange", bool], None]) -> None:
        """`on_sync` may be collective. It is told whether there was progress."""
        self._state, self._watch, self._on_sync = state, watch, on_sync
        self.incumbent: Solution | None = None
        self._bound, self._unconfirmed_bound = state.bound, -np.inf
        self.tree: SharedTree | None = None
        self.ending: str | None = None
        """Why the search has ended by itself with the gap open."""
        self._marked_gap, self._marked_at = np.inf, np.inf
        """At the last progress. The time is infinite until the ranks begin their own searches."""
        self._has_priced, self._unmarked_calls, self._pricer_seconds = False, 0, 0.0

    @property
    def objective(self) -> float:
        return np.inf if self.incumbent is None else self.incumbent.objective

    @property
    def bound(self) -> float:
        """To report. An unconfirmed one counts only while it leaves the gap open, so no solution has refuted it."""
        state, unconfirmed = self._state, self._state.rounded(self._unconfirmed_bound)
        is_open = self.incumbent is None or self.objective - unconfirmed > 1.01 * state.gap_tolerance_at(self.objective)
        return max(self._bound, unconfirmed) if is_open else self._bound

    def run(self, work: Callable[[], None]) -> None:
        """Do this rank's work in a thread, until the search is over. A limit raises `Stopped`."""
        state, began, comm = self._state, self._watch.elapsed, self._state.form.comm
        self._marked_at = began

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
                longest = _POLL_WHILE_SHARING if self._has_priced or self._shares_nodes else _LONGEST_POLL
                time.sleep(_POLL_WHILE_SHARING * (comm.size / comm.cores - 1))  # waiting takes the others' cores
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
        is_idle, ending, is_solved = state.is_idle, state.ending or self._stall(), state.is_solved  # the search goes on
        report = self.tree.report() if self.tree else None
        offer = self._offer()
        bounds = state.bound, state.unconfirmed_bound
        messages = self._watch.allgather(_Message(is_solved, ending, is_idle, offer, *bounds, state.query, report))
        before = self.objective
        for message in messages:
            self._bound = max(self._bound, message.bound)
            self._unconfirmed_bound = max(self._unconfirmed_bound, message.unconfirmed_bound)
        self._take_best([message.offer for message in messages])
        if self.tree is not None:
            bound = self.tree.hear([message.tree for message in messages if message.tree])
            self._bound = max(self._bound, min(state.rounded(bound), self.objective))
        state.raise_bound(self._bound, was_priced=True)
        self.ending = next(filter(None, (message.ending for message in messages)), None)
        is_done = self.ending is not None or any(message.is_solved for message in messages)
        gap = self.objective - self.bound
        if has_progressed := self.objective < before or gap < _PROGRESS * self._marked_gap:
            self._marked_gap, self._marked_at = gap, max(self._marked_at, self._watch.elapsed)
            self._unmarked_calls, self._pricer_seconds = 0, 0.0
        self._on_sync(self, has_progressed)
        if self._watch.reason and not is_done:
            raise Stopped(self._watch.reason)
        if not is_done and any(message.query is not None for message in messages):
            self._price([message.query for message in messages])
        return is_done or all(message.is_idle for message in messages)

    def snapshot(self) -> SavedTree | None:
        """Afterwards `incumbent` is as good as any by which a rank had closed nodes."""
        if self.tree is None:
            return None
        saved = self.tree.snapshot()
        self._take_best(self._state.form.comm.allgather(self._offer()))
        return saved

    def _offer(self) -> _Offer:
        solution, priced = self._state.incumbent, self._state.priced
        if solution is None or solution.objective >= self.objective - 1e-14 * abs(solution.objective):
            return None
        return solution, priced.pack(solution.columns) if priced else None

    def _take_best(self, offers: list[_Offer]) -> None:
        if made := [offer for offer in offers if offer is not None]:
            (solution, parcel), priced = min(made, key=lambda offer: offer[0].objective), self._state.priced
            if priced is not None and parcel is not None:
                priced.unpack(parcel)
                solution = priced.in_model(solution)
            self.incumbent = solution
            self._state.adopt(solution)

    @property
    def _shares_nodes(self) -> bool:
        return self.tree is not None and not self.tree.is_over and self._state.form.comm.size > 1

    def _stall(self) -> str | None:
        waited = self._watch.elapsed - self._marked_at
        if self._watch.remaining < np.inf or waited <= max(STALL_SECONDS, self._marked_at):
            return None
        if self._unmarked_calls < _LEAST_CALLS and self._pricer_seconds > waited / 2:
            return None
        return f"The search had made no progress for {waited:.0f} s; with a time limit it goes on until then."

    def _price(self, queries: list[PricingQuery | None]) -> None:
        state, form, self._has_priced = self._state, self._state.form, True
        self._unmarked_calls += 1
        for query in filter(None, queries):
            known, began = form.header.column_count, self._watch.elapsed
            generate_for(state, query)
            self._pricer_seconds += self._watch.elapsed - began
            state.idle_calls = 0 if form.header.column_count > known else state.idle_calls + 1
        found = [query and form.fetch(select(form.shard, query, form.share(query.count))) for query in queries]
        parts = [part for part in form.comm.exchange(found) if isinstance(part, Columns)]
        if parts:
            self._state.answer(Columns.join(parts))
