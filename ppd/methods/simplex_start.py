"""The start for models whose pivots are cheap: a few quick rounds of sifting on rank 0."""

from functools import partial

from ppd.arrays import Floats, Integers
from ppd.block import Columns
from ppd.methods.certificates import artificials, penalty
from ppd.methods.first_columns import first_columns
from ppd.methods.run import Run
from ppd.subproblem.simplex import Ending, Simplex

_COLUMNS_PER_ROW = 2
"""Small subproblems win here: 8 columns a row took up to four times as long."""
_LEAST_SIZE = 500
_MOST_ROUNDS = 20


def simplex_start(run: Run) -> Simplex | None:
    """Rank 0's subproblem, optimal for the whole model unless that takes too many rounds."""
    size, simplex = max(_LEAST_SIZE, _COLUMNS_PER_ROW * len(run.rows)), run.new_simplex()
    simplex.scale_by_largest_entries()

    def solve(new: Columns) -> tuple[Ending, Floats, Integers]:
        simplex.add(new)
        solution = simplex.solve(run.watch.remaining, presolve=True)
        if solution.ending is Ending.INFEASIBLE and simplex.add(artificials(run.rows, penalty(run))):
            solution = simplex.solve(run.watch.remaining)
        return solution.ending, solution.y, simplex.columns.ids

    with run.timing("pricing"):
        new = Columns.join([run.form.pinned, first_columns(run, size)])
    for _ in range(_MOST_ROUNDS):
        with run.timing("subproblems"):
            ending, dual, held = run.watch.on_root(partial(solve, new))
        run.watch.check()
        if ending is not Ending.OPTIMAL:
            break
        with run.timing("pricing"):
            new = run.pricer.cheapest(dual, -run.pricer.tolerance, size // 2, held)
        if not len(new):
            break
    return simplex if run.comm.is_root else None
