"""The barrier start: one interior path on rank 0, with all ranks pricing between its steps.

Columns enter while their reduced cost is still positive, so the path bends little when they do. That takes about
as many steps as a barrier on the final working set alone.
"""

from functools import partial

import numpy as np

from ppd.arrays import Floats
from ppd.block import Columns
from ppd.cluster.threads import borrowed_cores
from ppd.columns.duplicates import Signatures
from ppd.errors import Stopped
from ppd.methods.certificates import find_feasible, try_farkas
from ppd.methods.combine import combine
from ppd.methods.first_columns import first_columns
from ppd.methods.interior_path import InteriorPath, Report
from ppd.methods.run import Run, Waypoint
from ppd.methods.scouting import Catch, Order, Scout
from ppd.subproblem.barrier import Barrier
from ppd.subproblem.crossover import cross_over
from ppd.subproblem.simplex import Simplex

_COLUMNS_PER_ROW = 8
"""With 5, covering models took up to half as many steps again; more only made each step dearer."""
_LATE_COLUMNS_PER_ROW, _LATE_GAP = 4, 0.1
"""A path taken up this late needs fewer: re-solves took a tenth less time than with 8. With 3, some took longer."""
_LEAST_SIZE = 1000
_QUICK_ROWS = 2000
"""Steps on fewer rows take under half a second, and need no thread listening for a stop."""
_ROWS_PER_THREAD = 600
"""A second BLAS thread gains nothing on 837 rows, and 1.5 to 1.9 times on 1,742."""


def barrier_start(run: Run, waypoint: Waypoint | None = None) -> Simplex | None:
    """Leaves a feasible dual in `run` if it finds one, and returns rank 0's subproblem at or near a vertex."""
    comm, signatures = run.comm, Signatures(len(run.rows))
    size = max(_LEAST_SIZE, _COLUMNS_PER_ROW * len(run.rows))
    with run.timing("pricing"):
        columns = first_columns(run, size) if waypoint is None else run.pricer.collect(waypoint.addresses)
    barrier = new_barrier(run, columns.take((columns.cost < np.inf) & (columns.all_lower == 0)))
    if not comm.broadcast(len(barrier.columns)):
        return run.new_simplex() if comm.is_root else None
    resumed = comm.is_root and waypoint is not None and barrier.resume(waypoint.point)
    if resumed and barrier.gap < _LATE_GAP:
        size = max(_LEAST_SIZE, _LATE_COLUMNS_PER_ROW * len(run.rows))
    path = InteriorPath(run, barrier, signatures, size) if comm.is_root else None
    run.barrier = barrier if path else None
    on_root = comm.on_root if len(run.rows) < _QUICK_ROWS else run.watch.on_root

    def begin() -> Order:
        assert path is not None
        return path.order() if resumed else path.advance()

    def go_on(order: Order, catches: list[Catch]) -> tuple[Report, Order]:
        assert path is not None
        report = path.absorb(order, catches)
        return report, order if report.converged or report.stalled or run.watch.cancelled() else path.advance()

    scout, order = Scout(run.pricer, signatures), None
    try:
        with (
            borrowed_cores(comm, 1 if run.options.threads else len(run.rows) // _ROWS_PER_THREAD),
            run.timing("barrier"),
        ):
            order = on_root(begin)
            while True:
                with run.timing("pricing"):
                    catches = comm.gather(scout.search(order))
                report, order = on_root(partial(go_on, order, catches))
                run.offer_dual(report.dual)
                run.record("barrier", report.columns, report.steps, objective=report.objective)
                if report.converged or report.stalled:
                    break
                run.watch.check()
        if report.stalled:
            run.note("The barrier stalled; simplex goes on from its best point.")
            _salvage_bound(run, order.dual)
        first = _after_failure(run, order.dual, barrier) if report.row_residual > 1e-3 else _cross_over(run, barrier)
    except Stopped:
        if order is not None:
            _salvage_bound(run, order.dual)
        raise
    run.barrier = None
    return first


def new_barrier(run: Run, columns: Columns) -> Barrier:
    return Barrier(run.rows, run.form.row_sizes, run.form.pinned, columns)


def _cross_over(run: Run, barrier: Barrier) -> Simplex | None:
    spare = 2 * len(run.rows) if run.options.basis else 0
    work = partial(cross_over, barrier, run.new_simplex, lambda: run.watch.remaining, spare)
    with run.timing("crossover"):
        return run.watch.run(work if run.comm.is_root else None)


def _salvage_bound(run: Run, dual: Floats) -> None:
    """Go as far towards an infeasible dual as the columns allow."""
    if run.dual is not None and np.isfinite(dual).all():
        with run.timing("alpha-LP"):
            run.offer_dual(combine(run, run.rows, run.dual, [dual]).dual)


def _after_failure(run: Run, dual: Floats, barrier: Barrier) -> Simplex | None:
    """The rows were never met, so the model may be infeasible: settle that before any optimizing."""
    try_farkas(run, dual)
    known = barrier.columns.take(np.arange(barrier.permanent, len(barrier.columns)))
    basis = find_feasible(run, known)
    if not run.comm.is_root:
        return None
    simplex = run.new_simplex()
    simplex.add(Columns.join([run.form.pinned, known]))
    simplex.load(basis, primal_feasible=True)
    return simplex
