"""Presolve, a barrier over every column, and a crossover. It takes a predictable time, where simplex does not."""

from functools import cached_property

import numpy as np

from ppd.core.columns import Columns
from ppd.methods.small.whole import gather_columns
from ppd.methods.state import SolveState
from ppd.numerics.crossover.by_highs import cross_over, sharpen
from ppd.numerics.crossover.by_pushes import push_to_vertex
from ppd.numerics.normal.minimum_degree import Pattern, minimum_degree
from ppd.numerics.normal.sparse import SparseEquations
from ppd.numerics.normal.system import Abandoned, Breakdown
from ppd.numerics.plain_barrier import PlainBarrier
from ppd.numerics.presolve.presolved import Presolved
from ppd.numerics.simplex import Simplex
from ppd.numerics.vertex import Vertex

_MOST_DENSE_ROWS = 8000
"""That part of the factor takes 512 MB."""
_MOST_STEPS = 80
_ROWS_MET = 1e-7
_NEAR = 1e-4
"""A path that stalls with less error than this is still worth a crossover."""


class PlainStart:
    """Methods are collective. Rank 0 does the work."""

    def __init__(self, state: SolveState) -> None:
        self._state = state

    @cached_property
    def factor_seconds(self) -> float:
        """An estimate from counts; infinite if the factor would not fit, or nothing is left to factorize."""
        columns = gather_columns(self._state)
        with self._state.timing("presolve"):
            return self._state.watch.on_root(lambda: self._prepare(columns))

    def run(self) -> bool:
        """Whether it left a vertex in the state, which is then most likely proved."""
        state = self._state
        if self.factor_seconds == np.inf:
            return False
        shape = state.comm.on_root(lambda: (len(self._model.rows), len(self._model.columns)))
        state.note("A barrier takes every column: {:,} rows and {:,} columns after presolve.".format(*shape))
        with state.timing("barrier"):
            is_near = self._follow(shape[1])
        if not is_near:
            state.note("That barrier did not converge.")
            return False
        with state.timing("pricing"):
            state.offer_dual(
                state.pricing.feasible(state.comm.on_root(lambda: self._model.dual(self._barrier.point.y)))
            )
        with state.timing("crossover"):
            for reach in (self._by_pushes, self._by_highs):
                vertex = state.watch.on_root(reach, lambda: state.busy("crossover"))
                if vertex is not None and vertex.objective < state.objective:
                    state.vertex, state.simplex = vertex, None
                if state.proved:
                    state.record("barrier", len(vertex.x) if vertex else 0, 0)
                    break
                state.watch.check()
        return state.vertex is not None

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
        for _ in range(_MOST_STEPS):
            objective, error, has_ended = state.watch.on_root(self._step, lambda: state.busy("factorizing"))
            state.record("barrier", columns, 1, objective=objective)
            state.watch.check()
            if has_ended:
                break
        return error < _NEAR

    def _begin(self) -> bool:
        model, sizes = self._model, self._state.form.row_sizes[self._model.kept_rows]
        is_pinned = model.columns.all_lower != 0
        plain = model.columns.take(~is_pinned) if is_pinned.any() else model.columns
        try:
            with np.errstate(all="ignore"):
                self._barrier = PlainBarrier(
                    model.rows, sizes, model.columns.take(is_pinned), plain, lambda c: SparseEquations(self._pattern, c)
                )
        except Breakdown:
            return False
        return True

    def _step(self) -> tuple[float, float, bool]:
        state, barrier = self._state, self._barrier
        barrier.step()
        gap = max(barrier.gap, state.gap(barrier.objective, barrier.objective - barrier.complementarity))
        residual = max(barrier.row_residual, barrier.dual_residual)
        converged = gap < min(state.options.gap, 1e-7) / 3 and residual < _ROWS_MET
        return barrier.objective, max(barrier.gap, residual), converged or barrier.stalled

    def _by_pushes(self) -> Vertex | None:
        def tick() -> None:
            if self._state.watch.cancelled():
                raise Abandoned

        try:
            with np.errstate(all="ignore"):
                return self._restored(push_to_vertex(self._barrier, tick), 0.1)
        except Abandoned:
            return None

    def _by_highs(self) -> Vertex | None:
        state = self._state

        def new_simplex() -> Simplex:
            return Simplex(self._model.rows, state.options, state.watch.cancelled)

        sharpen(self._barrier, state.watch.cancelled)
        simplex = cross_over(self._barrier, new_simplex, lambda: state.watch.remaining)
        return self._restored(simplex.vertex(simplex.solve(state.watch.remaining)), 1.0)

    def _restored(self, reduced: Vertex | None, tolerance_share: float) -> Vertex | None:
        if reduced is None:
            return None
        vertex, state = self._model.vertex(reduced), self._state
        return vertex if vertex.meets(state.rows, tolerance_share * state.options.primal_tolerance) else None
