"""The core problem: the columns of least reduced cost, which every rank gets a copy of.

A solution with any other column costs at least the LP bound plus that column's reduced cost. So the model's bound is
the lesser of that and the core problem's, and once the first is past the cutoff a search of the core is a proof.
"""

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.integer.model.form import IntegerForm
from ppd.integer.state import SearchState


@record
class CoreProblem:
    """Columns by rising reduced cost, after those that can never be left out. All others cost `beyond` or more."""

    columns: Columns
    reduced: Floats
    beyond: float

    @classmethod
    def gather(cls, form: IntegerForm, dual: Floats, count: int) -> "CoreProblem":
        """Collective: about `count` integer columns, and the continuous ones unless they are more than that."""
        share = form.share(count)
        slots, reduced = form.shard.smallest(dual, np.inf, share + 1)
        beyond = float(reduced.max()) if len(slots) > share else np.inf
        if form.continuous_columns > count:
            beyond = beyond if beyond == np.inf else min(beyond, 0.0)
        elif form.continuous_columns:
            slots = np.union1d(slots, _continuous_slots(form))
        parts, beyonds = zip(*form.comm.allgather((form.fetch(slots), beyond)), strict=True)
        columns = Columns.join([form.pinned, *parts])
        reduced = np.where(columns.all_integer & (columns.all_lower == 0), columns.reduced_costs(dual), -np.inf)
        order = np.argsort(reduced, kind="stable")
        return cls(columns.take(order), reduced[order], min(beyonds))

    def needed(self, state: SearchState) -> int:
        """How many of the columns a solution that matters may have."""
        return int(np.searchsorted(self.reduced, max(state.cutoff - state.dual_bound, 0.0), "right"))

    def suffices(self, state: SearchState) -> bool:
        """Whether no solution that matters has any other column."""
        return self.beyond == np.inf or self.beyond > max(state.cutoff - state.dual_bound, 0.0)

    def first(self, count: int, state: SearchState) -> tuple[Columns, float]:
        """These, and more where they cost nothing; and the least that a solution with another can cost."""
        count = max(count, int(np.searchsorted(self.reduced, 0.0, "right")))
        least = min(self.reduced[count], self.beyond) if count < len(self.reduced) else self.beyond
        outside = np.inf if least == np.inf else state.dual_bound + least if least >= 0 else -np.inf
        return self.columns.take(np.arange(min(count, len(self.reduced)))), outside


def _continuous_slots(form: IntegerForm) -> Integers:
    slots = [np.empty(0, np.int64)]
    for page, first in zip(form.shard.pages, form.shard.first_slots, strict=False):
        is_used = page.cost < np.inf
        slots.append(first + np.flatnonzero(is_used if page.integer is None else is_used & ~page.integer))
    return np.concatenate(slots)
