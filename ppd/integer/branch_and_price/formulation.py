"""The tree's own copy of the core problem: its columns under their keys, presolved for the present incumbent."""

from dataclasses import replace
from typing import Any

import numpy as np

from ppd.core.arrays import Flags, Floats, Integers, positions
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.row_dominance import dominated_rows
from ppd.integer.model.solution import Solution
from ppd.methods.generation.keys import PRICED, keys_of
from ppd.numerics.dense.master import DenseMaster, typical_cost
from ppd.shards.shard import keep_smallest

_FIRST_COLUMNS_PER_ROW = 3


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
    """A row that another makes needless is left out, unless a pricer may make columns that tell the two apart."""

    def __init__(self, form: IntegerForm, explicit: ExplicitColumns, kept: Flags, is_priced: bool) -> None:
        self._explicit, columns, count = explicit, explicit.columns.take(kept), len(form.rows)
        twins, is_kept = np.arange(count), np.ones(count, np.bool_)
        if not is_priced:
            is_alive, twins = dominated_rows(columns, form.is_partitioning, explicit.is_exclusive)
            columns = columns.take(is_alive)
            is_idle = (np.bincount(columns.rows, minlength=count) == 0) & (form.rows.violation(np.zeros(count)) == 0)
            is_kept = (twins == np.arange(count)) & ~is_idle
        self._originals = columns = columns.take(np.argsort(columns.lengths, kind="stable"))
        self.columns, self.twins, self.kept_rows = columns.on_rows(is_kept), twins, np.flatnonzero(is_kept)
        if self.columns.values is not None and (self.columns.values == 1).all():
            self.columns = replace(self.columns, values=None)
        self.rows, error = Rows(form.rows.lower[is_kept], form.rows.upper[is_kept]), form.shift_error[is_kept]
        self.outer_rows = Rows(self.rows.lower - error, self.rows.upper + error)
        """For bounds: they allow for the rounding of the form's shifts."""
        self.is_exclusive = explicit.is_exclusive[is_kept]
        self.room = np.where(form.is_nonnegative & (not is_priced), np.maximum(form.rows.upper, 0), np.inf)[is_kept]
        self.room[self.is_exclusive] = 1.0
        """What each row's entries can add up to, where that bounds its columns."""

    def own_dual(self, dual: Floats) -> Floats:
        return np.bincount(self.twins, dual, len(dual))[self.kept_rows].astype(np.float64)

    def solution_of(self, columns: Columns, x: Floats) -> Solution:
        """In the form's own rows and addresses."""
        if len(self.kept_rows) < len(self.twins):
            columns = self._originals.take(positions(columns.ids, self._originals.ids))
        ids = self._explicit.addresses_of(columns.ids)
        return Solution.of(replace(columns, ids=ids, lower=None, upper=None), x)

    def new_master(self, dual: Floats, others: Columns | None = None) -> DenseMaster:
        """With all the columns and these others. A first solve over the likeliest spares most of the work."""
        columns = Columns.join([self.columns, others or Columns.empty(len(self.rows))])
        master, is_first = DenseMaster(self.rows, typical_cost(columns.cost)), np.zeros(len(columns), np.bool_)
        reduced, count = columns.reduced_costs(self.own_dual(dual)), _FIRST_COLUMNS_PER_ROW * len(self.rows)
        is_first[keep_smallest(np.arange(len(columns)), reduced, count)[0]] = True
        master.add(columns.take(is_first))
        master.solve()
        master.add(columns.take(~is_first))
        return master
