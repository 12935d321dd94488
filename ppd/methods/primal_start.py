"""The first try at a model whose pivots are cheap: our own primal simplex on rank 0, with a pass every few pivots."""

from functools import partial

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.methods.routes import pass_seconds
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


def primal_start(state: SolveState, nonzeros: int, seconds: float) -> bool:
    """Collective. Leaves `state` proved if it can, and says whether it ran out of these counted seconds instead."""
    form, comm, rows = state.form, state.comm, len(state.rows)
    tolerance, each_pass = (
        _TOLERANCE_SHARE * state.pricing.tolerance,
        pass_seconds(rows, form.header.column_count, nonzeros),
    )
    skipped, new = np.zeros(form.shard.slot_count, np.bool_), None
    with state.timing("subproblems"), np.errstate(all="ignore"):
        simplex = (
            PrimalSimplex(state.rows, form.row_sizes, form.pinned, form.largest_cost, tolerance)
            if comm.is_root
            else None
        )
        while (turn := comm.on_root(partial(_take_turn, simplex, new, each_pass))) is not None and turn.optimum is None:
            state.watch.check()
            state.busy("pivoting")
            if turn.seconds > (seconds := seconds - each_pass):
                return True
            with state.timing("pricing"):
                skipped[held := form.slots(turn.held)] = True
                slots = form.shard.varied(turn.dual, -tolerance, state.pricing.share(max(_LEAST_NEW, rows)), skipped)
                skipped[held], new = False, Columns.join([Columns.empty(rows), *comm.gather(form.fetch(slots))])
    if turn is None or (vertex := turn.optimum) is None:
        return False
    if comm.broadcast(vertex.meets(state.rows, state.options.primal_tolerance) and vertex.objective < state.objective):
        state.vertex, state.simplex = vertex, None
    with state.timing("pricing"):
        state.offer_dual(state.pricing.feasible(turn.dual))
    if state.proved:
        state.record("sifting", len(turn.held) - rows, turn.pivots)
    return False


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
