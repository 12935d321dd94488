"""An integer solution, complete or partial."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ppd.core.arrays import Array, Floats
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.rows import Rows


@record
class Solution:
    """The columns that are not at 0. Those with negative ids are artificial, and stand for what is still unmet."""

    columns: Columns
    x: Floats

    @classmethod
    def empty(cls, row_count: int) -> "Solution":
        return cls(Columns.empty(row_count), np.empty(0))

    @classmethod
    def of(cls, columns: Columns, x: Floats) -> "Solution":
        """A column may come more than once."""
        columns, x = columns.take(x != 0), x[x != 0]
        _, first, places = np.unique(columns.ids, return_index=True, return_inverse=True)
        return cls(columns.take(first), np.bincount(places, x, len(first)).astype(np.float64))

    @cached_property
    def objective(self) -> float:
        return float(self.columns.cost @ self.x)

    @property
    def has_no_artificials(self) -> bool:
        return bool((self.columns.ids >= 0).all())

    def take(self, which: Array) -> "Solution":
        return Solution(self.columns.take(which), self.x[which])

    def plus(self, columns: Columns, x: Floats) -> "Solution":
        return Solution.of(Columns.join([self.columns, columns]), np.concatenate([self.x, x]))


def artificial_columns(rows: Rows, is_nonnegative: Array, cost: float) -> Columns:
    """With them every part of a solution can be completed. Row i's are -1 - i, and -1 - i less the count of rows."""
    short = np.flatnonzero((rows.lower > 0) | (~is_nonnegative & (rows.lower > -np.inf)))
    over = np.flatnonzero((rows.upper < 0) | (~is_nonnegative & (rows.upper < np.inf)))
    signs = np.repeat([1.0, -1.0], [len(short), len(over)])
    columns = Columns.singletons(np.append(short, over), signs, len(rows))
    ids, marks = columns.ids - len(rows) * (signs < 0), np.ones(len(signs), np.bool_)
    return replace(columns, ids=ids, cost=np.full(len(ids), cost), values=signs if len(over) else None, integer=marks)
