"""Sifting, after Bixby, Gregory, Lustig, Marsten and Shanno: one subproblem, on rank 0, and parallel pricing."""

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats, Integers, contains
from ppd.core.columns import Columns
from ppd.methods.barrier_start.start import new_barrier
from ppd.methods.first_columns import random_columns
from ppd.methods.state import SolveState
from ppd.methods.subproblems import Subproblems
from ppd.numerics.barrier import Barrier
from ppd.numerics.crossover.by_highs import cross_over, sharpen
from ppd.numerics.normal.team import Team
from ppd.numerics.simplex import Ending, Simplex
from ppd.shards.shard import keep_smallest
from ppd.shards.signatures import Signatures, repeats

_COLUMNS_PER_ROW = 4
_LEAST_SIZE = 500
_PURGE_FROM = 4
"""Times the columns added in a round."""
_HYBRID_ROUNDS = 5
"""The paper's number of barrier subproblems before simplex takes over."""
_MOST_BARRIER_ROUNDS = 60


def sifting(state: SolveState, first: Simplex | None, warm: bool) -> None:
    """Run rounds until the answer is proved. When `warm`, they go on from rank 0's subproblem `first`."""
    size = state.options.subproblem_size or max(_LEAST_SIZE, _COLUMNS_PER_ROW * len(state.rows))
    subproblems = Subproblems(state, 1, first)
    if not warm:
        columns = random_columns(state, size, 1)
        if state.options.sifting_subproblem == "simplex" or not len(state.rows):
            subproblems.renew(columns, keep=True)
        else:
            subproblems.simplex = _barrier_rounds(state, columns, 2 * size)
    last_objective = np.inf
    while True:
        state.check_limits()
        subproblems.solve()
        best, entering = subproblems.best, Columns.empty(len(state.rows))
        if not state.proved and not state.watch.reason:
            entering = _price(state, best.dual, size, state.comm.broadcast(subproblems.ids), subproblems.tolerance)
        state.record("sifting", best.columns, best.iterations)
        if state.proved:
            return
        state.watch.check()
        if not subproblems.follow_rays() and not len(entering) and best.ending is not Ending.CUT_SHORT:
            subproblems.unblock()
        simplex = subproblems.simplex
        if simplex is not None and len(entering):
            entering = _without_duplicates(entering, simplex.columns, len(state.rows))
            # Purging can cycle unless the objective has fallen.
            if best.objective < last_objective - 1e-9 * abs(best.objective) and best.columns > _PURGE_FROM * size:
                _purge(simplex, best.dual, _PURGE_FROM * size // 2)
        subproblems.renew(entering, keep=True)
        last_objective = best.objective


def sift_to_optimal_basis(state: SolveState, guide: Floats) -> None:
    """From the optimal vertex, pivot on until the basis's own dual is feasible; `guide` says which columns matter."""
    assert state.vertex is not None
    simplex = state.simplex if state.comm.is_root else None
    if state.comm.is_root and simplex is None:
        simplex = state.new_simplex()
        simplex.add(state.form.pinned)
        simplex.load(state.vertex.basis, primal_feasible=True)
    subproblems, size = Subproblems(state, 1, simplex), max(_LEAST_SIZE, len(state.rows))
    while True:
        subproblems.solve()
        state.watch.check()
        best, entering = subproblems.best, subproblems.entering(10 * size)
        if len(entering):
            likely, _ = keep_smallest(np.arange(len(entering)), entering.reduced_costs(guide), size)
            subproblems.renew(entering.take(likely), keep=True)
        elif best.feasible and (dual := state.pricing.feasible(best.dual)):
            state.dual = dual
            if state.proved:
                return
            subproblems.unblock()
        elif best.ending is not Ending.CUT_SHORT:
            subproblems.unblock()


def _price(state: SolveState, dual: Floats, count: int, held: Integers, tolerance: float) -> Columns:
    """The columns to add, on every rank. Also offers lambda's bound: the dual, scaled down until it is feasible."""
    form, dual = state.form, state.rows.signed(dual)
    with state.timing("pricing"):
        slots, reduced = form.shard.below(dual, -tolerance)
        cost = form.shard.attribute("cost", slots)
        outside = ~contains(form.slots(held), slots)
        scores, scale = reduced, 1.0
        if form.least_cost >= 0:
            ratios = cost / (cost - reduced)
            scale = ratios[np.isinf(form.shard.attribute("upper", slots))].min(initial=1.0)
            if state.options.sifting_pricing == "lambda":
                scores = ratios + 1e-9 * reduced / (1 - reduced)  # all costless columns have the ratio 0
        state.offer_dual(state.pricing.feasible(min(state.comm.allgather(scale)) * dual))
        chosen, _ = keep_smallest(slots[outside], scores[outside], state.pricing.share(count))
        return Columns.join(state.comm.allgather(form.fetch(chosen)))


def _without_duplicates(new: Columns, held: Columns, row_count: int) -> Columns:
    """All of them if none is left, since a chance match must not keep a column out for good."""
    signatures = Signatures(row_count)
    fresh = ~repeats(signatures.of(new), new.cost, signatures.of(held), held.cost)
    return new.take(fresh) if fresh.any() else new


def _purge(simplex: Simplex, dual: Floats, size: int) -> None:
    if (flags := simplex.basic()) is not None:
        reduced = simplex.columns.reduced_costs(dual)
        cheap = reduced <= max(np.partition(reduced, size)[size], 1e-6)
        simplex.keep(cheap | flags[0] | (simplex.columns.all_lower < 0))


def _barrier_rounds(state: SolveState, columns: Columns, size: int) -> Simplex | None:
    """Sift with barrier subproblems, which drop no columns; returns rank 0's crossover from the last."""
    barriers: list[Barrier] = []

    def solve() -> tuple[Floats, Integers, int, bool]:
        barriers[:] = [barrier := new_barrier(state, columns, Team(Communicator(), state.watch.cancelled))]
        steps, barrier.precise = 0, True
        while not (barrier.stalled or state.watch.cancelled() or max(barrier.gap, barrier.row_residual) < 1e-8):
            steps += 1
            barrier.step()
        return barrier.point.y, columns.ids, steps, barrier.row_residual < 1e-3

    for _ in range(_HYBRID_ROUNDS if state.options.sifting_subproblem == "hybrid" else _MOST_BARRIER_ROUNDS):
        state.check_limits()
        with state.timing("barrier"):
            dual, held, steps, feasible = state.watch.on_root(solve)
        entering = _price(state, dual, size, held, state.pricing.tolerance)
        state.record("sifting", len(held), steps)
        if not len(entering):
            break
        if state.comm.is_root:
            columns = Columns.join([columns, _without_duplicates(entering, columns, len(state.rows))])

    def finish() -> Simplex:
        simplex = state.new_simplex()
        if feasible:
            sharpen(barriers[0], state.watch.cancelled)
            simplex = cross_over(barriers[0], state.new_simplex, lambda: state.watch.remaining, len(state.rows))
        simplex.add(Columns.join([state.form.pinned, columns]))
        return simplex

    with state.timing("crossover"):
        return state.watch.run(finish if state.comm.is_root else None)
