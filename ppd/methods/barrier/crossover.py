"""The sequence of crossovers from the end of a barrier's path: our own pushes, then thinning, then HiGHS's."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from ppd.cluster.team import Abandoned, Team
from ppd.methods.simplex.phase_one import confirm_feasibility
from ppd.methods.state import SolveState
from ppd.numerics.barrier import Barrier
from ppd.numerics.crossover.by_highs import cross_over, sharpen
from ppd.numerics.crossover.by_pushes import push_to_vertex
from ppd.numerics.crossover.thinning import thin
from ppd.numerics.restricted_master import RestrictedMaster
from ppd.numerics.vertex import Vertex

Value = TypeVar("Value")

_TOLERANCE_SHARE = 0.1
"""Of the primal tolerance. A vertex that needs more was not solved for cleanly, and HiGHS should have a try."""


class PathEnd(Protocol):
    @property
    def barrier(self) -> Barrier:
        """On the members of its team, of which rank 0 is one."""

    def refine(self) -> bool:
        """Collective: follow a rough path on until it meets the rows, and say whether it does."""

    def by_team(self, work: Callable[[Team], Value]) -> Value:
        """Collective: every rank gets the outcome."""

    def restored(self, vertex: Vertex) -> Vertex:
        """On a member: in the standard form."""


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
                end.by_team(lambda team: thin(end.barrier, team.is_stopped))
            _push(state, end)
    if _is_done(state):
        return None
    with state.timing("crossover"):
        end.by_team(lambda team: sharpen(end.barrier, team.is_stopped))
        master = by_highs(state, lambda: end.barrier)
        vertex = state.watch.on_root(lambda: master.vertex(master.solve(state.watch.remaining)) if master else None)
        _keep(state, state.comm.on_root(lambda: _if_better(state, vertex and end.restored(vertex), 1.0)))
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
    def push(team: Team) -> Vertex | None:
        try:
            with np.errstate(all="ignore"):
                vertex = push_to_vertex(end.barrier, team)
        except Abandoned:
            return None
        return _if_better(state, vertex and end.restored(vertex), _TOLERANCE_SHARE)

    with state.timing("crossover"):
        _keep(state, end.by_team(push))


def _if_better(state: SolveState, vertex: Vertex | None, tolerance_share: float) -> Vertex | None:
    is_feasible = vertex and vertex.meets(state.rows, tolerance_share * state.options.primal_tolerance)
    return vertex if vertex and is_feasible and vertex.objective < state.objective else None


def _keep(state: SolveState, vertex: Vertex | None) -> None:
    if vertex is not None:
        state.vertex, state.master = vertex, None
        confirm_feasibility(state, vertex)
        if state.proved:
            return state.record("barrier", len(vertex.x), 0)
    state.watch.check()
