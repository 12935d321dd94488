"""Relaxation-induced neighbourhoods, after Danna, Rothberg and Le Pape, for models that are no set models.

The values that the LP and the incumbent share are kept, and HiGHS searches the core's cheapest columns for the rest.
"""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import positions
from ppd.core.columns import Columns
from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.model.presolve import Subproblem, presolve
from ppd.integer.model.solution import Solution
from ppd.integer.tree.core_problem import CoreProblem

_COLUMNS_PER_ROW, _LEAST_COLUMNS = 4, 2000
_LEAST_SECONDS, _SECONDS_PER_SQUARED_ROW = 1.0, 7e-7
"""HiGHS took 4 s to find a good vehicle schedule of 2,500 rows, and 12 s for one of 4,500."""


class Rins:
    """A search that ends frees more the next time, and one that runs out of time frees less."""

    def __init__(self, context: HeuristicContext, core: CoreProblem, relaxed: Solution) -> None:
        self._context, self._core, self._relaxed = context, core, relaxed
        self._count = max(_LEAST_COLUMNS, _COLUMNS_PER_ROW * len(context.form.rows))
        self._freed_share = 0.1 * context.form.comm.rank / context.form.comm.size
        self._seconds = max(_LEAST_SECONDS, _SECONDS_PER_SQUARED_ROW * len(context.form.rows) ** 2)

    def step(self) -> float:
        from ppd.integer.tree.highs import HighsMip

        state, before, cutoff = self._context.state, self._context.state.objective, self._context.state.cutoff
        columns, form = self._neighbourhood(), state.form
        problem = presolve(Subproblem(columns, form.rows, form.shift_error, state.gate.tolerance), state.dual, cutoff)
        has_ended = True
        if problem is not None and len(problem.columns):
            mip = HighsMip(problem, state.options, state.resolution, self._context.seed())
            mip.set(mip_pscost_minreliable=1, mip_detect_symmetry=False)
            has_ended = mip.solve(
                self._seconds, cutoff, lambda _: state.cancelled(), lambda x: state.offer(Solution.of(columns, x))
            ).has_ended
        if has_ended:
            self._freed_share = min(1.0, self._freed_share + 0.1)
            self._count *= 1 + (state.incumbent is None or self._freed_share == 1)
        else:
            self._freed_share, self._seconds = 0.7 * self._freed_share, 1.3 * self._seconds
        self._count = min(self._count, len(self._core.columns))
        return state.gain_since(before)

    def _neighbourhood(self) -> Columns:
        state, core, points = self._context.state, self._core, [self._relaxed]
        points += [] if state.incumbent is None else [state.incumbent]
        count = max(min(self._count, core.needed(state)), int(np.searchsorted(core.reduced, 0.0, "right")))
        columns = Columns.join([core.columns.take(np.arange(count)), *(point.columns for point in points)])
        columns = columns.take(np.unique(columns.ids, return_index=True)[1])
        shared = np.full(len(columns), np.inf)
        for point in points:
            x = np.bincount(positions(point.columns.ids, columns.ids), point.x, len(columns))
            shared = np.minimum(shared, np.floor(x + 1e-6))
        is_kept = columns.all_integer & (shared > 0) & (self._context.rng.random(len(columns)) >= self._freed_share)
        return replace(columns, lower=np.where(is_kept, shared, columns.all_lower))
