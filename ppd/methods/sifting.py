"""Sifting, after Bixby, Gregory, Lustig, Marsten and Shanno: one subproblem, on rank 0, and parallel pricing."""

import numpy as np

from ppd.arrays import Floats, Integers, contains
from ppd.block import Columns
from ppd.columns.duplicates import Signatures, repeats
from ppd.columns.shard import keep_smallest
from ppd.methods.assign import random_columns
from ppd.methods.barrier_start import new_barrier
from ppd.methods.run import Run
from ppd.methods.subproblems import Subproblems
from ppd.subproblem.barrier import Barrier
from ppd.subproblem.crossover import cross_over
from ppd.subproblem.simplex import Ending, Simplex

_COLUMNS_PER_ROW = 4
_LEAST_SIZE = 500
_PURGE_FROM = 4
"""Times the columns added in a round."""
_HYBRID_ROUNDS = 5
"""The paper's number of barrier subproblems before simplex takes over."""
_MOST_BARRIER_ROUNDS = 60


def sifting(run: Run, first: Simplex | None, warm: bool) -> None:
    """Run rounds until the answer is proved. When `warm`, they go on from rank 0's subproblem `first`."""
    size = run.options.subproblem_size or max(_LEAST_SIZE, _COLUMNS_PER_ROW * len(run.rows))
    subproblems = Subproblems(run, 1, first)
    if not warm:
        columns = random_columns(run, size, 1)
        if run.options.sifting_subproblem == "simplex" or not len(run.rows):
            subproblems.renew(columns, keep=True)
        else:
            subproblems.simplex = _barrier_rounds(run, columns, 2 * size)
    last_objective = np.inf
    while True:
        run.check_limits()
        subproblems.solve()
        best, entering = subproblems.best, Columns.empty(len(run.rows))
        if not run.proved and not run.watch.reason:
            entering = _price(run, best.dual, size, run.comm.broadcast(subproblems.ids), subproblems.tolerance)
        run.record("sifting", best.columns, best.iterations)
        if run.proved:
            return
        run.watch.check()
        if not subproblems.follow_rays() and not len(entering) and best.ending is not Ending.CUT_SHORT:
            subproblems.unblock()
        simplex = subproblems.simplex
        if simplex is not None and len(entering):
            entering = _without_duplicates(entering, simplex.columns, len(run.rows))
            # Purging can cycle unless the objective has fallen.
            if best.objective < last_objective - 1e-9 * abs(best.objective) and best.columns > _PURGE_FROM * size:
                _purge(simplex, best.dual, _PURGE_FROM * size // 2)
        subproblems.renew(entering, keep=True)
        last_objective = best.objective


def sift_to_optimal_basis(run: Run, guide: Floats) -> None:
    """From the optimal vertex, pivot on until the basis's own dual is feasible; `guide` says which columns matter."""
    assert run.vertex is not None
    simplex = run.simplex if run.comm.is_root else None
    if run.comm.is_root and simplex is None:
        simplex = run.new_simplex()
        simplex.add(run.form.pinned)
        simplex.load(run.vertex.basis, primal_feasible=True)
    subproblems, size = Subproblems(run, 1, simplex), max(_LEAST_SIZE, len(run.rows))
    while True:
        subproblems.solve()
        run.watch.check()
        best, entering = subproblems.best, subproblems.entering(10 * size)
        if len(entering):
            likely, _ = keep_smallest(np.arange(len(entering)), entering.reduced_costs(guide), size)
            subproblems.renew(entering.take(likely), keep=True)
        elif best.feasible and (dual := run.pricer.feasible(best.dual)):
            run.dual = dual
            if run.proved:
                return
            subproblems.unblock()
        elif best.ending is not Ending.CUT_SHORT:
            subproblems.unblock()


def _price(run: Run, dual: Floats, count: int, held: Integers, tolerance: float) -> Columns:
    """The columns to add, on every rank. Also offers lambda's bound: the dual, scaled down until it is feasible."""
    form, dual = run.form, run.rows.signed(dual)
    with run.timing("pricing"):
        slots, reduced = form.shard.below(dual, -tolerance)
        cost = form.shard.attribute("cost", slots)
        outside = ~contains(form.slots(held), slots)
        scores, scale = reduced, 1.0
        if form.least_cost >= 0:
            ratios = cost / (cost - reduced)
            scale = ratios[np.isinf(form.shard.attribute("upper", slots))].min(initial=1.0)
            if run.options.sifting_pricing == "lambda":
                scores = ratios + 1e-9 * reduced / (1 - reduced)  # all costless columns have the ratio 0
        run.offer_dual(run.pricer.feasible(min(run.comm.allgather(scale)) * dual))
        chosen, _ = keep_smallest(slots[outside], scores[outside], run.pricer.share(count))
        return Columns.join(run.comm.allgather(form.fetch(chosen)))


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


def _barrier_rounds(run: Run, columns: Columns, size: int) -> Simplex | None:
    """Sift with barrier subproblems, which drop no columns; returns rank 0's crossover from the last."""
    barriers: list[Barrier] = []

    def solve() -> tuple[Floats, Integers, int, bool]:
        barriers[:] = [barrier := new_barrier(run, columns)]
        steps = 0
        while not (barrier.stalled or run.watch.cancelled() or max(barrier.gap, barrier.row_residual) < 1e-8):
            steps += 1
            barrier.step()
        return barrier.point.y, columns.ids, steps, barrier.row_residual < 1e-3

    for _ in range(_HYBRID_ROUNDS if run.options.sifting_subproblem == "hybrid" else _MOST_BARRIER_ROUNDS):
        run.check_limits()
        with run.timing("barrier"):
            dual, held, steps, feasible = run.watch.on_root(solve)
        entering = _price(run, dual, size, held, run.pricer.tolerance)
        run.record("sifting", len(held), steps)
        if not len(entering):
            break
        if run.comm.is_root:
            columns = Columns.join([columns, _without_duplicates(entering, columns, len(run.rows))])

    def finish() -> Simplex:
        simplex = run.new_simplex()
        if feasible:
            simplex = cross_over(barriers[0], run.new_simplex, lambda: run.watch.remaining, len(run.rows))
        simplex.add(Columns.join([run.form.pinned, columns]))
        return simplex

    with run.timing("crossover"):
        return run.watch.run(finish if run.comm.is_root else None)
