"""The result that a stop would give, made now and then while the ranks can still make it together."""

import copy
import time
from collections.abc import Callable
from dataclasses import replace

from ppd.cluster.communicator import Communicator
from ppd.core.display import model_notes
from ppd.core.errors import RankLost, Stopped, StopReason
from ppd.core.options import Options
from ppd.core.result import Result
from ppd.core.source import Header
from ppd.engine.clock import Clock
from ppd.engine.result_builder import ResultBuilder, peak_memory, seconds_of
from ppd.methods.state import SolveState
from ppd.shards.placement.name_directory import NameDirectory

UNFINISHED = "This is the best so far of a solve that had not ended."
_WORK_PER_INCUMBENT, _WORK_PER_ROUND = 20, 50
"""The next result waits until this many times the last one's cost has passed: 5% of a search, and 2% of an LP."""
_SHORT_SECONDS = 0.5
"""An LP that takes less is not worth another pass over its columns."""

Keeper = Callable[[Result], None]


class BestSoFar:
    """On rank 0, `keep` is given each result that has a solution, to put it on disk."""

    def __init__(
        self, header: Header, comm: Communicator, options: Options, read_seconds: float, keep: Keeper | None
    ) -> None:
        self._header, self._comm, self._integer = header, comm, options.integer
        self._read_seconds, self._keep, self._clock = read_seconds, keep, Clock()
        self._result: Result | None = None
        self._incumbent: object = None
        self._has_optimum = False
        self._incumbent_due = self._round_due = 0.0

    def offer(self, comm: Communicator, incumbent: object, build: Callable[[], Result]) -> None:
        """Collective, as `build` is. Offer an incumbent again and again, since its turn may not have come."""
        if incumbent is not None and incumbent is not self._incumbent and self._is_due(comm, self._incumbent_due):
            self._incumbent, self._incumbent_due = incumbent, self._renew(comm, build, _WORK_PER_INCUMBENT)

    def offer_round(self, state: SolveState, header: Header, names: NameDirectory) -> None:
        """Collective: a listener for an LP's rounds."""

        def build() -> Result:
            still = copy.copy(state)
            still.master = None  # a thread may be pivoting in it
            result = ResultBuilder(header, names, state.comm).of(still, Stopped("interrupted"), None)
            if state.generator is not None:  # the dual holds only for the columns made so far
                quality = replace(result.quality, dual_residual=None)
                result = replace(result, bound=None, gap=None, y=None, quality=quality)
            if state.options.integer:
                return replace(self._blank(), y=result.y, bound=result.bound, lp_bound=result.bound)
            return replace(result, history=list(result.history))

        is_worth_it = state.history[-1].seconds >= _SHORT_SECONDS and not (state.vertex is state.dual is None)
        awaits_basis = state.options.basis and state.proved and not self._has_optimum  # which may take minutes
        self._has_optimum |= awaits_basis
        if (is_worth_it or awaits_basis) and self._is_due(state.comm, 0.0 if awaits_basis else self._round_due):
            self._round_due = self._renew(state.comm, build, _WORK_PER_ROUND)

    def without(self, lost: RankLost) -> Result:
        """Not collective: the answer of a solve that has given up on a rank."""
        return self._stamped(self._result or self._blank(), lost.status, lost.message)

    def _blank(self) -> Result:
        blank = ResultBuilder(self._header, NameDirectory(self._comm), self._comm).blank("interrupted", UNFINISHED)
        if not self._integer:
            return blank
        notes = model_notes(self._header, self._integer)
        return replace(blank, integer=self._integer, relaxed_columns=0, notes=notes, model_notes=notes)

    def _is_due(self, comm: Communicator, due: float) -> bool:
        is_wanted = self._keep is not None or self._comm.size > 1
        return bool(comm.broadcast(is_wanted and time.perf_counter() >= due))

    def _renew(self, comm: Communicator, build: Callable[[], Result], work_per_result: float) -> float:
        """When the next is due."""
        began, compiled, result = time.perf_counter(), self._clock.compiling, build()
        result = self._stamped(result, "interrupted", UNFINISHED)
        if result.solution is not None or self._result is None or self._result.solution is None:
            self._result = result
        if result.solution is not None and self._keep is not None and comm.is_root:
            self._keep(result)
        cost = time.perf_counter() - began - (self._clock.compiling - compiled)
        return time.perf_counter() + work_per_result * cost

    def _stamped(self, result: Result, status: StopReason, message: str) -> Result:
        seconds = seconds_of(self._read_seconds, self._clock.working, self._clock.compiling)
        result = replace(result, seconds=seconds, peak_memory_bytes=peak_memory(), ranks=self._comm.size)
        return replace(result, status=status, message=message)
