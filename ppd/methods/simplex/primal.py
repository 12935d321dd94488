"""Our own primal simplex on rank 0, for a model whose pivots are cheap. All ranks price after every few of them."""

from functools import partial

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.result import Outcome
from ppd.methods.plan import Budget
from ppd.methods.simplex.loop import sift
from ppd.methods.simplex.phase_one import confirm_feasibility
from ppd.methods.state import SolveState
from ppd.numerics.primal.simplex import GivenUp, PrimalSimplex
from ppd.numerics.vertex import Vertex

_LEAST_NEW, _LEAST_SPARE = 800, 300
"""A pass brings a column a row, and half as many stay. At 300 new ones, models of few rows took a third longer."""
_PIVOTING_PER_PASS = 5.0
"""In the time of a pass. At 2 there were a tenth fewer pivots, and twice the passes."""
_TOLERANCE_SHARE = 0.01


@record
class _Turn:
    dual: Floats
    held: Integers
    pivots: int
    seconds: float
    optimum: Vertex | None


def primal_simplex(state: SolveState, budget: Budget) -> Outcome:
    form, comm, rows, each_pass = state.form, state.comm, len(state.rows), state.shape.pass_seconds
    tolerance, skipped = _TOLERANCE_SHARE * state.pricing.tolerance, np.zeros(form.shard.slot_count, np.bool_)
    simplex = None
    if comm.is_root:
        simplex = PrimalSimplex(state.rows, form.row_sizes, form.pinned, form.largest_cost, tolerance)
    turn: _Turn | None = None
    new, seconds = None, budget.seconds

    def solve() -> None:
        nonlocal turn
        turn = comm.on_root(partial(_take_turn, simplex, new, each_pass))

    def renew() -> bool:
        nonlocal new, seconds
        state.busy("pivoting")
        if turn is None or turn.optimum is not None or turn.seconds > (seconds := seconds - each_pass):
            return False
        skipped[held := form.slots(turn.held)] = True
        slots = form.shard.varied(turn.dual, -tolerance, state.pricing.share(max(_LEAST_NEW, rows)), skipped)
        skipped[held], new = False, Columns.join([Columns.empty(rows), *comm.gather(form.fetch(slots))])
        return True

    with np.errstate(all="ignore"):
        sift(state, solve, renew)
    if turn is None:
        return "stalled"
    if (vertex := turn.optimum) is None:
        if not state.shape.is_narrow:  # there HiGHS comes next, and does better with presolve than from a basis
            state.latest_vertex = comm.on_root(lambda: simplex.vertex() if simplex else None)
        return "over budget"
    if comm.broadcast(vertex.meets(state.rows, state.options.primal_tolerance) and vertex.objective < state.objective):
        state.vertex, state.master = vertex, None
        confirm_feasibility(state, vertex)
    with state.timing("pricing"):
        state.offer_dual(state.pricing.feasible(turn.dual))
    if state.proved:
        state.record("sifting", len(turn.held) - rows, turn.pivots)
    return "stalled"


def _take_turn(simplex: PrimalSimplex | None, new: Columns | None, each_pass: float) -> _Turn | None:
    """`new` is what the last pass found, if there was one."""
    assert simplex is not None
    optimum = None
    try:
        if new is not None and not len(new) and simplex.is_settled and simplex.conclude():
            optimum = simplex.vertex()
        elif new is not None:
            simplex.renew(new, max(_LEAST_SPARE, len(simplex.dual) // 2))
            simplex.advance(_PIVOTING_PER_PASS * each_pass)
    except GivenUp:
        return None
    return _Turn(simplex.dual, simplex.columns.ids, simplex.iterations, simplex.seconds, optimum)
