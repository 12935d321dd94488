"""Rounds of pricing over a restricted master that the method of multipliers solves roughly."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Flags, Floats, contains
from ppd.core.columns import Columns
from ppd.numerics.dense.master import typical_cost
from ppd.numerics.multipliers import Multipliers
from ppd.shards.standard_form import StandardForm

Price = Callable[[Multipliers, Flags, int], Columns]
"""About so many columns on the open rows, which price out under the master's dual."""

_PASSES = 100
_WEIGHT = 0.02
"""Of a row's dual, or of a typical one. On a month, 0.01 and 0.04 were both further from the optimum after 20 s."""
_ENTERING_PER_ROW, _LEAST_ENTERING, _KEPT_PER_ROW, _LEAST_KEPT = 0.75, 100, 8, 2000
"""With 0.15 a row entering, a dense week of flights was 3% from its optimum where 0.5 had ended."""
_LEAST_ROWS, _MOSTLY = 500, 0.8
"""On fewer rows, the tree's exact dives are as quick."""
_MET = 1e-9


class RoughGeneration:
    """No entry is negative. A column of one entry caps its row's dual, so it is never dropped."""

    def __init__(self, first: Multipliers, price: Price, rng: "np.random.Generator") -> None:
        columns, count = first.columns, len(first.rows)
        self._price, self.rng, is_long = price, rng, columns.lengths > 1
        self.unit = typical_cost(columns.cost[is_long] / columns.lengths[is_long])
        """A typical dual."""
        self._largest = max(self.unit, columns.cost.max(initial=0.0))
        sums, counts = np.bincount(columns.rows, columns.all_values, count), np.bincount(columns.rows, minlength=count)
        self._sizes = np.where(sums > 0, sums / np.maximum(counts, 1), 1.0)
        self._weights = _WEIGHT / self._sizes**2 / np.maximum(1.0, first.rows.anchor / self._sizes) ** 0.25

    def solved(self, master: Multipliers) -> Multipliers:
        """A large dual moves faster, so that it reaches a penalty in a few rounds."""
        scales = np.clip(np.abs(master.mean.y) * self._sizes / 2, self.unit, self._largest)
        return master.after(_PASSES, self._weights * scales)

    def priced(self, master: Multipliers) -> tuple[Multipliers, Floats]:
        """With new columns in place of its idlest, and their reduced costs."""
        is_open, dual = master.rows.upper > _MET, master.dual
        rows = int(np.count_nonzero(is_open))
        new = self._price(master, is_open, int(_ENTERING_PER_ROW * rows) + _LEAST_ENTERING)
        new = new.take(~contains(master.columns.ids, new.ids) & fit(new, master.rows.upper))
        master = master.plus(new)
        must_stay = (master.last.x > 0) | (master.columns.lengths == 1)
        order = np.argsort(np.where(must_stay, -np.inf, master.columns.reduced_costs(dual)))
        kept = order[: max(_KEPT_PER_ROW * rows + _LEAST_KEPT, np.count_nonzero(must_stay))]
        return master.take(self.rng.permutation(kept)), new.reduced_costs(dual)


def suits(form: StandardForm) -> bool:
    """Whether the rows are many, most of them take exactly one column, and nothing can be negative."""
    takes_one = (form.rows.lower == 1) & (form.rows.upper == 1) & (form.greatest_entry <= 1)
    is_plain = (form.least_entry >= 0).all() and not len(form.pinned) and form.least_cost >= 0
    return bool(is_plain and takes_one.sum() >= max(_LEAST_ROWS, _MOSTLY * len(takes_one)))


def fit(columns: Columns, room: Floats) -> Flags:
    """Whether the rows have room for a whole unit of each."""
    is_over = (columns.all_values > room[columns.rows] + _MET).astype(np.float64)
    return np.asarray(replace(columns, values=is_over).transpose_times(np.ones(len(room))) == 0)
