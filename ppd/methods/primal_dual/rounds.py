"""The parallel primal-dual simplex of Klabjan, Johnson and Nemhauser; with one subproblem, that of Hu and Johnson."""

import numpy as np

from ppd.core.columns import Columns
from ppd.core.result import Outcome
from ppd.methods.plan import Budget
from ppd.methods.primal_dual.assign import assign
from ppd.methods.primal_dual.combine import Blend, combine
from ppd.methods.primal_dual.steering import Steering
from ppd.methods.simplex.subproblems import Subproblems
from ppd.methods.state import SolveState
from ppd.methods.take_over import take_over
from ppd.numerics.restricted_master import Ending
from ppd.shards.pricing import FeasibleDual

_OWN_SHARE = 0.2


def primal_dual(state: SolveState, _: Budget) -> Outcome:
    """Run rounds until the answer is proved. If there is something to take over, rank 0 goes first, alone."""
    master, is_warm = take_over(state)
    subproblems = Subproblems(state, 1 if state.options.single_subproblem else state.comm.size, master)
    steering = Steering(state, subproblems, is_warm)
    pi = steering.first_dual()
    while True:
        state.check_limits()
        subproblems.solve()  # 1. a point and a dual, rho, from each subproblem
        if state.proved:  # 2. the best point meets the bound of pi
            _record(state, subproblems, None)
            return "optimal"
        pi, blend = _combine_duals(state, subproblems, pi, steering)  # 3. pi moves towards the rhos
        _record(state, subproblems, blend)
        if state.proved:
            return "optimal"
        state.check_limits()
        _assign_columns(state, subproblems, pi, blend, steering)  # 4. new columns, by their reduced costs under pi


def _combine_duals(
    state: SolveState, subproblems: Subproblems, pi: FeasibleDual | None, steering: Steering
) -> tuple[FeasibleDual | None, Blend | None]:
    if state.watch.reason:
        return pi, None
    steering.price_best_dual()
    with state.timing("alpha-LP"):
        rows, blend = subproblems.rows, None
        if steering.exhausted and (rho := state.pricing.feasible(subproblems.best.dual)):
            state.offer_dual(rho)
            if pi is None or rho.bound(rows) >= pi.bound(rows):
                return rho, Blend(rho, np.ones(1), Columns.empty(len(rows)))
        # Only an optimal dual is sure to give the pinned columns the zero reduced cost they need.
        usable = (Ending.OPTIMAL,) if len(state.form.pinned) else (Ending.OPTIMAL, Ending.CUT_SHORT)
        rhos = [found.dual for found in subproblems.candidates if found.ending in usable]
        if pi is not None and rhos:
            blend = combine(state, rows, pi, rhos)
            pi = blend.dual
            state.offer_dual(pi)
        return pi, blend


def _assign_columns(
    state: SolveState, subproblems: Subproblems, pi: FeasibleDual | None, blend: Blend | None, steering: Steering
) -> None:
    plan = steering.plan_round(pi, blend)
    with state.timing("assignment"):
        parts = [Columns.empty(len(state.rows)) if blend is None else blend.blocking]
        if pi is not None:
            parts.append(assign(state, pi.y, plan.size, subproblems.count))
        own = [found.dual for found in subproblems.candidates if found.rank == state.comm.rank]
        if state.options.own_dual_columns and own:
            count = int(_OWN_SHARE * plan.size)
            parts.append(state.pricing.cheapest_here(own[0], -subproblems.tolerance, count, subproblems.ids))
        subproblems.renew(Columns.join([*parts, plan.sifted]), keep=plan.keeps_columns)


def _record(state: SolveState, subproblems: Subproblems, blend: Blend | None) -> None:
    columns = max(found.columns for found in subproblems.candidates)
    iterations = max(found.iterations for found in subproblems.candidates)
    state.record("primal-dual", columns, iterations, None if blend is None else float(blend.alpha.sum()))
