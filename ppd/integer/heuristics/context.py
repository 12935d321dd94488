"""What all of one rank's heuristics work with."""

import numpy as np

from ppd.core.columns import Columns
from ppd.integer.model.column_pool import ColumnPool, PricingQuery, without_duplicates
from ppd.integer.model.solution import Solution, artificial_columns
from ppd.integer.state import SearchState
from ppd.integer.tree.core_problem import CoreProblem

_ARTIFICIAL_COST = 4.0
"""Times the largest of the likely columns, or the largest dual."""


class HeuristicContext:
    def __init__(self, state: SearchState, core: CoreProblem) -> None:
        self.state, self.form, form = state, state.form, state.form
        self.rng = np.random.default_rng([state.options.seed, form.comm.rank])
        self.pool = ColumnPool(without_duplicates(core.columns, len(form.rows)), state.dual, core.beyond == np.inf)
        likely = self.pool.columns.cost[: 5 * len(form.rows)]
        largest = float(np.abs(np.append(likely, state.dual)).max(initial=0)) or 1.0
        self.artificials = artificial_columns(form.rows, form.is_nonnegative, _ARTIFICIAL_COST * largest)
        """The columns that make any node feasible."""

    def seed(self) -> int:
        return int(self.rng.integers(1 << 30))

    @property
    def has_more(self) -> bool:
        """Whether the shards or a pricer may have columns that the pool lacks."""
        return not self.pool.has_all_columns or self.state.generator is not None

    def cheapest(self, query: PricingQuery) -> Columns:
        """Of the whole model, and of a pricer's."""
        if self.state.priced is not None:
            return Columns.join([self.pool.cheapest(query), self.state.priced.cheapest(query)])
        return self.state.ask(query) if self.has_more else self.pool.cheapest(query)

    def meets_rows(self, solution: Solution) -> bool:
        return self.state.gate.meets_rows(solution)
