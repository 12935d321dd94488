"""Handing a small, narrow model to HiGHS whole: the one path on which a rank holds the whole matrix."""

import numpy as np

from ppd.core.columns import Columns
from ppd.methods.certificates import find_feasible
from ppd.methods.state import SolveState
from ppd.numerics.simplex import Ending, Simplex

_INTERIOR_FROM_ROWS = 2000
_SIMPLEX_SECONDS = 5.0
"""Dual simplex ends nearly every Netlib model of that size sooner, and can stall for good on the others."""


def whole_start(state: SolveState, narrow: bool) -> Simplex | None:
    """Rank 0's subproblem with every column, solved; the first round checks it like any other.

    On a wide model, HiGHS's presolve takes longer than the solve it shortens.
    """
    form = state.form
    parts = state.comm.gather(form.fetch(form.shard.below(np.zeros(len(state.rows)), np.inf)[0]))
    columns, simplex = Columns.join([form.pinned, *parts]), state.new_simplex()
    if not narrow:
        simplex.scale_by_largest_entries()

    def solve() -> Ending:
        simplex.add(columns)
        if len(state.rows) < _INTERIOR_FROM_ROWS:
            ending = simplex.solve(min(state.watch.remaining, _SIMPLEX_SECONDS), presolve=narrow).ending
            if ending is not Ending.CUT_SHORT or state.watch.cancelled():
                return ending
            simplex.forget_basis()
        return simplex.solve(state.watch.remaining, presolve=narrow, interior=True).ending

    with state.timing("subproblems"):
        ending = state.watch.on_root(solve)
    if ending in (Ending.INFEASIBLE, Ending.FAILED):
        basis = find_feasible(state, columns)
        if state.comm.is_root:
            simplex.load(basis, primal_feasible=True)
    return simplex if state.comm.is_root else None
