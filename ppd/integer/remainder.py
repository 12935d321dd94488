"""What is left to decide once some columns are fixed, and some rows tied together."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats, Integers, contains, positions
from ppd.core.columns import Columns
from ppd.core.randomness import random_words
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.integer.form import IntegerForm
from ppd.integer.plan import Plan
from ppd.integer.pool import Query

_MET = 1e-9


@record
class Subproblem:
    """`columns` are the `originals` on the rows `kept`, in the same order."""

    originals: Columns
    columns: Columns
    rows: Rows
    kept: Integers


class Remainder:
    """Row i is tied to row `leaders[i]`: a column has all the rows of one leader, or none."""

    def __init__(self, form: IntegerForm, fixed: Plan, leaders: Integers | None = None) -> None:
        count = len(form.rows)
        self._form, self.fixed, activity = form, fixed, fixed.columns.times(fixed.x, count)
        self._rows = rows = Rows(form.rows.lower - activity, form.rows.upper - activity)
        self.is_closed = form.is_rising & (rows.upper <= _MET)
        is_met = (rows.upper == np.inf) & np.where(form.is_rising, rows.lower <= _MET, rows.lower == -np.inf)
        self.is_live, self._leaders = ~self.is_closed & ~is_met, leaders
        self.tags = self.is_closed.astype(np.int64)
        if leaders is not None:
            is_follower = (leaders != np.arange(count)) & self.is_live
            weights = np.where(is_follower, random_words(count) >> np.uint64(28), 0).astype(np.int64)
            self.tags += weights - np.bincount(leaders, weights, count).astype(np.int64)
            self.is_live &= ~is_follower

    def query(self, dual: Floats, count: int, threshold: float = np.inf) -> Query:
        return Query(self.own_dual(dual), self.tags, count, threshold, self.is_closed, self._leaders)

    def own_dual(self, dual: Floats) -> Floats:
        """A leader takes its followers' duals, and the other rows that have gone have none."""
        pooled = dual if self._leaders is None else np.bincount(self._leaders, dual, len(dual))
        return np.where(self.is_live, pooled, 0.0)

    def fits(self, columns: Columns) -> np.ndarray:
        return replace(columns, values=None).transpose_times(self.tags.astype(np.float64)) == 0

    def widened(self, artificials: Columns) -> Columns:
        """Those of the live rows. A leader's is on its followers too."""
        columns = artificials.take(self.is_live[artificials.rows])
        if self._leaders is None:
            return columns
        count = len(self._leaders)
        groups = Columns.singletons(self._leaders, np.ones(count), count).transposed(count).take(columns.rows)
        values = None if columns.values is None else np.repeat(columns.values, groups.lengths)
        ids = columns.ids - 2 * count * (groups.lengths - 1)  # so that no two different columns share an id
        cost, rows = columns.cost * np.sqrt(groups.lengths), groups.rows.astype(columns.rows.dtype)
        return Columns(ids, cost, groups.starts, rows, values, integer=columns.integer)

    def subproblem(self, candidates: Columns) -> Subproblem:
        """Without the rows that no candidate has, which had better be met already."""
        fixed = self.fixed
        kept = self.is_live & (np.bincount(candidates.rows, minlength=len(self.is_live)) > 0)
        columns = candidates.on_rows(kept)
        if columns.upper is not None and (again := contains(fixed.columns.ids, columns.ids)).any():
            columns = replace(columns, upper=columns.upper.copy())
            columns.all_upper[again] -= fixed.x[positions(columns.ids[again], fixed.columns.ids)]
        is_useful = ((columns.lengths > 0) | (columns.cost < 0) | (columns.all_lower < 0)) & (columns.all_upper > 0)
        if not is_useful.all():
            candidates, columns = candidates.take(is_useful), columns.take(is_useful)
        return Subproblem(candidates, columns, self._rows.take(kept), np.flatnonzero(kept))
