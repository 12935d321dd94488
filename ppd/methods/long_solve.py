"""Rank 0's solves in a start. They may be long, so they show their progress and keep it for a checkpoint."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.result import Phase
from ppd.methods.certificates import artificials, penalty
from ppd.methods.small.probe import Probe
from ppd.methods.state import SolveState
from ppd.numerics.simplex import Ending, Simplex, Solution
from ppd.numerics.vertex import BASIC, LOWER, UPPER, ZERO, Vertex, WarmBasis

_REPORT_SECONDS = 3.0
_LEAST_SLICE_SECONDS, _SLICE_SHARE = 5.0, 0.25
"""With a checkpoint, simplex pauses this often, or after this share of the time so far, to hand over its basis."""
_ARTIFICIAL = ZERO
"""In a kept basis, the status of a bounded row whose artificial is basic. No other such row can have it."""


class LongSolve:
    """Methods are collective, and raise `Stopped` once they have kept what there is to keep; or `Spent`."""

    def __init__(self, state: SolveState, simplex: Simplex, phase: Phase, probe: Probe | None = None) -> None:
        self._state, self._simplex, self._phase, self._probe = state, simplex, phase, probe
        self._saving = state.options.checkpoint is not None
        self._reported_at, self._iterations = state.watch.elapsed, 0
        self._basis_lost = False

    def add(self, columns: Columns) -> int:
        with self._state.timing("subproblems"):
            return self._state.watch.on_root(partial(self._simplex.add, columns))

    def begin(self, resumed: Vertex | None) -> None:
        """From a checkpoint's vertex; or else leave the slack basis in one, to tell the next run of this."""
        state = self._state
        if resumed is not None:
            state.latest_vertex = resumed
            state.watch.on_root(partial(self._restore, resumed.basis))
        elif self._saving:
            slacks = WarmBasis(
                Columns.empty(len(state.rows)), np.empty(0, np.int8), np.full(len(state.rows), BASIC, np.int8)
            )
            state.latest_vertex = Vertex(slacks, np.empty(0))
            self._report()

    def pivot(self, seconds: float, presolve: bool) -> tuple[Ending, Floats]:
        """By simplex, for at most this long. Also returns the dual."""
        state, deadline = self._state, self._state.watch.elapsed + seconds
        if self._basis_lost and state.latest_vertex is not None:
            state.watch.on_root(partial(self._restore, state.latest_vertex.basis))
        self._basis_lost = False
        while True:
            pause = max(_LEAST_SLICE_SECONDS, _SLICE_SHARE * state.watch.elapsed) if self._saving else np.inf
            left = min(deadline - state.watch.elapsed, state.watch.remaining)
            pivots = None
            if self._probe is not None:
                self._probe.require_more()
                pivots = self._probe.pivots(self._simplex.columns)
            ending, dual = self._run(partial(self._simplex.solve, min(pause, left), presolve=presolve, pivots=pivots))
            if ending is not Ending.SPENT and (ending is not Ending.CUT_SHORT or state.comm.broadcast(left <= pause)):
                return ending, dual
            presolve = False  # a presolved model that is cut short leaves no basis

    def interior(self, seconds: float, presolve: bool) -> Ending:
        """By HiGHS's interior method and crossover, from scratch."""
        self._simplex.forget_basis()
        self._basis_lost = True
        seconds = min(seconds, self._state.watch.remaining)
        return self._run(partial(self._simplex.solve, seconds, presolve=presolve, interior=True))[0]

    def _run(self, solve: Callable[[], Solution]) -> tuple[Ending, Floats]:
        state = self._state

        def work() -> tuple[Ending, Floats, int, tuple[Vertex, bool] | None]:
            solution = solve()
            wanted = self._saving or solution.ending is Ending.CUT_SHORT or state.watch.cancelled()
            return solution.ending, solution.y, solution.iterations, self._vertex(solution) if wanted else None

        with state.timing("subproblems"):
            ending, dual, iterations, kept = state.watch.on_root(work, lambda: self._report_if_due(running=True))
        self._iterations += iterations
        if (probe := self._probe) is not None:
            probe.charge(state.comm.on_root(lambda: probe.cost(iterations, self._simplex.columns)))
        if kept is not None:
            state.latest_vertex, feasible = kept
            state.vertex = state.latest_vertex if feasible else None  # a checkpoint would prefer an older one
            if state.dual is not None and ending is Ending.CUT_SHORT:
                from ppd.methods.primal_dual.combine import combine

                with state.timing("alpha-LP"):
                    state.offer_dual(combine(state, state.rows, state.dual, [dual]).dual)
        if self._saving and ending is Ending.CUT_SHORT:
            self._report()
        else:
            self._report_if_due(running=False)
        state.watch.check()
        return ending, dual

    def _vertex(self, solution: Solution) -> tuple[Vertex, bool] | None:
        """On rank 0: the current one, and whether it is feasible."""
        state, simplex = self._state, self._simplex
        if (vertex := simplex.vertex(solution)) is None or (flags := simplex.basic()) is None:
            return None
        if vertex.meets(state.form.rows, state.options.primal_tolerance):
            return vertex, True
        vertex.basis.row_status[-1 - simplex.columns.ids[flags[0] & (simplex.columns.ids < 0)]] = _ARTIFICIAL
        return vertex, False

    def _restore(self, basis: WarmBasis) -> None:
        """On rank 0."""
        rows, spare = self._state.rows, artificials(self._state.rows, penalty(self._state))
        if (basic := basis.row_status[spare.rows] == _ARTIFICIAL).any():
            row_status = basis.row_status.copy()
            row_status[spare.rows[basic]] = np.where(rows.lower > 0, LOWER, UPPER)[spare.rows[basic]]
            status = np.concatenate([basis.column_status, np.where(basic, BASIC, LOWER).astype(np.int8)])
            basis = replace(
                basis, columns=Columns.join([basis.columns, spare]), column_status=status, row_status=row_status
            )
        self._simplex.load(basis, primal_feasible=None)

    def _report_if_due(self, running: bool) -> None:
        if self._state.comm.broadcast(self._state.watch.elapsed >= self._reported_at + _REPORT_SECONDS):
            self._report(self._simplex.iterations_so_far if running else 0)

    def _report(self, running_iterations: int = 0) -> None:
        """A record that counts as no round, or the round limit would depend on the clock."""
        state = self._state
        columns, iterations = state.comm.broadcast((len(self._simplex.columns), self._iterations + running_iterations))
        state.rounds -= self._phase != "whole"  # `record` adds one
        state.record(self._phase, columns, iterations)
        self._reported_at = state.watch.elapsed
