"""Dives on rough LPs over a part of a solution. A pricer makes the columns for that part, which no pool would have."""

import math

import numpy as np

from ppd.core.arrays import Flags
from ppd.core.columns import Columns
from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.lns import related
from ppd.integer.model.column_pool import PricingQuery
from ppd.integer.model.solution import Solution
from ppd.methods.rough.dive import RoughDive
from ppd.methods.rough.generation import RoughGeneration, fit
from ppd.numerics.multipliers import Multipliers

_FIRST_ROWS, _LEAST_ROWS, _MOST_ROWS = 400.0, 150.0, 1500.0
_FIRST_COLUMNS_PER_ROW, _FIRST_ROUNDS = 8, 3


class PricedDives:
    """The part grows while its LP leaves nothing to gain, and shrinks while dives lose what it leaves."""

    def __init__(self, context: HeuristicContext) -> None:
        self._context, self._state, self._rows = context, context.state, _FIRST_ROWS

    def step(self) -> float:
        state, before = self._state, self._state.objective
        if state.incumbent is not None and (other := self._dive(state.incumbent)) is not None:
            state.offer(other)
        return state.gain_since(before)

    def _dive(self, solution: Solution) -> Solution | None:
        freed = related(solution, self._context, self._rows * math.exp(0.3 * self._context.rng.normal()))
        kept, old = solution.take(~freed), solution.take(freed)
        master = self._master(kept, old)
        generation = RoughGeneration(master, self._price, self._context.rng)
        master = generation.solved(master)
        for _ in range(_FIRST_ROUNDS):
            master = generation.solved(generation.priced(master)[0])
        dive = RoughDive(generation, master)
        is_met = dive.run(cutoff=old.objective)
        has_lost = not is_met or dive.fixed.cost.sum() > old.objective
        growth = 1.15 if master.objective > old.objective - generation.unit / 2 else 0.93 if has_lost else 1.0
        self._rows = min(max(self._rows * growth, _LEAST_ROWS), _MOST_ROWS, len(master.rows))
        return kept.plus(dive.fixed, np.ones(len(dive.fixed))) if is_met else None

    def _master(self, kept: Solution, old: Solution) -> Multipliers:
        node, dual = self._context.node(kept), self._state.dual
        cheapest = self._context.pool.cheapest(node.query(dual, int(_FIRST_COLUMNS_PER_ROW * self._rows)))
        first = Columns.join([old.columns, self._state.singletons, cheapest])
        first = first.take(np.unique(first.ids, return_index=True)[1])
        return Multipliers.without_columns(node.rows, dual).plus(first.take(fit(first, node.rows.upper)))

    def _price(self, master: Multipliers, is_open: Flags, count: int) -> Columns:
        self._state.check()
        query = PricingQuery(master.dual, (~is_open).astype(np.int64), count, 0.0, ~is_open)
        found = self._context.cheapest(query)
        return found.take(found.reduced_costs(query.dual) < 0)
