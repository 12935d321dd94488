"""The barrier start: one interior path on rank 0, with all ranks pricing between its steps.

Columns enter while their reduced cost is still positive, so the path bends little when they do. That takes about
as many steps as a barrier on the final working set alone.
"""

from functools import partial

import numpy as np

from ppd.cluster.threads import borrowed_cores
from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.errors import Stopped
from ppd.methods.barrier_start.entering import Entrants, EntrantSearch, EntryQuery
from ppd.methods.barrier_start.interior_path import InteriorPath, Report
from ppd.methods.certificates import find_feasible, try_farkas
from ppd.methods.first_columns import first_columns
from ppd.methods.primal_dual.combine import combine
from ppd.methods.state import SolveState, Waypoint
from ppd.numerics.barrier import Barrier
from ppd.numerics.crossover import cross_over
from ppd.numerics.simplex import Simplex
from ppd.shards.signatures import Signatures

_COLUMNS_PER_ROW = 8
"""With 5, covering models took up to half as many steps again; more only made each step dearer."""
_LATE_COLUMNS_PER_ROW, _LATE_GAP = 4, 0.1
"""A path taken up this late needs fewer: re-solves took a tenth less time than with 8. With 3, some took longer."""
_LEAST_SIZE = 1000
_QUICK_ROWS = 2000
"""Steps on fewer rows take under half a second, and need no thread listening for a stop."""
_ROWS_PER_THREAD = 600
"""A second BLAS thread gains nothing on 837 rows, and 1.5 to 1.9 times on 1,742."""


def barrier_start(state: SolveState, waypoint: Waypoint | None = None) -> Simplex | None:
    """Leaves a feasible dual in `state` if it finds one, and returns rank 0's subproblem at or near a vertex."""
    comm, signatures = state.comm, Signatures(len(state.rows))
    size = max(_LEAST_SIZE, _COLUMNS_PER_ROW * len(state.rows))
    with state.timing("pricing"):
        columns = first_columns(state, size) if waypoint is None else state.pricing.collect(waypoint.addresses)
    barrier = new_barrier(state, columns.take((columns.cost < np.inf) & (columns.all_lower == 0)))
    if not comm.broadcast(len(barrier.columns)):
        return state.new_simplex() if comm.is_root else None
    resumed = comm.is_root and waypoint is not None and barrier.resume(waypoint.point)
    if resumed and barrier.gap < _LATE_GAP:
        size = max(_LEAST_SIZE, _LATE_COLUMNS_PER_ROW * len(state.rows))
    path = InteriorPath(state, barrier, signatures, size) if comm.is_root else None
    state.barrier = barrier if path else None
    on_root = comm.on_root if len(state.rows) < _QUICK_ROWS else state.watch.on_root

    def begin() -> EntryQuery:
        assert path is not None
        return path.query() if resumed else path.advance()

    def go_on(query: EntryQuery, entrants: list[Entrants]) -> tuple[Report, EntryQuery]:
        assert path is not None
        report = path.absorb(query, entrants)
        return report, query if report.converged or report.stalled or state.watch.cancelled() else path.advance()

    search, query = EntrantSearch(state.pricing, signatures), None
    try:
        with (
            borrowed_cores(comm, 1 if state.options.threads else len(state.rows) // _ROWS_PER_THREAD),
            state.timing("barrier"),
        ):
            query = on_root(begin)
            while True:
                with state.timing("pricing"):
                    entrants = comm.gather(search.search(query))
                report, query = on_root(partial(go_on, query, entrants))
                state.offer_dual(report.dual)
                state.record("barrier", report.columns, report.steps, objective=report.objective)
                if report.converged or report.stalled:
                    break
                state.watch.check()
        if report.stalled:
            state.note("The barrier stalled; simplex goes on from its best point.")
            _salvage_bound(state, query.dual)
        first = (
            _after_failure(state, query.dual, barrier) if report.row_residual > 1e-3 else _cross_over(state, barrier)
        )
    except Stopped:
        if query is not None:
            _salvage_bound(state, query.dual)
        raise
    state.barrier = None
    return first


def new_barrier(state: SolveState, columns: Columns) -> Barrier:
    return Barrier(state.rows, state.form.row_sizes, state.form.pinned, columns)


def _cross_over(state: SolveState, barrier: Barrier) -> Simplex | None:
    spare = 2 * len(state.rows) if state.options.basis else 0
    work = partial(cross_over, barrier, state.new_simplex, lambda: state.watch.remaining, spare)
    with state.timing("crossover"):
        return state.watch.run(work if state.comm.is_root else None)


def _salvage_bound(state: SolveState, dual: Floats) -> None:
    """Go as far towards an infeasible dual as the columns allow."""
    if state.dual is not None and np.isfinite(dual).all():
        with state.timing("alpha-LP"):
            state.offer_dual(combine(state, state.rows, state.dual, [dual]).dual)


def _after_failure(state: SolveState, dual: Floats, barrier: Barrier) -> Simplex | None:
    """The rows were never met, so the model may be infeasible: settle that before any optimizing."""
    try_farkas(state, dual)
    known = barrier.columns.take(np.arange(barrier.permanent, len(barrier.columns)))
    basis = find_feasible(state, known)
    if not state.comm.is_root:
        return None
    simplex = state.new_simplex()
    simplex.add(Columns.join([state.form.pinned, known]))
    simplex.load(basis, primal_feasible=True)
    return simplex
