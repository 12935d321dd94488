"""Side rows as soft ones: a heuristic may break them at a penalty, which rises until its solution keeps to them.

Under hard caps a dive spends them early, and must end on expensive columns that no small neighbourhood can replace.
"""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats, contains
from ppd.core.columns import Columns
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.solution import Solution, artificial_columns

_FIRST_SHARE = 0.05
"""The least penalty, beyond the LP's dual: this share of a typical cost for a typical entry."""
_PARTS = 8
"""A row whose entries are not all 1 is broken in steps of a typical entry over this."""
_FALL = 0.3
"""A penalty falls at this share of the pace at which it rises."""


class SideRows:
    """Those of a set model that do not partition, pack or cover. Their artificial columns are *elastic* ones."""

    def __init__(self, form: IntegerForm, dual: Floats, likely: Columns, most_cost: float, are_soft: bool) -> None:
        """Unless they `are_soft`, there are no elastic columns."""
        count, self._rows, self._lp_dual = len(form.rows), form.rows, dual
        self.soft = form.is_side & are_soft
        entries = likely.magnitudes.times(np.ones(len(likely)), count)
        sizes = np.where(entries > 0, entries / np.maximum(np.bincount(likely.rows, minlength=count), 1), 1.0)
        both_ways = artificial_columns(form.rows, np.zeros(count, np.bool_), 0.0)
        elastic = both_ways.take(self.soft[both_ways.rows])
        steps = np.where(form.is_unit, 1.0, sizes / _PARTS)[elastic.rows]
        self._elastic = replace(elastic, values=elastic.all_values * steps)
        self._worth = np.maximum(self._elastic.transpose_times(dual), 0.0)
        shares, typical = steps / sizes[elastic.rows], float(np.median(np.abs(likely.cost))) if len(likely) else 0.0
        self._least, self._most = _FIRST_SHARE * (typical or most_cost / 4) * shares, most_cost * shares
        self._extra = self._least

    @property
    def elastic(self) -> Columns:
        return replace(self._elastic, cost=self._worth + self._extra)

    @property
    def dual(self) -> Floats:
        """The LP's, with what the penalties have risen by."""
        rises = (self._extra - self._least) / self._elastic.all_values**2
        return self._lp_dual + self._elastic.times(rises, len(self._rows))

    def completed(self, solution: Solution) -> Solution:
        """With just the elastic columns that it needs, at their present penalties."""
        if not len(elastic := self.elastic):
            return solution
        own = solution.take(~contains(elastic.ids, solution.columns.ids))
        missing = self._rows.shortfall(own.columns.times(own.x, len(self._rows)))
        return own.plus(elastic, np.ceil(missing[elastic.rows] / elastic.all_values - 1e-7).clip(0))

    def is_all_it_lacks(self, solution: Solution) -> bool:
        """Whether the solution's only artificial columns are elastic ones."""
        ids = solution.columns.ids
        return bool(contains(self._elastic.ids, ids[ids < 0]).all())

    def relax(self) -> None:
        self._extra = self._least

    def adapt(self, solution: Solution, pace: float) -> None:
        """Multiply the penalties that this solution pays by exp(pace), and lower the others."""
        is_paid = contains(solution.columns.ids, self._elastic.ids)
        self._extra = np.clip(self._extra * np.exp(np.where(is_paid, pace, -_FALL * pace)), self._least, self._most)
