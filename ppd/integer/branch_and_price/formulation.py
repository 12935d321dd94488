"""The tree's own copy of the core problem: its columns under their keys, presolved for the present incumbent."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ppd.core.arrays import Flags, Floats, Integers, positions
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.integer.branch_and_price.cuts import subset_row_cuts
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.row_dominance import dominated_rows
from ppd.integer.model.solution import Solution
from ppd.integer.state import SearchState
from ppd.methods.generation.keys import PRICED, keys_of
from ppd.numerics.dense.inverse import OPTIMAL
from ppd.numerics.dense.master import DenseMaster, typical_cost

_MOST_CUT_ROUNDS, _CUT_WORTH, _LEAST_CUT_COST = 10, 5.0, 0.02
"""Closing a share of the gap saves about five times that share of the nodes."""


class ExplicitColumns:
    """Those that the tree has in full. Ids are keys, which equal columns get in turn."""

    def __init__(self, form: IntegerForm, columns: Columns, payloads: list[Any] | None = None) -> None:
        self.is_exclusive = form.is_partitioning | form.is_packing
        """Rows that take at most one column."""
        marks, entries = columns.all_integer, keys_of(columns, columns.all_integer.astype(np.uint64))
        is_alone = marks & (columns.transpose_times(self.is_exclusive.astype(np.float64)) > 0)
        is_roomy = ((columns.all_upper == np.inf) | is_alone) & (columns.all_lower == 0)
        order = np.lexsort((columns.cost, ~is_roomy, entries))
        is_needless = np.zeros(len(columns), np.bool_)
        if not any(payload is not None for payload in payloads or ()):
            is_twin = (entries[order[1:]] == entries[order[:-1]]) & is_roomy[order[1:]] & is_roomy[order[:-1]]
            is_needless[order[1:]] = is_twin
        keys = keys_of(
            columns, entries.view(np.uint64) ^ (columns.cost + np.pi * columns.all_upper.clip(0, 1e9)).view(np.uint64)
        )
        order = np.argsort(keys, kind="stable")
        keys[order] += np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
        self.payloads = {
            key: each for key, each in zip(keys.tolist(), payloads or (), strict=False) if each is not None
        }
        self._keys, self._addresses = np.sort(keys), columns.ids[np.argsort(keys)]
        upper = np.where(is_alone & (columns.all_upper >= 1), np.inf, columns.all_upper)
        self.columns = replace(columns, ids=keys, upper=upper, integer=marks).take(~is_needless)

    def addresses_of(self, keys: Integers) -> Integers:
        """A pricer's keys stay as they are."""
        ids, is_own = keys.copy(), keys < PRICED
        ids[is_own] = self._addresses[np.searchsorted(self._keys, keys[is_own])]
        return ids


class Formulation:
    """The model's rows, but those that another makes needless, and then any cuts. A pricer's model keeps them all."""

    def __init__(self, state: SearchState, explicit: ExplicitColumns, kept: Flags) -> None:
        form, is_priced = state.form, state.priced is not None
        self._explicit, columns, count = explicit, explicit.columns.take(kept), len(form.rows)
        twins, is_kept = np.arange(count), np.ones(count, np.bool_)
        if not is_priced:
            is_alive, twins = dominated_rows(columns, form.is_partitioning, explicit.is_exclusive)
            columns = columns.take(is_alive)
            is_idle = (np.bincount(columns.rows, minlength=count) == 0) & (form.rows.violation(np.zeros(count)) == 0)
            is_kept = (twins == np.arange(count)) & ~is_idle
        self._originals = columns = columns.take(np.argsort(columns.lengths, kind="stable"))
        self._columns, self._is_priced = columns.on_rows(is_kept), is_priced
        if self._columns.values is not None and (self._columns.values == 1).all():
            self._columns = replace(self._columns, values=None)
        self._dual = np.bincount(twins, state.dual, count)[is_kept].astype(np.float64)
        room = np.where(form.is_nonnegative & (not is_priced), np.maximum(form.rows.upper, 0), np.inf)
        room[explicit.is_exclusive] = 1.0
        facts = form.rows.lower, form.rows.upper, form.shift_error, state.gate.tolerance, room, explicit.is_exclusive
        self._own_facts = np.array([fact[is_kept] for fact in facts])
        self._set_cut_count(0)

    def solution_of(self, columns: Columns, x: Floats) -> Solution:
        """In the form's own rows and addresses."""
        if not self._is_priced:
            columns = self._originals.take(positions(columns.ids, self._originals.ids))
        ids = self._explicit.addresses_of(columns.ids)
        return Solution.of(replace(columns, ids=ids, lower=None, upper=None), x)

    def new_master(self, cancelled: Callable[[], bool], others: Columns | None = None) -> DenseMaster:
        """With all the columns and these others, and solved if it can be."""
        columns = Columns.join([self._columns, others or Columns.empty(len(self.rows))])
        master = DenseMaster(self.rows, typical_cost(columns.cost))
        master.add(columns)
        master.solve(np.inf, cancelled, self._dual)
        return master

    def with_cuts(self, master: DenseMaster, cutoff: float, cancelled: Callable[[], bool]) -> DenseMaster:
        """The solved root with rounds of cuts, as long as they close enough of the gap to pay for slower pivots."""
        own, is_exclusive = len(self.rows), self.is_exclusive
        for _ in range(_MOST_CUT_ROUNDS if cutoff < np.inf else 0):
            count, trial = len(master.rows), master.copy()
            cuts = subset_row_cuts(master.columns, master.x, np.append(is_exclusive, np.zeros(count - own, np.bool_)))
            if not len(cuts):
                break
            trial.add_rows(Rows(np.full(len(cuts), -np.inf), np.ones(len(cuts))), cuts.transposed(len(master.columns)))
            if trial.solve(np.inf, cancelled) != OPTIMAL:
                break
            trial.keep_rows(np.arange(len(trial.rows)) < own)
            closed = (trial.objective - master.objective) / max(cutoff - master.objective, 1e-300)
            if _CUT_WORTH * closed < max(trial.pivot_work / master.pivot_work - 1, _LEAST_CUT_COST):
                break
            master = trial
        self._set_cut_count(len(master.rows) - own)
        return master

    def _set_cut_count(self, count: int) -> None:
        of_cuts = np.tile([[-np.inf], [1.0], [0.0], [0.0], [1.0], [1.0]], count)
        lower, upper, error, self.tolerance, self.room, is_exclusive = np.hstack([self._own_facts, of_cuts])
        """`room` is what each row's entries can add up to, where that bounds its columns."""
        self.rows, self.is_exclusive = Rows(lower, upper), is_exclusive > 0
        self.outer_rows = Rows(lower - error, upper + error)
        """For bounds: they allow for the rounding of the form's shifts."""
