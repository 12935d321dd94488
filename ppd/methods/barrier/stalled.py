"""A restricted master from the point at which the barrier's path stalled."""

import numpy as np

from ppd.core.columns import Columns
from ppd.methods.barrier.crossover import by_highs
from ppd.methods.barrier.guards import guard_columns, vertex_of_guards
from ppd.methods.certificates import try_farkas
from ppd.methods.simplex.phase_one import find_feasible
from ppd.methods.state import SolveState
from ppd.numerics.barrier import Barrier
from ppd.numerics.crossover.by_highs import master_near
from ppd.numerics.restricted_master import RestrictedMaster

ROWS_MET = 1e-3


def master_after_stall(state: SolveState) -> RestrictedMaster | None:
    """Collective. If the rows were never met, and the guards alone cannot meet them, phase 1 comes first."""
    state.note("The barrier stalled; simplex goes on from its best point.")
    master = _master(state)
    state.barrier = None
    return master


def _master(state: SolveState) -> RestrictedMaster | None:
    def barrier() -> Barrier:
        assert state.barrier is not None
        return state.barrier

    residual, dual = state.comm.on_root(lambda: (barrier().row_residual, barrier().point.y))
    if residual <= ROWS_MET:
        return by_highs(state, barrier)
    guards = guard_columns(state.form)
    if (vertex := state.comm.on_root(lambda: vertex_of_guards(guards, state.rows))) is not None:
        state.vertex, known = vertex, guards
        master = state.watch.run((lambda: master_near(barrier(), state.new_master)) if state.comm.is_root else None)
    else:
        try_farkas(state, dual)
        known, master = Columns.empty(len(state.rows)), None
        if state.comm.is_root:
            known = barrier().columns.take(np.arange(barrier().permanent, len(barrier().columns)))
        basis = find_feasible(state, known)
        if state.comm.is_root:
            master = state.new_master()
            master.add(state.form.pinned)
            master.load(basis, primal_feasible=True)
    if master is not None:
        master.add(known)
    return master
