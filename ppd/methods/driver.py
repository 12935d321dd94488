"""Choosing a start and a method, and running them. Each is imported when it is chosen, which shortens start-up."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.randomness import random_sample
from ppd.core.record import record
from ppd.methods import routes
from ppd.methods.certificates import check_lone_rows
from ppd.methods.state import SolveState, Waypoint
from ppd.numerics.simplex import Simplex
from ppd.numerics.vertex import Vertex, WarmBasis
from ppd.shards.pricing import FeasibleDual

if TYPE_CHECKING:
    from ppd.methods.small.plain_start import PlainStart
    from ppd.methods.small.probe import Probe

_GENERAL_ROUNDS = 20
"""A working set that suits a model has a bound by then."""


@record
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
        from ppd.methods.boxed.route import solve_boxed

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
        first = _first_subproblem(state, start, nonzeros, warm_start)
        if not state.proved or (start != "barrier" and state.comm.broadcast(first is not None)):
            _run_method(state, start, first)
    if options.basis:
        from ppd.methods.sifting import sift_to_optimal_basis

        assert state.dual is not None
        with state.timing("basis"):
            sift_to_optimal_basis(state, state.dual.y)


def _run_method(state: SolveState, start: str, first: Simplex | None) -> None:
    if start == "simplex" or (state.options.method == "sifting" and start != "whole"):
        from ppd.methods.sifting import sifting

        sifting(state, first, warm=start != "cold")
    else:
        from ppd.methods.primal_dual.rounds import primal_dual

        primal_dual(state, first, start != "cold", "whole" if start == "whole" else "primal-dual")


def _is_boxed(state: SolveState) -> bool:
    shape = len(state.rows), state.form.header.column_count
    has_upper = any(page.upper is not None for page in state.form.shard.pages)
    if not (routes.may_be_boxed(*shape, np.inf) and state.comm.any(has_upper)):
        return False
    from ppd.methods.boxed.census import expected_at_upper

    return routes.may_be_boxed(*shape, expected_at_upper(state.form))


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
    if state.generator is not None and routes.prices_on_path(rows, state.options):
        return "barrier"
    if state.options.start != "auto":
        return state.options.start if rows else "cold"
    if state.options.method == "sifting":
        return "cold"
    costs = np.concatenate([np.empty(0), *(page.cost for page in state.form.shard.pages[:1])])
    costed, sampled = state.comm.sum(np.array([np.count_nonzero(costs[costs < np.inf]), len(costs)]))
    return routes.start_by_shape(rows, columns, nonzeros, costed / max(1, sampled), _is_crew_like(state))


def _is_crew_like(state: SolveState) -> bool:
    return routes.is_crew_like(state.form.least_cost, state.form.least_entry, state.form.greatest_entry)


def _first_subproblem(state: SolveState, start: str, nonzeros: int, warm_start: WarmStart) -> Simplex | None:
    shape = len(state.rows), state.form.header.column_count, nonzeros
    may_go_plain = routes.may_go_plain(*shape) and warm_start.vertex is None  # it cannot be resumed, and simplex can
    is_spent = False
    if warm_start.vertex is warm_start.basis is warm_start.waypoint is None and (
        seconds := _own_share(state, start, nonzeros)
    ):
        from ppd.methods.primal_start import primal_start

        is_spent = primal_start(state, nonzeros, seconds) and not routes.is_narrow(*shape[:2])
        if state.proved:
            return None
    if start == "barrier":
        from ppd.methods.barrier_start.start import Rescue, barrier_start

        patience = np.inf if _is_crew_like(state) or state.options.start == "barrier" else _GENERAL_ROUNDS
        rescue = Rescue(lambda: _plain_start(state).run() and state.proved, patience)
        return barrier_start(state, warm_start.waypoint, rescue if may_go_plain and state.generator is None else None)
    if start in ("whole", "simplex"):
        if may_go_plain:
            from ppd.methods.small.probe import Probe, Spent

            plain = _plain_start(state)
            if not is_spent:
                with suppress(Spent):
                    return _by_simplex(state, start, None, Probe(*shape, lambda: plain.factor_seconds))
            state.note("Simplex has had its share of the time that a barrier should take.")
            if plain.run():
                assert state.vertex is not None
                return None if state.proved else _from_basis(state, state.vertex.basis, True)
        return _by_simplex(state, start, warm_start.vertex, None)
    return _from_basis(state, warm_start.basis, warm_start.vertex is not None and state.vertex is not None)


def _own_share(state: SolveState, start: str, nonzeros: int) -> float:
    """The seconds for our own simplex, which only a solve that asks for nothing else gets."""
    options, rows = state.options, state.rows
    asks_more = options.start != "auto" or options.highs_options or options.round_limit == 0 or state.generator
    if asks_more or (np.isinf(rows.lower) & np.isinf(rows.upper)).any():
        return 0.0

    def linking_rows() -> int:
        from ppd.numerics.normal.ordering import separate_rows

        shard = state.form.shard
        sample = shard.fetch(random_sample(min(8 * len(rows), shard.slot_count), shard.slot_count))
        return max(state.comm.allgather(int(np.count_nonzero(~separate_rows(sample, len(rows))))))

    return routes.primal_seconds(start, len(rows), state.form.header.column_count, nonzeros, linking_rows)


def _plain_start(state: SolveState) -> "PlainStart":
    from ppd.methods.small.plain_start import PlainStart

    return PlainStart(state)


def _by_simplex(state: SolveState, start: str, resumed: Vertex | None, probe: "Probe | None") -> Simplex | None:
    if start == "simplex":
        from ppd.methods.simplex_start import simplex_start

        return simplex_start(state, resumed, probe)
    from ppd.methods.small.whole import whole_start

    state.note("The model is too narrow or small to gain from decomposition: HiGHS solves it whole, and ppd checks.")
    return whole_start(state, routes.is_narrow(len(state.rows), state.form.header.column_count), resumed, probe)


def _from_basis(state: SolveState, basis: WarmBasis | None, is_feasible: bool) -> Simplex | None:
    if basis is None or not state.comm.is_root:
        return None
    simplex = state.new_simplex()
    simplex.add(state.form.pinned)
    simplex.load(basis, primal_feasible=is_feasible)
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
