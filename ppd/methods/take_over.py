"""Rank 0's restricted master, from the best that earlier attempts, a checkpoint or the last solve have left."""

from dataclasses import replace

from ppd.methods.simplex.artificials import without_marks
from ppd.methods.state import SolveState
from ppd.numerics.restricted_master import RestrictedMaster
from ppd.numerics.vertex import Vertex


def take_over(state: SolveState) -> tuple[RestrictedMaster | None, bool]:
    """Collective. Also says whether there was anything; if not, no rank gets a master."""
    has_master, has_path = state.comm.broadcast((state.master is not None, state.barrier is not None))
    if has_master:
        return state.master if state.comm.is_root else None, True
    if has_path and state.vertex is None:
        from ppd.methods.barrier.stalled import master_after_stall

        return master_after_stall(state), True
    state.barrier, basis = None, state.start.basis
    if state.vertex is not None:
        basis = state.vertex.basis
        if state.vertex.left_out is not None:
            basis = replace(basis, columns=state.pricing.collect(basis.columns.ids))
            state.vertex = Vertex(basis, state.vertex.x)
    elif state.latest_vertex is not None:
        basis = without_marks(state, state.latest_vertex.basis)
    if basis is None or not state.comm.is_root:
        return None, basis is not None
    master = state.new_master()
    master.add(state.form.pinned)
    master.load(basis, primal_feasible=None if state.latest_vertex and not state.vertex else state.vertex is not None)
    return master, True
