"""Sifting, after Bixby, Gregory, Lustig, Marsten and Shanno: one restricted master, on rank 0, and parallel pricing."""

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats, Integers, contains
from ppd.core.columns import Columns
from ppd.core.result import Outcome
from ppd.methods.certificates import salvage_bound
from ppd.methods.first_columns import first_columns, random_columns
from ppd.methods.plan import Budget
from ppd.methods.simplex.artificials import artificials, penalty
from ppd.methods.simplex.loop import sift
from ppd.methods.simplex.subproblems import Subproblems
from ppd.methods.state import SolveState
from ppd.methods.take_over import take_over
from ppd.numerics.barrier import Barrier
from ppd.numerics.restricted_master import Ending, RestrictedMaster
from ppd.numerics.vertex import Vertex
from ppd.shards.shard import keep_smallest
from ppd.shards.signatures import Signatures, repeats

_COLUMNS_PER_ROW, _CHEAP_PIVOT_COLUMNS_PER_ROW = 4, 1
"""Added in a round. Where the plan chooses sifting, small masters win: 4 took up to four times as long."""
_LEAST_SIZE = 500
_PURGE_FROM = 4
"""Times the columns added in a round."""
_REPORT_SECONDS = 3.0
_LEAST_SLICE_SECONDS, _SLICE_SHARE = 5.0, 0.25
"""With a checkpoint, simplex pauses this often, or after this share of the time so far, to hand over its basis."""
_PIVOTS_TO_BEGIN = 20
"""What a solve costs before its first pivot."""
_HYBRID_ROUNDS = 5
"""The paper's number of barrier subproblems before simplex takes over."""
_MOST_BARRIER_ROUNDS = 60


def sifting(state: SolveState, budget: Budget) -> Outcome:
    options, rows, (master, is_warm) = state.options, len(state.rows), take_over(state)
    is_asked_for = options.method == "sifting"
    per_row = _COLUMNS_PER_ROW if is_asked_for else _CHEAP_PIVOT_COLUMNS_PER_ROW
    size, subproblems = options.subproblem_size or max(_LEAST_SIZE, per_row * rows), Subproblems(state, 1, master)
    if not is_asked_for:
        with state.timing("pricing"):
            columns = Columns.join([state.form.pinned, first_columns(state, 2 * size)])
        if state.comm.is_root:
            subproblems.master = master = master or state.new_master()
            master.scale_by_largest_entries()
            master.add(columns)
            if is_warm and state.vertex is None:  # or runs that are cut short before they need them would never end
                master.add(artificials(state.rows, penalty(state)))
    elif not is_warm and (options.sifting_subproblem == "simplex" or not rows):
        subproblems.renew(random_columns(state, size, 1), keep=True)
    elif not is_warm:
        subproblems.master = _barrier_rounds(state, random_columns(state, size, 1), 2 * size)
    return Sifting(state, subproblems, size, budget, presolve=not is_asked_for).run()


class Sifting:
    """Rounds, until the answer is proved or the budget spent. Only the first may presolve, or be `interior`."""

    def __init__(
        self,
        state: SolveState,
        subproblems: Subproblems,
        size: int,
        budget: Budget,
        presolve: bool,
        interior: bool = False,
    ) -> None:
        self._state, self._subproblems, self._size, self._left = state, subproblems, size, budget
        self._first = {"presolve": presolve, "interior": interior}
        self._last_objective, self._reported_at = np.inf, state.watch.elapsed
        if presolve or interior:  # either may leave no basis, and a checkpoint without one would begin this anew
            state.latest_vertex = state.latest_vertex or Vertex.of_slacks(len(state.rows))
        if subproblems.is_whole:  # now, since a presolved model that is cut short leaves no basis
            self._add_factors_to_budget()

    def run(self) -> Outcome:
        sift(self._state, self._solve, self._renew)
        self._state.master = self._subproblems.master
        return "over budget"

    def _solve(self) -> None:
        state, subproblems, left = self._state, self._subproblems, self._left
        state.check_limits()
        seconds = np.inf if subproblems.is_whole else None
        if state.options.checkpoint is not None and not self._first.get("interior"):
            seconds = max(_LEAST_SLICE_SECONDS, _SLICE_SHARE * state.watch.elapsed)
        nonzeros = state.comm.broadcast(subproblems.master and len(subproblems.master.columns.rows))
        pivot_seconds = 1.5e-5 + 1.2e-9 * nonzeros + 2e-8 * len(state.rows)
        pivots = int(min(left.seconds / pivot_seconds, 2**31 - 1)) if left.seconds < np.inf else None
        subproblems.solve(self._report_if_due, seconds, pivots=pivots, **self._first)
        spent = (subproblems.best.iterations + _PIVOTS_TO_BEGIN) * pivot_seconds
        self._left, self._first = Budget(left.seconds - spent, left.factors, left.rounds - 1), {}

    def _renew(self) -> bool:
        state, subproblems, size = self._state, self._subproblems, self._size
        best, entering = subproblems.best, Columns.empty(len(state.rows))
        if state.watch.reason:
            salvage_bound(state, best.dual)
        elif not state.proved:
            entering = _price(state, best.dual, size, state.comm.broadcast(subproblems.ids), subproblems.tolerance)
        state.record("whole" if subproblems.is_whole else "sifting", best.columns, best.iterations)
        self._reported_at = state.watch.elapsed
        if state.proved:
            return False
        state.watch.check()
        if not subproblems.follow_rays() and not len(entering) and best.ending is not Ending.CUT_SHORT:
            subproblems.unblock()
        if subproblems.master is not None and len(entering):
            entering = _without_duplicates(entering, subproblems.master.columns, len(state.rows))
            # Purging can cycle unless the objective has fallen.
            if best.objective < self._last_objective - 1e-9 * abs(best.objective) and best.columns > _PURGE_FROM * size:
                _purge(subproblems.master, best.dual, _PURGE_FROM * size // 2)
        subproblems.renew(entering, keep=True)
        self._last_objective = best.objective
        if self._left.seconds <= 0:
            self._add_factors_to_budget()
        return self._left.seconds > 0 and self._left.rounds > 0

    def _add_factors_to_budget(self) -> None:
        """Their cost takes a presolve and an ordering to find, which a quick solve is spared."""
        if self._left.factors:
            from ppd.methods.barrier.full import FullBarrier

            seconds = self._left.factors * np.nan_to_num(FullBarrier.of(self._state).factor_seconds, posinf=0.0)
            self._left = self._left._replace(seconds=self._left.seconds + seconds, factors=0.0)

    def _report_if_due(self) -> None:
        """A record that counts as no round, or the round limit would depend on the clock."""
        state, master = self._state, self._subproblems.master
        is_due = state.watch.elapsed >= self._reported_at + _REPORT_SECONDS
        if work := state.comm.broadcast(is_due and master and (len(master.columns), master.iterations_so_far)):
            state.record("whole" if self._subproblems.is_whole else "sifting", work[0], work[1], is_round=False)
            self._reported_at = state.watch.elapsed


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


def _purge(master: RestrictedMaster, dual: Floats, size: int) -> None:
    if (flags := master.basic()) is not None:
        reduced = master.columns.reduced_costs(dual)
        cheap = reduced <= max(np.partition(reduced, size)[size], 1e-6)
        master.keep(cheap | flags[0] | (master.columns.all_lower < 0))


def _barrier_rounds(state: SolveState, columns: Columns, size: int) -> RestrictedMaster | None:
    """Sift with barrier subproblems, which drop no columns; returns rank 0's crossover from the last."""
    from ppd.cluster.team import Team
    from ppd.methods.barrier.crossover import by_highs
    from ppd.methods.barrier.restricted import new_barrier
    from ppd.numerics.crossover.by_highs import sharpen

    barriers: list[Barrier] = []
    solves: list[tuple[Floats, Integers, int, bool]] = []
    most = _HYBRID_ROUNDS if state.options.sifting_subproblem == "hybrid" else _MOST_BARRIER_ROUNDS

    def follow_path() -> tuple[Floats, Integers, int, bool]:
        barriers[:] = [barrier := new_barrier(state, columns, Team(Communicator(), state.watch.cancelled))]
        steps, barrier.precise = 0, True
        while not (barrier.stalled or state.watch.cancelled() or max(barrier.gap, barrier.row_residual) < 1e-8):
            steps += 1
            barrier.step()
        return barrier.point.y, columns.ids, steps, barrier.row_residual < 1e-3

    def solve() -> None:
        state.check_limits()
        solves.append(state.watch.on_root(follow_path))

    def renew() -> bool:
        nonlocal columns
        dual, held, steps, _ = solves[-1]
        entering = _price(state, dual, size, held, state.pricing.tolerance)
        state.record("sifting", len(held), steps)
        if state.comm.is_root and len(entering):
            columns = Columns.join([columns, _without_duplicates(entering, columns, len(state.rows))])
        return len(entering) > 0 and len(solves) < most

    sift(state, solve, renew, "barrier")
    master = state.new_master() if state.comm.is_root else None
    if solves[-1][3]:
        state.watch.on_root(lambda: sharpen(barriers[0], state.watch.cancelled))
        master = by_highs(state, lambda: barriers[0], len(state.rows))
    if master is not None:
        master.add(Columns.join([state.form.pinned, columns]))
    return master
