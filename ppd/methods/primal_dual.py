"""The parallel primal-dual simplex of Klabjan, Johnson and Nemhauser; with one subproblem, that of Hu and Johnson."""

import numpy as np

from ppd.block import Columns
from ppd.columns.pricing import FeasibleDual
from ppd.methods.assign import assign, random_columns
from ppd.methods.combine import Blend, combine
from ppd.methods.perturb import Perturbation
from ppd.methods.run import Run
from ppd.methods.subproblems import Subproblems
from ppd.result import Phase
from ppd.subproblem.simplex import Ending, Simplex

_COLUMNS_PER_ROW = 4
"""Against 8, this takes half as many rounds again and a quarter less time."""
_LEAST_SIZE = 1000
_SLOW_ALPHA, _GROWTH, _MOST_GROWTH = 0.1, 1.3, 16
"""A dual step this short shows that the subproblems lack columns that matter, so they grow."""
_OWN_SHARE = 0.2


def primal_dual(run: Run, first: Simplex | None, warm: bool, first_phase: Phase = "primal-dual") -> None:
    """Run rounds until the answer is proved. When `warm`, rank 0's subproblem `first` goes first, alone."""
    subproblems = Subproblems(run, 1 if run.options.single_subproblem else run.comm.size, first)
    perturbation = Perturbation(run, run.options.perturb and not warm)
    size = first_size = run.options.subproblem_size or max(_LEAST_SIZE, _COLUMNS_PER_ROW * len(run.rows))
    pi, phase, last_objective = run.dual, first_phase, np.inf
    if perturbation.active:
        subproblems.set_rows(perturbation.rows)
        pi = pi and (run.pricer.feasible(perturbation.jiggle(run, pi.y)) or pi)
    if not warm:
        subproblems.renew(random_columns(run, size, subproblems.count), keep=True)

    while True:
        run.check_limits()
        subproblems.solve()
        entering, blend = Columns.empty(len(run.rows)), None
        if not run.proved and not run.watch.reason:
            with run.timing("pricing"):
                entering = subproblems.entering(size // 2 + 1)
            pi, blend = _improve_dual(run, subproblems, pi, exhausted=not len(entering))
        _record(run, subproblems, phase, blend)
        if run.proved:
            return
        run.check_limits()

        objective = subproblems.best.objective
        settled = _clear_the_way(run, subproblems, perturbation, pi, exhausted=not len(entering))
        if run.options.subproblem_size is None and blend and blend.alpha.sum() < _SLOW_ALPHA:
            size = min(int(_GROWTH * size), _MOST_GROWTH * first_size)
        # Dropping columns can cycle unless the objective falls. Without that, or without a feasible dual to choose
        # by, the round is one of sifting: all columns stay, and those that price out come in.
        sift = warm or settled or pi is None or objective >= last_objective - 1e-9 * abs(objective)
        with run.timing("assignment"):
            columns = _new_columns(run, subproblems, pi, blend, size)
            subproblems.renew(Columns.join([columns, entering]) if sift else columns, keep=sift)
        phase, warm, last_objective = "primal-dual", False, objective


def _clear_the_way(
    run: Run, subproblems: Subproblems, perturbation: Perturbation, pi: FeasibleDual | None, exhausted: bool
) -> bool:
    """Deal with rays, the perturbation and artificials. Returns whether new columns alone could not have helped."""
    best = subproblems.best
    gap = run.gap(best.objective, pi.bound(subproblems.rows) if pi else -np.inf)
    settled = best.ending is not Ending.CUT_SHORT and (exhausted or gap <= run.options.gap / 10)
    if subproblems.follow_rays():
        return settled
    if perturbation.shrink(0 if settled else gap):
        subproblems.set_rows(perturbation.rows)
    elif settled:
        subproblems.unblock()
    return settled


def _improve_dual(
    run: Run, subproblems: Subproblems, pi: FeasibleDual | None, exhausted: bool
) -> tuple[FeasibleDual | None, Blend | None]:
    with run.timing("alpha-LP"):
        rows, blend = subproblems.rows, None
        if exhausted and (rho := run.pricer.feasible(subproblems.best.dual)):
            run.offer_dual(rho)
            if pi is None or rho.bound(rows) >= pi.bound(rows):
                return rho, Blend(rho, np.ones(1), Columns.empty(len(rows)))
        # Only an optimal dual is sure to give the pinned columns the zero reduced cost they need.
        usable = (Ending.OPTIMAL,) if len(run.form.pinned) else (Ending.OPTIMAL, Ending.CUT_SHORT)
        rhos = [found.dual for found in subproblems.candidates if found.ending in usable]
        if pi is not None and rhos:
            blend = combine(run, rows, pi, rhos)
            pi = blend.dual
            run.offer_dual(pi)
        return pi, blend


def _new_columns(
    run: Run, subproblems: Subproblems, pi: FeasibleDual | None, blend: Blend | None, size: int
) -> Columns:
    parts = [Columns.empty(len(run.rows)) if blend is None else blend.blocking]
    if pi is not None:
        parts.append(assign(run, pi.y, size, subproblems.count))
    own = [found.dual for found in subproblems.candidates if found.rank == run.comm.rank]
    if run.options.own_dual_columns and own:
        parts.append(run.pricer.cheapest_here(own[0], -subproblems.tolerance, int(_OWN_SHARE * size), subproblems.ids))
    return Columns.join(parts)


def _record(run: Run, subproblems: Subproblems, phase: Phase, blend: Blend | None) -> None:
    columns = max(found.columns for found in subproblems.candidates)
    iterations = max(found.iterations for found in subproblems.candidates)
    run.record(phase, columns, iterations, None if blend is None else float(blend.alpha.sum()))
