"""Handing a small, narrow model to HiGHS whole: the one path on which a rank holds the whole matrix."""

import numpy as np

from ppd.block import Columns
from ppd.methods.certificates import find_feasible
from ppd.methods.run import Run
from ppd.subproblem.simplex import Ending, Simplex

_INTERIOR_FROM_ROWS = 2000


def whole_start(run: Run) -> Simplex | None:
    """Rank 0's subproblem with every column, solved with presolve; the first round checks it like any other."""
    form = run.form
    parts = run.comm.gather(form.fetch(form.shard.below(np.zeros(len(run.rows)), np.inf)[0]))
    columns, simplex = Columns.join([form.pinned, *parts]), run.new_simplex()

    def solve() -> Ending:
        simplex.add(columns)
        return simplex.solve(run.watch.remaining, presolve=True, interior=len(run.rows) >= _INTERIOR_FROM_ROWS).ending

    with run.timing("subproblems"):
        ending = run.watch.on_root(solve)
    if ending is Ending.INFEASIBLE:
        basis = find_feasible(run, columns)
        if run.comm.is_root:
            simplex.load(basis, primal_feasible=True)
    return simplex if run.comm.is_root else None
