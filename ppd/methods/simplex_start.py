"""The start for models whose pivots are cheap: a few quick rounds of sifting on rank 0."""

from functools import partial

from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.methods.certificates import artificials, penalty
from ppd.methods.first_columns import first_columns
from ppd.methods.state import SolveState
from ppd.numerics.simplex import Ending, Simplex

_COLUMNS_PER_ROW = 2
"""Small subproblems win here: 8 columns a row took up to four times as long."""
_LEAST_SIZE = 500
_MOST_ROUNDS = 20


def simplex_start(state: SolveState) -> Simplex | None:
    """Rank 0's subproblem, optimal for the whole model unless that takes too many rounds."""
    size, simplex = max(_LEAST_SIZE, _COLUMNS_PER_ROW * len(state.rows)), state.new_simplex()
    simplex.scale_by_largest_entries()

    def solve(new: Columns) -> tuple[Ending, Floats, Integers]:
        simplex.add(new)
        solution = simplex.solve(state.watch.remaining, presolve=True)
        if solution.ending is Ending.INFEASIBLE and simplex.add(artificials(state.rows, penalty(state))):
            solution = simplex.solve(state.watch.remaining)
        return solution.ending, solution.y, simplex.columns.ids

    with state.timing("pricing"):
        new = Columns.join([state.form.pinned, first_columns(state, size)])
    for _ in range(_MOST_ROUNDS):
        with state.timing("subproblems"):
            ending, dual, held = state.watch.on_root(partial(solve, new))
        state.watch.check()
        if ending is not Ending.OPTIMAL:
            break
        with state.timing("pricing"):
            new = state.pricing.cheapest(dual, -state.pricing.tolerance, size // 2, held)
        if not len(new):
            break
    return simplex if state.comm.is_root else None
