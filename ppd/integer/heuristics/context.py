"""What all of one rank's heuristics work with."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Integers, contains
from ppd.core.columns import Columns
from ppd.integer.branching.node import NodeSubproblem
from ppd.integer.heuristics.soft.side_rows import SideRows
from ppd.integer.model.column_pool import ColumnPool, PricingQuery
from ppd.integer.model.solution import Solution, artificial_columns
from ppd.integer.state import SearchState
from ppd.numerics.dense.master import typical_cost

_ARTIFICIAL_COST = 4.0
"""Times the largest of the likely columns, or the largest dual."""
_WEIGHT_STEP, _WEIGHT_MEMORY = 0.3, 0.98
_PENALTY_FROM = 2.5
"""Times a typical cost, for a column of one row."""


class HeuristicContext:
    def __init__(self, state: SearchState, pool: ColumnPool, rng: "np.random.Generator", is_soft: bool = False) -> None:
        """If it `is_soft`, side rows may be broken at a penalty."""
        self.state, self.form, self.pool, self.rng, form = state, state.form, pool, rng, state.form
        likely = pool.columns.take(np.arange(min(5 * len(form.rows), len(pool.columns))))
        cost = _ARTIFICIAL_COST * (float(np.abs(np.append(likely.cost, state.dual)).max(initial=0)) or 1.0)
        self._penalty_from = _PENALTY_FROM * typical_cost(likely.cost)
        self.side_rows = SideRows(form, state.dual, likely, cost, is_soft)
        artificials = artificial_columns(form.rows, form.is_nonnegative, cost)
        self._hard_artificials = artificials.take(~self.side_rows.soft[artificials.rows])
        self._weights = np.ones(len(self._hard_artificials))
        self.can_fill = form.is_nonnegative & ~self.side_rows.soft
        """Rows that take no more columns once they are at their upper bounds."""

    @property
    def artificials(self) -> Columns:
        """The columns that make any node feasible."""
        hard = self._hard_artificials
        return Columns.join([replace(hard, cost=hard.cost * self._weights), self.side_rows.elastic])

    def reweighted(self, solution: Solution) -> Solution:
        """The rows that it leaves unmet gain weight, so that a search goes on to leave others, and at last none."""
        own, rows, hard = solution.take(solution.columns.ids >= 0), self.form.rows, self._hard_artificials
        missing = rows.shortfall(own.columns.times(own.x, len(rows)))[hard.rows] * hard.all_values
        self._weights = 1 + _WEIGHT_MEMORY * (self._weights - 1) + _WEIGHT_STEP * (missing > 1e-9)
        heavier = replace(hard, cost=hard.cost * self._weights)
        return self.side_rows.completed(own.plus(heavier, np.ceil(missing - 1e-9).clip(0)))

    def unmet(self, point: Solution) -> float:
        """How much of the rows it leaves to artificial columns, but for elastic ones, and to the model's penalties."""
        columns = point.columns
        is_penalty = (columns.lengths == 1) & (columns.cost > self._penalty_from)
        return float(
            point.x[((columns.ids < 0) | is_penalty) & ~contains(self.side_rows.elastic.ids, columns.ids)].sum()
        )

    def node(self, fixed: Solution, representatives: Integers | None = None) -> NodeSubproblem:
        return NodeSubproblem(self.form, self.can_fill, fixed, representatives)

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
