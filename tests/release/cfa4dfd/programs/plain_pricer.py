"""Cutting stock by a pricer that is a plain function. It reads every field of its request, and runs on any ranks."""

import itertools
import json

import numpy as np
from mpi4py import MPI

import ppd

WIDTHS, ORDERS, ROLL = np.array([52, 41, 33, 27, 18]), np.array([31, 47, 58, 23, 64]), 120
COUNTS = np.array(list(itertools.product(*(range(ROLL // width + 1) for width in WIDTHS))))
PATTERNS = COUNTS[COUNTS @ WIDTHS <= ROLL][1:]


def pricer_at(cost):
    def pricer(request):
        mine = PATTERNS[request.rank :: request.ranks]
        mine = mine[~mine[:, ~request.open_rows].any(axis=1)]
        reduced_costs = request.cost_weight * cost - mine @ request.duals
        best = np.argsort(reduced_costs)[: min(request.count, 3)]
        found = mine[best[reduced_costs[best] < request.threshold]]
        names = ["cut" + "".join(map(str, pattern)) for pattern in found]
        return ppd.NewColumns(np.full(len(found), cost), found.T, names) if len(found) else None

    return pricer


def no_patterns(**more):
    return ppd.Model([], np.zeros((len(WIDTHS), 0)), row_lower=ORDERS, **more)


def cut(result):
    """The pieces of each width, by the names of the patterns and by their entries."""
    by_name = sum(rolls * np.array(list(name[3:8]), int) for name, rolls in result.primal.items())
    chosen, rolls = result.chosen, np.repeat(result.solution.values, np.diff(result.chosen.starts))
    assert np.allclose(by_name, np.bincount(chosen.rows, chosen.values * rolls, len(WIDTHS)))
    return by_name


def summary(result):
    return {
        "status": result.status,
        "objective": round(result.objective, 4),
        "rests_on": result.rests_on,
        "meets_orders": bool((cut(result) >= ORDERS - 1e-6).all()),
        "dual_objective": round(float(result.y @ ORDERS), 3),
    }


def is_good_enough(record):
    """A plain pricer proves nothing, so the search would go on until its patience ends."""
    return record.phase == "integer" and record.objective is not None and record.objective <= 65


facts = {"maximised": summary(ppd.solve(no_patterns(maximize=True), pricer=pricer_at(-1)))}
with ppd.Solver(no_patterns()) as solver:
    facts["minimised"] = summary(solver.solve(pricer=pricer_at(1)))
    facts["over_the_columns_kept"] = round(solver.solve().objective, 4)
    whole = solver.solve(ppd.Options(integer=True), pricer=pricer_at(1), callback=is_good_enough)
facts["integer"] = {
    "has_a_solution": whole.status in ("optimal", "feasible", "interrupted"),
    "is_whole": bool((whole.solution.values % 1 == 0).all()),
    "meets_orders": bool((cut(whole) >= ORDERS).all()),
    "is_bounded": bool(whole.lp_bound - 1e-6 <= whole.bound <= whole.objective <= whole.lp_bound + len(WIDTHS)),
    "lp_bound": round(whole.lp_bound, 4),
}
facts["no_columns_offered"] = ppd.solve(no_patterns(), pricer=lambda request: None).status
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(facts, indent=1))
