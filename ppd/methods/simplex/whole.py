"""HiGHS on all of a small model: sifting whose restricted master has every column from the start."""

from ppd.core.result import Outcome
from ppd.methods.first_columns import every_column
from ppd.methods.plan import Budget
from ppd.methods.simplex.sifting import Sifting
from ppd.methods.simplex.subproblems import Subproblems
from ppd.methods.state import SolveState
from ppd.methods.take_over import take_over


def highs_simplex(state: SolveState, budget: Budget, interior: bool = False) -> Outcome:
    """On a wide model, HiGHS's presolve takes longer than the solve that it shortens."""
    master, columns, rows = take_over(state)[0], every_column(state), len(state.rows)
    if state.comm.is_root:
        master = master or state.new_master()
        if not state.shape.is_narrow:
            master.scale_by_largest_entries()
        if interior:
            master.forget_basis()
    with state.timing("subproblems"):
        state.watch.on_root(lambda: master and master.add(columns))
    subproblems = Subproblems(state, 1, master, is_whole=True)
    return Sifting(state, subproblems, rows + 1, budget, state.shape.is_narrow, interior).run()


def highs_barrier(state: SolveState, budget: Budget) -> Outcome:
    highs_simplex(state, budget, interior=True)
    return "vertex"
