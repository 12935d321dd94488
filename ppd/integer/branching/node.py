"""A node's subproblem: what is left once some columns are fixed, and Ryan-Foster decisions have merged some rows."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Flags, Floats, Integers, contains, positions
from ppd.core.columns import Columns
from ppd.core.randomness import random_words
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.integer.model.column_pool import PricingQuery
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.solution import Solution

_MET = 1e-9


@record
class RestrictedProblem:
    """`columns` are the `originals` on the rows `kept`, in the same order."""

    originals: Columns
    columns: Columns
    rows: Rows
    kept: Integers


class NodeSubproblem:
    """Row i is merged into row `representatives[i]`: a column has all the rows of one representative, or none."""

    def __init__(self, form: IntegerForm, can_fill: Flags, fixed: Solution, representatives: Integers | None) -> None:
        count = len(form.rows)
        self._form, self.fixed, activity = form, fixed, fixed.columns.times(fixed.x, count)
        self.rows = rows = Rows(form.rows.lower - activity, form.rows.upper - activity)
        self.is_closed = can_fill & (rows.upper <= _MET)
        is_met = (rows.upper == np.inf) & np.where(form.is_nonnegative, rows.lower <= _MET, rows.lower == -np.inf)
        self.is_active, self._representatives = ~self.is_closed & ~is_met, representatives
        self.tags = self.is_closed.astype(np.int64)
        if representatives is not None:
            is_merged = (representatives != np.arange(count)) & self.is_active
            weights = np.where(is_merged, random_words(count) >> np.uint64(28), 0).astype(np.int64)
            self.tags += weights - np.bincount(representatives, weights, count).astype(np.int64)
            self.is_active &= ~is_merged

    def query(self, dual: Floats, count: int, threshold: float = np.inf) -> PricingQuery:
        return PricingQuery(self.own_dual(dual), self.tags, count, threshold, self.is_closed, self._representatives)

    def own_dual(self, dual: Floats) -> Floats:
        """A representative takes the duals of the rows merged into it. Inactive rows have none."""
        pooled = dual if self._representatives is None else np.bincount(self._representatives, dual, len(dual))
        return np.where(self.is_active, pooled, 0.0)

    def fits(self, columns: Columns) -> np.ndarray:
        return replace(columns, values=None).transpose_times(self.tags.astype(np.float64)) == 0

    def widened(self, artificials: Columns) -> Columns:
        """Those of the active rows. A representative's is also on the rows merged into it."""
        columns = artificials.take(self.is_active[artificials.rows])
        if self._representatives is None:
            return columns
        count = len(self._representatives)
        groups = Columns.singletons(self._representatives, np.ones(count), count).transposed(count).take(columns.rows)
        values = None if columns.values is None else np.repeat(columns.values, groups.lengths)
        ids = columns.ids - 2 * count * (groups.lengths - 1)  # so that no two different columns share an id
        cost, rows = columns.cost * np.sqrt(groups.lengths), groups.rows.astype(columns.rows.dtype)
        return Columns(ids, cost, groups.starts, rows, values, integer=columns.integer)

    def restricted_to(self, candidates: Columns) -> RestrictedProblem:
        """Without the rows that no candidate has, which had better be met already."""
        fixed = self.fixed
        kept = self.is_active & (np.bincount(candidates.rows, minlength=len(self.is_active)) > 0)
        columns = candidates.on_rows(kept)
        if columns.upper is not None and (again := contains(fixed.columns.ids, columns.ids)).any():
            columns = replace(columns, upper=columns.upper.copy())
            columns.all_upper[again] -= fixed.x[positions(columns.ids[again], fixed.columns.ids)]
        is_useful = ((columns.lengths > 0) | (columns.cost < 0) | (columns.all_lower < 0)) & (columns.all_upper > 0)
        if not is_useful.all():
            candidates, columns = candidates.take(is_useful), columns.take(is_useful)
        return RestrictedProblem(candidates, columns, self.rows.take(kept), np.flatnonzero(kept))
