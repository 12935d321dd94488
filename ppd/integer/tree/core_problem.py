"""The core problem: the columns of least reduced cost, which every rank gets a copy of.

A solution with any other column costs at least the LP bound plus that column's reduced cost. So the model's bound is
the lesser of that and the core problem's, and once the first is past the cutoff a search of the core is a proof.
"""

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.presolve import Presolved, Subproblem, presolve
from ppd.integer.state import SearchState


@record
class CoreProblem:
    """Columns by rising reduced cost, after those that can never be left out. All others cost `beyond` or more."""

    columns: Columns
    reduced: Floats
    beyond: float

    @classmethod
    def gather(cls, form: IntegerForm, dual: Floats, count: int) -> "CoreProblem":
        """Collective: about `count` integer columns, and the continuous ones if every rank has them."""
        share = form.share(count)
        slots, reduced = form.shard.smallest(dual, np.inf, share + 1)
        beyond = float(reduced.max()) if len(slots) > share else np.inf
        if not form.shares_continuous:
            beyond = beyond if beyond == np.inf else min(beyond, -1.0)
        parts, beyonds = zip(*form.comm.allgather((form.fetch(slots), beyond)), strict=True)
        return cls.of(form, Columns.join(parts), dual, min(beyonds))

    @classmethod
    def of(cls, form: IntegerForm, found: Columns, dual: Floats, beyond: float) -> "CoreProblem":
        """Of these columns from the shards, and those that can never be left out."""
        if form.shares_continuous and not found.all_integer.all():
            found = found.take(found.all_integer)
        columns = Columns.join([form.pinned.take(form.pinned.all_integer), form.continuous, found])
        reduced = np.where(columns.all_integer & (columns.all_lower == 0), columns.reduced_costs(dual), -np.inf)
        order = np.argsort(reduced, kind="stable")
        return cls(columns.take(order), reduced[order], beyond)

    def needed(self, state: SearchState) -> int:
        """How many of the columns a solution that matters may have."""
        return int(np.searchsorted(self.reduced, state.root.largest_reduced_cost(state.cutoff), "right"))

    def suffices(self, state: SearchState) -> bool:
        """Whether no solution that matters has any other column."""
        return self.beyond == np.inf or self.beyond > state.root.largest_reduced_cost(state.cutoff)

    def first(self, count: int, state: SearchState) -> tuple[Columns, Presolved | None, float]:
        """These, and more where they cost nothing; their problem; and the least that a solution with another costs."""
        count = max(count, int(np.searchsorted(self.reduced, 0.0, "right")))
        least = min(self.reduced[count], self.beyond) if count < len(self.reduced) else self.beyond
        columns, form = self.columns.take(np.arange(min(count, len(self.reduced)))), state.form
        problem = Subproblem(columns, form.rows, form.shift_error, state.gate.tolerance)
        return columns, presolve(problem, state.dual, state.cutoff), state.root.with_column(float(least))
