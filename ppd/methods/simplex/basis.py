"""From an optimal vertex to a basis whose own dual is feasible."""

import numpy as np

from ppd.core.result import Outcome
from ppd.methods.plan import Budget
from ppd.methods.simplex.loop import sift
from ppd.methods.simplex.subproblems import Subproblems
from ppd.methods.state import SolveState
from ppd.methods.take_over import take_over
from ppd.numerics.restricted_master import Ending
from ppd.shards.shard import keep_smallest

_LEAST_SIZE = 500


def optimal_basis(state: SolveState, _: Budget) -> Outcome:
    """The dual that proved the optimum says which of the columns that price out matter."""
    assert state.dual is not None
    guide, size = state.dual.y, max(_LEAST_SIZE, len(state.rows))
    subproblems = Subproblems(state, 1, take_over(state)[0])

    def renew() -> bool:
        state.watch.check()
        best, entering = subproblems.best, subproblems.entering(10 * size)
        if len(entering):
            likely, _ = keep_smallest(np.arange(len(entering)), entering.reduced_costs(guide), size)
            subproblems.renew(entering.take(likely), keep=True)
        elif best.feasible and (dual := state.pricing.feasible(best.dual)):
            state.dual = dual
            if state.proved:
                return False
            subproblems.unblock()
        elif best.ending is not Ending.CUT_SHORT:
            subproblems.unblock()
        return True

    sift(state, subproblems.solve, renew)
    return "optimal"
