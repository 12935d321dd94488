"""The sequence of crossovers from the end of a barrier's path: our own pushes, then thinning, then HiGHS's."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from ppd.cluster.team import Abandoned, Team
from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.methods.simplex.phase_one import confirm_feasibility
from ppd.methods.state import SolveState
from ppd.numerics.barrier import Barrier
from ppd.numerics.crossover.by_highs import cross_over, sharpen
from ppd.numerics.crossover.by_pushes import Crossover
from ppd.numerics.crossover.thinning import is_worth_thinning, thin
from ppd.numerics.crossover.updates import Exhausted
from ppd.numerics.restricted_master import RestrictedMaster
from ppd.numerics.vertex import Vertex

Value = TypeVar("Value")

_TOLERANCE_SHARE = 0.1
"""Of the primal tolerance. A vertex that needs more was not solved for cleanly, and HiGHS should have a try."""


_ROUNDING_GAP = 1e-11
"""A basis's own vertex and dual differ by no more."""
_MOST_PASSES = 30
"""In a row, that find columns which forbid the same pushes."""
_LEAST_NEW = 100
_NEAR_SHARE = 0.02
"""Of a typical cost. Columns with less reduced cost than this may block the next pushes, so they come in ahead."""


class PathEnd(Protocol):
    is_presolved: bool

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
    if not (is_rough and state.comm.on_root(lambda: is_worth_thinning(end.barrier))):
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
    return state.proved and (state.has_basis or not state.options.basis)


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
    """A basis of a presolved model would not be dual feasible once restored, so that is left to HiGHS."""
    crossovers: list[Crossover] = []
    wants_basis = state.options.basis and not end.is_presolved

    def begin(team: Team) -> Vertex | None:
        crossovers.append(Crossover(end.barrier, team, wants_basis))
        return _if_better(state, end.restored(crossovers[0].vertex()), _TOLERANCE_SHARE)

    with state.timing("crossover"):
        vertex = _by_team(end, begin)
        _keep(state, vertex)
        if wants_basis and vertex is not None and state.proved:
            _push_dual(state, end, crossovers)


def _push_dual(state: SolveState, end: PathEnd, crossovers: list[Crossover]) -> None:
    new, refusals, tolerance = Columns.empty(len(state.rows)), 0, state.pricing.tolerance
    near = _NEAR_SHARE * state.comm.on_root(lambda: end.barrier.cost_unit)
    while refusals < _MOST_PASSES:
        state.watch.check()
        if (step := _by_team(end, lambda _: crossovers[0].next_dual(new, refusals > 0))) is None:  # noqa: B023
            return
        dual, known, is_final = step
        with state.timing("pricing"):
            new = state.pricing.cheapest(dual, near, len(state.rows) // 4 + _LEAST_NEW, known)
        is_forbidden = state.comm.broadcast(new.reduced_costs(dual).min(initial=0) < -_TOLERANCE_SHARE * tolerance)
        if is_final and not is_forbidden:
            return _keep_basis(state, _by_team(end, lambda _: crossovers[0].vertex()), dual)
        refusals = refusals + 1 if is_forbidden else 0


def _keep_basis(state: SolveState, vertex: Vertex | None, dual: Floats) -> None:
    """Only if the basis's own dual, over every column, proves its own vertex."""
    with state.timing("pricing"):
        feasible = state.pricing.feasible(dual)
    if vertex is not None and feasible is not None:
        gap, tolerance = state.gap(vertex.objective, feasible.bound(state.rows)), state.options.primal_tolerance
        if state.comm.broadcast(vertex.meets(state.rows, _TOLERANCE_SHARE * tolerance) and gap <= _ROUNDING_GAP):
            state.vertex, state.dual, state.has_basis = vertex, feasible, True


def _by_team(end: PathEnd, work: Callable[[Team], Value]) -> Value | None:
    def attempt(team: Team) -> Value | None:
        with suppress(Abandoned, Exhausted), np.errstate(all="ignore"):
            return work(team)
        return None

    return end.by_team(attempt)


def _if_better(state: SolveState, vertex: Vertex | None, tolerance_share: float) -> Vertex | None:
    is_feasible = vertex and vertex.meets(state.rows, tolerance_share * state.options.primal_tolerance)
    return vertex if vertex and is_feasible and vertex.objective <= state.objective else None


def _keep(state: SolveState, vertex: Vertex | None) -> None:
    if vertex is not None:
        state.vertex, state.master = vertex, None
        confirm_feasibility(state, vertex)
        if state.proved:
            return state.record("barrier", len(vertex.x), 0)
    state.watch.check()
