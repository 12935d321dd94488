"""The barrier start: one interior path on rank 0, with every column priced, and the working set renewed, each step.

Columns enter while their reduced cost is still positive, so the path bends little when they do. That takes about
as many steps as a barrier on the final working set alone.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ppd.arrays import Floats, Integers
from ppd.block import Columns
from ppd.cluster.threads import borrowed_cores
from ppd.columns.duplicates import Signatures, repeats
from ppd.columns.pricing import FeasibleDual, column_value
from ppd.columns.shard import keep_smallest
from ppd.errors import Stopped
from ppd.methods.assign import random_columns
from ppd.methods.certificates import find_feasible, try_farkas
from ppd.methods.combine import combine
from ppd.methods.run import Run
from ppd.subproblem.barrier import Barrier, Iterate
from ppd.subproblem.crossover import cross_over
from ppd.subproblem.simplex import Simplex

import os

T = lambda name, default: float(os.environ.get(name, default))
_COLUMNS_PER_ROW = T("K", 8)
_LEAST_SIZE = int(T("LEAST", 1000))
_ENTERING_SHARE = T("ADD", 0.3)
_QUICK_ROWS = 2500
"""A step on fewer rows is too short to need a listener for stop requests."""
_ROWS_PER_THREAD = int(T("RPT", 250))


class _State(Enum):
    GOING = auto()
    CONVERGED = auto()
    STALLED = auto()


@dataclass(frozen=True)
class _Order:
    """What rank 0 asks the ranks to look for."""

    dual: Floats
    cutoff: float
    count: int
    ids: Integers
    signatures: Floats
    cost: Floats


@dataclass(frozen=True)
class _Report:
    """How the path stood after a pricing pass."""

    state: _State
    objective: float
    dual: FeasibleDual | None
    columns: int
    row_residual: float


class _Scout:
    """One rank's search for entering columns."""

    def __init__(self, run: Run, signatures: Signatures) -> None:
        self._form, self._signatures, self._share = run.form, signatures, run.pricer.share
        self._skipped = np.zeros(run.form.shard.slot_count, np.bool_)
        self._overshoot = 1.0

    def search(self, order: _Order) -> tuple[Columns, bool]:
        """The cheapest columns outside the working set, and whether they include all that price out.

        Duplicates are skipped from then on: a generator's cheapest pairings come back thousands of times.
        """
        form, share = self._form, self._share(order.count)
        members, wanted = form.slots(order.ids), int(share * self._overshoot)
        self._skipped[members] = True
        slots, reduced = form.shard.smallest(order.dual, order.cutoff, wanted, self._skipped)
        self._skipped[members] = False
        columns = form.fetch(slots)
        repeated = repeats(self._signatures.of(columns), columns.cost, order.signatures, order.cost)
        self._skipped[slots[repeated]] = True
        fresh = np.flatnonzero(~repeated)
        self._overshoot = min(30.0, 1.5 * (len(slots) + 1) / (len(fresh) + 1) - 0.5)
        complete = len(slots) < wanted or reduced.max() >= 0
        return columns.take(keep_smallest(fresh, reduced[fresh], share)[0]), complete


class _Path:
    """Rank 0's side: the barrier, and the choice of who stays in its working set."""

    def __init__(self, run: Run, barrier: Barrier, signatures: Signatures, size: int) -> None:
        self._run, self.barrier, self._signatures, self._size = run, barrier, signatures, size
        self._violated = size
        self._dropped = np.empty(0, np.int64)

    def step(self) -> _Order:
        barrier = self.barrier
        # While many columns price out, a small barrier parameter would leave no room to take them in.
        barrier.step(least_centring=T("SMIN", 0.1) if self._violated > self._size / 100 else 0.0)
        z, columns = barrier.point.z[barrier.permanent :], barrier.columns
        place = min(self._size, len(z) - 1)
        cutoff = T("CUT", 0.7) * np.partition(z, place)[place] if len(z) else np.inf
        room = self._size + np.count_nonzero(barrier.point.v > barrier.point.z)
        count = int(_ENTERING_SHARE * room)
        if len(z) > 2 * room:  # a large optimal face would draw in every column that lies on it
            cutoff = 0.0
        self._known = self._signatures.of(columns)[barrier.permanent :], columns.cost[barrier.permanent :]
        dual = self._run.rows.signed(barrier.point.y)
        return _Order(dual, float(cutoff), count, columns.ids[barrier.permanent :], *self._known)

    def absorb(self, order: _Order, found: list[tuple[Columns, bool]]) -> _Report:
        run, barrier = self._run, self.barrier
        new = Columns.join([columns for columns, _ in found])
        reduced = new.reduced_costs(order.dual)
        self._violated = int(np.count_nonzero(reduced < -run.pricer.tolerance))
        dual = None
        if all(complete for _, complete in found) and self._violated < len(new) / 2 + 1:
            members = barrier.columns
            negative = np.flatnonzero(members.reduced_costs(order.dual)[barrier.permanent :] < 0) + barrier.permanent
            suspects = Columns.join([barrier.pinned, members.take(negative), new.take(reduced < 0)])
            value, _ = column_value(suspects, order.dual, run.pricer.tolerance)
            dual = FeasibleDual(order.dual, value) if value > -np.inf else None
        report = _Report(self._state(dual), barrier.objective, dual, len(barrier.columns), barrier.row_residual)
        if os.environ.get("V"):
            print(
                f"{len(barrier._errors)} W {len(barrier.columns)} new {len(new)} viol {self._violated} obj {barrier.objective:.8g} b {dual.bound(run.rows) if dual else 0:.8g} gap {barrier.gap:.1e} rp {barrier.row_residual:.1e} rd {barrier.dual_residual:.1e} step {barrier.step_length:.2f} cut {order.cutoff:.2g} t {run.watch.elapsed:.3f}"
            )
        if report.state is _State.GOING and len(new):
            fresh = ~repeats(self._signatures.of(new), new.cost, *self._known)
            self._exchange(new.take(fresh), reduced[fresh])
        return report

    def _exchange(self, new: Columns, reduced: Floats) -> None:
        barrier = self.barrier
        # A column that prices out after it was dropped shows that the set is too small.
        self._size += int(T("GROW", 2) * np.count_nonzero(np.isin(new.ids[reduced < 0], self._dropped)))
        idleness = barrier.idleness
        idleness[: barrier.permanent] = 0
        full = np.count_nonzero(barrier.point.v > barrier.point.z)
        kept = np.ones(len(idleness), np.bool_)
        if (room := self._size + barrier.permanent + full) < len(kept):
            kept[np.argpartition(idleness, room)[room:]] = False
            kept |= idleness < T("KEEP", 1)
        self._dropped = np.concatenate([self._dropped, barrier.columns.ids[~kept]])
        barrier.exchange(kept, new, reduced, T("ZF", 0.5) * float(np.median(barrier.point.z[kept])))

    def _state(self, dual: FeasibleDual | None) -> _State:
        run, barrier = self._run, self.barrier
        wanted = min(run.options.gap, 1e-7) / 3
        bound = dual.bound(run.rows) if dual else -np.inf
        if barrier.row_residual < 1e-7 and barrier.gap < wanted and run.gap(barrier.objective, bound) < wanted:
            return _State.CONVERGED
        return _State.STALLED if barrier.stalled else _State.GOING


def new_barrier(run: Run, columns: Columns) -> Barrier:
    return Barrier(run.rows, np.maximum(run.form.greatest_entry, -run.form.least_entry), run.form.pinned, columns)


def barrier_start(run: Run, resumed: tuple[Columns, Iterate] | None = None) -> Simplex | None:
    """Leaves a feasible dual in `run` if it finds one, and returns rank 0's subproblem at or near a vertex."""
    comm, signatures = run.comm, Signatures(len(run.rows))
    size = max(_LEAST_SIZE, int(_COLUMNS_PER_ROW * len(run.rows)))
    with run.timing("pricing"):
        columns = resumed[0] if resumed else _first_columns(run, signatures, size)
    path = None
    if comm.is_root:
        run.barrier = new_barrier(run, columns)
        if resumed:
            run.barrier.point = resumed[1]
        path = _Path(run, run.barrier, signatures, size)
    if not comm.broadcast(path and len(path.barrier.columns)):
        run.barrier = None
        return run.new_simplex() if comm.is_root else None

    threads = 1 if run.options.threads else len(run.rows) // _ROWS_PER_THREAD
    scout, order = _Scout(run, signatures), None
    try:
        with borrowed_cores(comm, threads):
            while True:
                run.watch.check()
                with run.timing("barrier"):
                    on_root = comm.on_root if len(run.rows) < _QUICK_ROWS else run.watch.on_root
                    order = on_root(lambda: path.step())  # type: ignore[union-attr]
                with run.timing("pricing"):
                    found = comm.gather(scout.search(order))
                with run.timing("barrier"):
                    report = comm.on_root(lambda: path.absorb(order, found))  # type: ignore[union-attr] # noqa: B023
                run.offer_dual(report.dual)
                run.record("barrier", report.columns, 1, objective=report.objective)
                if report.state is not _State.GOING:
                    break
        if report.state is _State.STALLED:
            run.note("The barrier stalled; simplex goes on from its best point.")
            _salvage_bound(run, order.dual)
            if report.row_residual > 1e-3:
                return _after_failure(run, order.dual, path.barrier if path else None)
        with run.timing("crossover"):
            spare = 2 * len(run.rows) if run.options.basis else 0
            first = run.watch.run(
                path and (lambda: cross_over(path.barrier, run.new_simplex, lambda: run.watch.remaining, spare))
            )
            run.watch.check()
    except Stopped:
        if order is not None:
            _salvage_bound(run, order.dual)
        raise
    run.barrier = None
    return first


def _first_columns(run: Run, signatures: Signatures, size: int) -> Columns:
    """On rank 0: half at random, and half the best under a known dual, or the cheapest for what they cover."""
    drawn = random_columns(run, size // 2 + 1, 1)

    def guess() -> Floats:
        sizes = np.maximum(run.form.greatest_entry, -run.form.least_entry)
        direction = run.rows.signed(np.sign(run.rows.anchor) / np.where(sizes > 0, sizes, 1))
        covered = drawn.transpose_times(direction)
        prices = drawn.cost[covered > 0] / covered[covered > 0]
        return direction * float(np.quantile(prices, 0.02)) if len(prices) else 0 * direction

    cheapest = run.pricer.cheapest_here(run.comm.on_root(guess), np.inf, run.pricer.share(size), np.empty(0, np.int64))
    columns = Columns.join([drawn, *run.comm.gather(cheapest)])
    columns = columns.take(np.unique(columns.ids, return_index=True)[1])
    return columns.take(~repeats(signatures.of(columns), columns.cost, np.empty(0), np.empty(0)))


def _salvage_bound(run: Run, dual: Floats) -> None:
    """Go as far towards an infeasible dual as the columns allow."""
    if run.dual is not None and np.isfinite(dual).all():
        with run.timing("alpha-LP"):
            run.offer_dual(combine(run, run.rows, run.dual, [dual]).dual)


def _after_failure(run: Run, dual: Floats, barrier: Barrier | None) -> Simplex | None:
    """The rows were never met, so the model may be infeasible: settle that before any optimizing."""
    run.barrier = None
    try_farkas(run, dual)
    known = Columns.empty(len(run.rows))
    if barrier is not None:
        known = barrier.columns.take(np.arange(barrier.permanent, len(barrier.columns)))
    basis = find_feasible(run, known)
    if barrier is None:
        return None
    simplex = run.new_simplex()
    simplex.add(Columns.join([run.form.pinned, known]))
    simplex.load(basis, primal_feasible=True)
    return simplex
