"""The sequence of crossovers from the end of a barrier's path: our own pushes, then thinning, then HiGHS's."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from ppd.methods.simplex.phase_one import confirm_feasibility
from ppd.methods.state import SolveState
from ppd.numerics.barrier import Barrier
from ppd.numerics.crossover.by_highs import cross_over, sharpen
from ppd.numerics.crossover.by_pushes import push_to_vertex
from ppd.numerics.crossover.thinning import thin
from ppd.numerics.normal.system import Abandoned
from ppd.numerics.restricted_master import RestrictedMaster
from ppd.numerics.vertex import Vertex

_QUICK_ROWS = 2000
"""Pushes on fewer rows need no thread listening for a stop on the other ranks."""
_TOLERANCE_SHARE = 0.1
"""Of the primal tolerance. A vertex that needs more was not solved for cleanly, and HiGHS should have a try."""


class PathEnd(Protocol):
    @property
    def barrier(self) -> Barrier:
        """On rank 0."""

    def refine(self) -> bool:
        """Collective: follow a rough path on until it meets the rows, and say whether it does."""

    def move(self, steps: Callable[[], None]) -> None:
        """Collective: let rank 0 take these further steps."""

    def restored(self, vertex: Vertex) -> Vertex:
        """On rank 0: in the standard form."""


def reach_vertex(state: SolveState, end: PathEnd, is_rough: bool) -> RestrictedMaster | None:
    """Collective. Rank 0 gets the master of HiGHS's crossover, if that was needed for a proof or a basis.

    Only a rough path is thinned: with a full barrier's factors that took up to 40 times as long as HiGHS's pushes.
    """
    _push(state, end)
    if is_rough and not _is_done(state):
        if not end.refine():
            return None
        if not state.proved:
            with state.timing("crossover"):
                end.move(lambda: thin(end.barrier, state.watch.cancelled))
            _push(state, end)
    if _is_done(state):
        return None
    with state.timing("crossover"):
        end.move(lambda: sharpen(end.barrier, state.watch.cancelled))
        master = by_highs(state, lambda: end.barrier)
        vertex = state.watch.on_root(lambda: master.vertex(master.solve(state.watch.remaining)) if master else None)
        _keep(state, end, vertex, 1.0)
    return master


def _is_done(state: SolveState) -> bool:
    return state.proved and not state.options.basis


def by_highs(state: SolveState, barrier: Callable[[], Barrier], spare: int = 0) -> RestrictedMaster | None:
    """Collective: on rank 0, a master at or near the vertex, with this many `spare` columns beside the support."""

    def work() -> RestrictedMaster:
        new_master = partial(RestrictedMaster, barrier().rows, state.options, state.watch.cancelled)
        return cross_over(
            barrier(), new_master, lambda: state.watch.remaining, 2 * len(state.rows) if state.options.basis else spare
        )

    with state.timing("crossover"):
        return state.watch.run(work if state.comm.is_root else None, partial(state.busy, "HiGHS's crossover"))


def _push(state: SolveState, end: PathEnd) -> None:
    def tick() -> None:
        state.busy("pushing to a vertex")
        if state.watch.cancelled():
            raise Abandoned

    def push() -> Vertex | None:
        try:
            with np.errstate(all="ignore"):
                return push_to_vertex(end.barrier, tick)
        except Abandoned:
            return None

    with state.timing("crossover"):
        vertex = (state.comm if len(state.rows) < _QUICK_ROWS else state.watch).on_root(push)
        _keep(state, end, vertex, _TOLERANCE_SHARE)


def _keep(state: SolveState, end: PathEnd, found: Vertex | None, tolerance_share: float) -> None:
    def checked() -> Vertex | None:
        vertex = found and end.restored(found)
        is_feasible = vertex and vertex.meets(state.rows, tolerance_share * state.options.primal_tolerance)
        return vertex if vertex and is_feasible and vertex.objective < state.objective else None

    if (vertex := state.comm.on_root(checked)) is not None:
        state.vertex, state.master = vertex, None
        confirm_feasibility(state, vertex)
        if state.proved:
            return state.record("barrier", len(vertex.x), 0)
    state.watch.check()
