"""The ways from the end of the barrier's path, rank 0's `state.barrier`, to a vertex. Every function is collective."""

from functools import partial

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.methods.barrier_start.guards import vertex_of_guards
from ppd.methods.certificates import find_feasible, try_farkas
from ppd.methods.state import SolveState
from ppd.numerics.barrier import Barrier
from ppd.numerics.crossover.by_highs import cross_over, simplex_near
from ppd.numerics.crossover.by_pushes import push_to_vertex
from ppd.numerics.normal.system import Abandoned
from ppd.numerics.simplex import Simplex
from ppd.numerics.vertex import Vertex

_QUICK_ROWS = 2000
"""Pushes on fewer rows need no thread listening for a stop on the other ranks."""
_TOLERANCE_SHARE = 0.1
"""Of the primal tolerance. A vertex that needs more was not solved for cleanly, and HiGHS should have a try."""


def prove_own_vertex(state: SolveState) -> bool:
    """Keep the vertex that our pushes reach if it is feasible, and say whether it meets the bound."""

    def tick() -> None:
        state.busy("pushing to a vertex")
        if state.watch.cancelled():
            raise Abandoned

    def push() -> Vertex | None:
        assert state.barrier is not None
        try:
            with np.errstate(all="ignore"):
                vertex = push_to_vertex(state.barrier, tick)
        except Abandoned:
            return None
        tolerance = _TOLERANCE_SHARE * state.options.primal_tolerance
        sound = vertex is not None and vertex.meets(state.rows, tolerance) and vertex.objective < state.objective
        return vertex if sound else None

    with state.timing("crossover"):
        vertex = (state.comm if len(state.rows) < _QUICK_ROWS else state.watch).on_root(push)
    if vertex is not None:
        state.vertex, state.simplex = vertex, None
    if not state.proved:
        state.watch.check()
        return False
    assert state.vertex is not None
    state.record("barrier", len(state.vertex.x), 0)
    return True


def subproblem_at_vertex(state: SolveState) -> Simplex | None:
    """On rank 0, by HiGHS's crossover."""
    spare = 2 * len(state.rows) if state.options.basis else 0
    barrier, seconds = state.barrier, lambda: state.watch.remaining
    work = partial(cross_over, barrier, state.new_simplex, seconds, spare) if barrier else None
    with state.timing("crossover"):
        return state.watch.run(work, partial(state.busy, "HiGHS's crossover"))


def subproblem_after_failure(state: SolveState, dual: Floats, guards: Columns) -> Simplex | None:
    """The rows were never met. Unless the guards alone can meet them, settle feasibility before any optimizing."""
    if (vertex := state.comm.on_root(partial(vertex_of_guards, guards, state.rows))) is not None:
        state.vertex = state.vertex or vertex
        return state.watch.run(partial(_guarded, state, state.barrier, guards) if state.barrier else None)
    try_farkas(state, dual)
    barrier, known = state.barrier, Columns.empty(len(state.rows))
    if barrier is not None:
        known = barrier.columns.take(np.arange(barrier.permanent, len(barrier.columns)))
    basis = find_feasible(state, known)
    if not state.comm.is_root:
        return None
    simplex = state.new_simplex()
    simplex.add(Columns.join([state.form.pinned, known]))
    simplex.load(basis, primal_feasible=True)
    return simplex


def _guarded(state: SolveState, barrier: Barrier, guards: Columns) -> Simplex:
    simplex = simplex_near(barrier, state.new_simplex)
    simplex.add(guards)
    return simplex
