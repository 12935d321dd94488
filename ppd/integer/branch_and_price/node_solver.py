"""What the tree and its dives both do at a node: solve it on a presolved formulation, and list the ways to split it."""

import numpy as np

from ppd.core.arrays import Flags
from ppd.integer.branch_and_price.formulation import Formulation
from ppd.integer.branch_and_price.relaxation import Relaxations, Solved
from ppd.integer.branch_and_price.shared import SharedTree
from ppd.integer.branching.candidates import Candidates, column_candidates, pair_candidates
from ppd.integer.branching.decisions import Decision, OwnDecision
from ppd.integer.model.form import INTEGRALITY_TOLERANCE
from ppd.integer.state import SearchState
from ppd.methods.generation.keys import PRICED
from ppd.numerics.dense.master import DenseMaster, pivot_work

_FEWER_COLUMNS = 0.6
"""The model is presolved again when the incumbent leaves this share of the columns, or half of the gap."""
_ROOT_PIVOTS_PER_ROW = 5


class NodeSolver:
    def __init__(self, state: SearchState, shared: SharedTree) -> None:
        self._state, self._shared = state, shared
        columns = shared.explicit.columns
        self._reduced = np.where(columns.all_integer, columns.reduced_costs(state.dual), -np.inf)
        self._rising, self._mean_length = np.sort(self._reduced), len(columns.rows) / max(1, len(columns))
        self._presolved_for: float | None = None
        self._presolved_columns = self._presolved_gap = np.inf

    @property
    def root_seconds(self) -> float:
        """A guess at what the root takes, over the columns that the incumbent leaves."""
        state, rows = self._state, len(self._state.dual)
        count = int(np.searchsorted(self._rising, state.root.largest_reduced_cost(state.cutoff), "right"))
        return 1e-9 * _ROOT_PIVOTS_PER_ROW * rows * pivot_work(rows, count, int(count * self._mean_length))

    def presolve(self) -> None:
        """If the incumbent calls for it. No earlier master can be used afterwards."""
        state, explicit, is_first = self._state, self._shared.explicit, self._presolved_for is None
        if not is_first and (state.priced is not None or state.objective == self._presolved_for):
            return
        self._presolved_for, gap = state.objective, state.cutoff - state.root.value
        kept = self._reduced <= state.root.largest_reduced_cost(state.cutoff)
        if np.count_nonzero(kept) < _FEWER_COLUMNS * self._presolved_columns or gap < self._presolved_gap / 2:
            self._presolved_columns, self._presolved_gap = int(np.count_nonzero(kept)), gap
            self._shared.queue.forget_masters()
            self.relaxations = Relaxations(state, explicit, Formulation(state, explicit, kept))

    def fractional(self, solved: Solved) -> Flags | None:
        """The master's columns to branch on, or None if there is no need. An integral point goes to the gate."""
        state, master = self._state, solved.master
        if master is None or state.rounded(solved.bound) > state.cutoff:
            return None
        columns, x = master.columns, master.x
        if (is_fractional := columns.all_integer & (np.abs(x - np.rint(x)) > INTEGRALITY_TOLERANCE)).any():
            return is_fractional
        is_used = (columns.ids >= 0) & (x > 1e-9)
        state.offer(self.relaxations.formulation.solution_of(columns.take(is_used), x[is_used]))
        return None

    def own_decisions(self, master: DenseMaster) -> list[Decision]:
        """One for each child, if the pricer splits this point itself."""
        if (priced := self._state.priced) is None or priced.oracle.terms.split is None:
            return []
        is_used = (master.columns.ids >= 0) & (master.x > INTEGRALITY_TOLERANCE)
        payloads = self.relaxations.payloads(master.columns.take(is_used))
        return [OwnDecision(value) for value in priced.oracle.split(payloads, master.x[is_used])]

    def candidates(self, master: DenseMaster, is_fractional: Flags) -> Candidates:
        fractional, x, rows = master.columns.take(is_fractional), master.x[is_fractional], self._shared.pair_rows
        pairs = None if rows is None else pair_candidates(fractional, x, *rows)
        if pairs is not None and pairs.names:
            return pairs
        is_chosen = (fractional.ids < PRICED) | (fractional.ids >= PRICED).all()  # a pricer would make its own again
        return column_candidates(fractional.take(is_chosen), x[is_chosen])
