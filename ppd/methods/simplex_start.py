"""The start for models whose pivots are cheap: a few quick rounds of sifting on rank 0."""

import numpy as np

from ppd.core.columns import Columns
from ppd.methods.certificates import artificials, penalty
from ppd.methods.first_columns import first_columns
from ppd.methods.long_solve import LongSolve
from ppd.methods.small.probe import Probe
from ppd.methods.state import SolveState
from ppd.numerics.simplex import Ending, Simplex
from ppd.numerics.vertex import Vertex

_COLUMNS_PER_ROW = 2
"""Small subproblems win here: 8 columns a row took up to four times as long."""
_LEAST_SIZE = 500
_MOST_ROUNDS = 100
_GROWTH = 1.1


def simplex_start(state: SolveState, resumed: Vertex | None, probe: Probe | None) -> Simplex | None:
    """Rank 0's subproblem, optimal for the whole model unless that takes too many rounds."""
    size, simplex = max(_LEAST_SIZE, _COLUMNS_PER_ROW * len(state.rows)), state.new_simplex()
    simplex.scale_by_largest_entries()
    solver = LongSolve(state, simplex, "sifting", probe)
    with state.timing("pricing"):
        solver.add(Columns.join([state.form.pinned, first_columns(state, size)]))
    if resumed is not None:  # or a run that is cut short before it finds that it needs them would begin anew
        solver.add(artificials(state.rows, penalty(state)))
    solver.begin(resumed)
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        ending, dual = solver.pivot(np.inf, presolve=True)
        if ending is Ending.INFEASIBLE and solver.add(artificials(state.rows, penalty(state))):
            ending, dual = solver.pivot(np.inf, presolve=False)
        if ending is not Ending.OPTIMAL or not rounds_left:
            break
        with state.timing("pricing"):
            held = state.comm.broadcast(simplex.columns.ids)
            new = state.pricing.cheapest(dual, -state.pricing.tolerance, size // 2, held)
            size = int(size * _GROWTH)
        if not len(new):
            break
        solver.add(new)
    return simplex if state.comm.is_root else None
