"""Handing a small, narrow model to HiGHS whole."""

from collections.abc import Iterator

import numpy as np

from ppd.core.columns import Columns
from ppd.methods.certificates import find_feasible
from ppd.methods.long_solve import LongSolve
from ppd.methods.small.probe import Probe
from ppd.methods.state import SolveState
from ppd.numerics.simplex import Ending, Simplex
from ppd.numerics.vertex import Vertex

_INTERIOR_FROM_ROWS = 2000
_SIMPLEX_SECONDS = 5.0
"""Dual simplex ends nearly every Netlib model of that size sooner, and can stall for good on the others."""
_FIRST_TURN_SECONDS = 30.0


def gather_columns(state: SolveState) -> Columns:
    """Collective: every column, on rank 0."""
    form = state.form
    parts = state.comm.gather(form.fetch(form.shard.below(np.zeros(len(state.rows)), np.inf)[0]))
    return Columns.join([form.pinned, *parts])


def whole_start(state: SolveState, narrow: bool, resumed: Vertex | None, probe: Probe | None) -> Simplex | None:
    """Rank 0's subproblem with every column, solved; the first round checks it like any other.

    On a wide model, HiGHS's presolve takes longer than the solve it shortens.
    """
    columns, simplex = gather_columns(state), state.new_simplex()
    if not narrow:
        simplex.scale_by_largest_entries()

    if probe is not None:
        probe.extend()  # now, since a presolved model that is cut short leaves no basis
    solver = LongSolve(state, simplex, "whole", probe)
    solver.add(columns)
    solver.begin(resumed)
    for interior, seconds in [(False, np.inf)] if probe and probe.is_finite else _turns(len(state.rows), bool(resumed)):
        ending = solver.interior(seconds, narrow) if interior else solver.pivot(seconds, narrow)[0]
        if ending is not Ending.CUT_SHORT:
            break
    if ending in (Ending.INFEASIBLE, Ending.FAILED):
        basis = find_feasible(state, columns)
        if state.comm.is_root:
            simplex.load(basis, primal_feasible=True)
    return simplex if state.comm.is_root else None


def _turns(rows: int, resumed: bool) -> Iterator[tuple[bool, float]]:
    """Whether to use the interior method, and for how many seconds.

    It cannot be resumed, so once it has been cut short simplex takes over. Longer runs give it more tries.
    """
    if not resumed:
        if rows < _INTERIOR_FROM_ROWS:
            yield False, _SIMPLEX_SECONDS
        yield True, np.inf
        return
    for doublings in range(30):
        yield from ((interior, _FIRST_TURN_SECONDS * 2**doublings) for interior in (False, True))
