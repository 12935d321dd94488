"""Presolve, a barrier over every column of a small model on rank 0, and a crossover."""

from collections.abc import Callable
from itertools import count
from typing import TypeVar

import numpy as np

from ppd.cluster.team import Team
from ppd.core.columns import Columns
from ppd.core.result import Outcome
from ppd.methods.barrier.crossover import reach_vertex
from ppd.methods.first_columns import every_column
from ppd.methods.plan import Budget
from ppd.methods.state import SolveState
from ppd.numerics.mehrotra import MehrotraBarrier
from ppd.numerics.normal.minimum_degree import Pattern, minimum_degree
from ppd.numerics.normal.sparse import SparseEquations
from ppd.numerics.normal.system import Breakdown
from ppd.numerics.presolve.presolved import Presolved
from ppd.numerics.vertex import Vertex

Value = TypeVar("Value")

_MOST_DENSE_ROWS = 8000
"""That part of the factor takes 512 MB."""
_MOST_STEPS = 80
_ROWS_MET = 1e-7
_NEAR = 1e-2
"""A path with less error than this goes on past its last step, and if it stalls it is still worth a crossover."""


def full_barrier(state: SolveState, _: Budget) -> Outcome:
    return FullBarrier.of(state).run()


class FullBarrier:
    """Methods are collective. Rank 0 does the work. It is its own `PathEnd`."""

    is_presolved = True

    def __init__(self, state: SolveState) -> None:
        self._state, columns = state, every_column(state)
        with state.timing("presolve"):
            self.factor_seconds = state.watch.on_root(lambda: self._prepare(columns))
            """An estimate from counts; infinite if the factor would not fit, or nothing is left to factorize."""

    @classmethod
    def of(cls, state: SolveState) -> "FullBarrier":
        state.full_barrier = state.full_barrier or cls(state)
        return state.full_barrier

    def run(self) -> Outcome:
        state, self._state.full_barrier = self._state, None
        if self.factor_seconds == np.inf:
            return "unsuited"
        shape = state.comm.on_root(lambda: (len(self._model.rows), len(self._model.columns)))
        state.note("A barrier takes every column: {:,} rows and {:,} columns after presolve.".format(*shape))
        with state.timing("barrier"):
            if not self._follow(shape[1]):
                return "stalled"
        with state.timing("pricing"):
            dual = state.comm.on_root(lambda: self._model.dual(self.barrier.point.y))
            state.offer_dual(state.pricing.feasible(dual))
        before = state.vertex
        reach_vertex(state, self, is_rough=False)
        return "stalled" if state.vertex is before else "vertex"

    def refine(self) -> bool:
        return True

    def by_team(self, work: Callable[[Team], Value]) -> Value:
        return self._state.watch.on_root(lambda: work(Team(None, self._state.watch.cancelled)))

    def restored(self, vertex: Vertex) -> Vertex:
        return self._model.vertex(vertex)

    def _prepare(self, columns: Columns) -> float:
        self._model = Presolved(columns, self._state.rows)
        if not len(self._model.columns.rows):
            return np.inf
        self._pattern: Pattern = minimum_degree(self._model.columns, len(self._model.rows))
        return self._pattern.seconds if self._pattern.dense_rows <= _MOST_DENSE_ROWS else np.inf

    def _follow(self, columns: int) -> bool:
        state = self._state
        if not state.watch.on_root(self._begin):
            return False
        for steps in count(1):
            objective, error, has_ended = state.watch.on_root(self._step, lambda: state.busy("factorizing"))
            state.record("barrier", columns, 1, objective=objective)
            state.watch.check()
            if has_ended or (steps >= _MOST_STEPS and error >= _NEAR):
                break
        return error < _NEAR

    def _begin(self) -> bool:
        model, sizes = self._model, self._state.form.row_sizes[self._model.kept_rows]
        is_pinned = model.columns.all_lower != 0
        plain = model.columns.take(~is_pinned) if is_pinned.any() else model.columns
        try:
            with np.errstate(all="ignore"):
                self.barrier = MehrotraBarrier(
                    model.rows, sizes, model.columns.take(is_pinned), plain, lambda c: SparseEquations(self._pattern, c)
                )
        except Breakdown:
            return False
        return True

    def _step(self) -> tuple[float, float, bool]:
        state, barrier = self._state, self.barrier
        barrier.step()
        gap = max(barrier.gap, state.gap(barrier.objective, barrier.objective - barrier.complementarity))
        residual = max(barrier.row_residual, barrier.dual_residual)
        converged = gap < min(state.options.gap, 1e-7) / 3 and residual < _ROWS_MET
        return barrier.objective, max(barrier.gap, residual), converged or barrier.stalled
