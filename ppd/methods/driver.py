"""Choosing a start and a method, and running them."""

from dataclasses import dataclass, replace

import numpy as np

from ppd.core.arrays import Floats
from ppd.methods.barrier_start.start import barrier_start
from ppd.methods.boxed.census import expected_at_upper
from ppd.methods.boxed.route import solve_boxed
from ppd.methods.certificates import check_lone_rows
from ppd.methods.primal_dual.rounds import primal_dual
from ppd.methods.routes import is_narrow, may_be_boxed, start_by_shape
from ppd.methods.sifting import sift_to_optimal_basis, sifting
from ppd.methods.simplex_start import simplex_start
from ppd.methods.state import SolveState, Waypoint
from ppd.methods.whole import whole_start
from ppd.numerics.simplex import Simplex
from ppd.numerics.vertex import Vertex, WarmBasis
from ppd.shards.pricing import FeasibleDual


@dataclass(frozen=True)
class WarmStart:
    """What an earlier solve, a checkpoint or a basis file lets this one start from. Nothing in it is trusted."""

    dual: Floats | None = None
    basis: WarmBasis | None = None
    waypoint: Waypoint | None = None
    vertex: Vertex | None = None


def solve(state: SolveState, nonzeros: int, warm_start: WarmStart) -> None:
    """Return once `state` is proved optimal; any other outcome is raised, on every rank."""
    options = state.options
    with state.timing("pricing"):
        check_lone_rows(state)
        _first_dual(state, warm_start.dual)
    if warm_start.vertex is not None and warm_start.vertex.meets(state.form.rows, options.primal_tolerance):
        state.vertex = warm_start.vertex
    if (options.basis or not state.proved) and _is_boxed(state):
        state.watch.check()
        state.note("Many columns will be at an upper bound: all are smoothed in place, and sifting settles the rest.")
        solve_boxed(state)
        if state.proved:
            return
        warm_start = WarmStart()
        if state.vertex is not None:
            basis = replace(state.vertex.basis, columns=state.pricing.collect(state.vertex.basis.columns.ids))
            state.vertex = Vertex(basis, state.vertex.x)
            warm_start = WarmStart(basis=basis, vertex=state.vertex)
    if not state.proved:
        state.watch.check()
        start = _start_for(state, nonzeros, warm_start)
        first = _first_subproblem(state, start, warm_start)
        if start != "barrier" or not state.proved:
            _run_method(state, start, first)
    if options.basis:
        assert state.dual is not None
        with state.timing("basis"):
            sift_to_optimal_basis(state, state.dual.y)


def _run_method(state: SolveState, start: str, first: Simplex | None) -> None:
    if state.options.method == "sifting" and start != "whole":
        sifting(state, first, warm=start != "cold")
    else:
        primal_dual(state, first, start != "cold", "whole" if start == "whole" else "primal-dual")


def _is_boxed(state: SolveState) -> bool:
    shape = len(state.rows), state.form.header.column_count
    return may_be_boxed(*shape, np.inf) and may_be_boxed(*shape, expected_at_upper(state.form))


def _start_for(state: SolveState, nonzeros: int, warm_start: WarmStart) -> str:
    if warm_start.waypoint:
        return "barrier"
    if warm_start.basis and (warm_start.vertex is None or state.rounds):
        return "basis"
    start = _chosen_start(state, nonzeros)
    # A checkpoint from before the first round is of an unfinished start, and these two can take theirs up again.
    return start if warm_start.basis is None or start in ("whole", "simplex") else "basis"


def _chosen_start(state: SolveState, nonzeros: int) -> str:
    rows, columns = len(state.rows), state.form.header.column_count
    if state.options.start != "auto":
        return state.options.start if rows else "cold"
    if state.options.method == "sifting":
        return "cold"
    costs = np.concatenate([np.empty(0), *(page.cost for page in state.form.shard.pages[:1])])
    costed, sampled = state.comm.sum(np.array([np.count_nonzero(costs[costs < np.inf]), len(costs)]))
    return start_by_shape(rows, columns, nonzeros, costed / max(1, sampled))


def _first_subproblem(state: SolveState, start: str, warm_start: WarmStart) -> Simplex | None:
    if start == "whole":
        state.note(
            "The model is too narrow or small to gain from decomposition: HiGHS solves it whole, and ppd checks."
        )
        return whole_start(state, is_narrow(len(state.rows), state.form.header.column_count), warm_start.vertex)
    if start == "simplex":
        return simplex_start(state, warm_start.vertex)
    if start == "barrier":
        return barrier_start(state, warm_start.waypoint)
    if warm_start.basis is None or not state.comm.is_root:
        return None
    simplex = state.new_simplex()
    simplex.add(state.form.pinned)
    simplex.load(warm_start.basis, primal_feasible=warm_start.vertex is not None and state.vertex is not None)
    return simplex


def _first_dual(state: SolveState, known: Floats | None) -> None:
    """0 is feasible when no cost is negative; otherwise a low enough dual on the rows that cap activity may be."""
    form, zero = state.form, np.zeros(len(state.rows))
    if form.least_cost >= 0 and not len(form.pinned):
        state.dual = FeasibleDual(zero, 0.0)
    else:
        state.offer_dual(state.pricing.feasible(zero))
    if state.dual is None:
        capping = (form.least_entry >= 0) & (form.greatest_entry > 0) & np.isfinite(state.rows.upper)
        if capping.any():
            state.offer_dual(
                state.pricing.feasible(capping * form.least_cost / np.where(capping, form.greatest_entry, 1))
            )
    if known is not None:
        state.offer_dual(state.pricing.feasible(known))
