"""The columns that one rank has had from a pricer that hears decisions. They join the model only in an incumbent."""

from dataclasses import replace
from typing import Any

import numpy as np

from ppd.core.arrays import Integers, contains
from ppd.core.columns import Columns
from ppd.core.pricer import Offer, PricingRequest
from ppd.integer.model.column_pool import PricingQuery
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.solution import Solution
from ppd.methods.generation.keys import PRICED
from ppd.methods.generation.pricing import KeyedPricing, Label
from ppd.methods.stated import addresses_of, stated_columns
from ppd.shards.generator import Generator
from ppd.shards.shard import keep_smallest

_MOST_ENTRIES = 500_000
"""Of the pool. A pass over it then takes about as long as a quick pricer's call."""

Parcel = tuple[Columns, list[Label]]
"""Columns on their way to another rank, or to a checkpoint."""


class PricedColumns:
    def __init__(self, form: IntegerForm, generator: Generator) -> None:
        self._form, self._generator, self.oracle = form, generator, generator.oracle
        terms = self.oracle.terms
        self.pricing = KeyedPricing(self._ask, terms, form.rows, form.row_scale, form.cost_scale)
        self.addresses: dict[int, int] = {}
        """By key, of those that are in the model."""
        self._pool, self._waiting = Columns.empty(len(form.rows)), list[Columns]()

    @property
    def pool(self) -> Columns:
        """The latest columns. Only the search's thread may look, though any may `add`."""
        if count := len(self._waiting):
            pool = Columns.join([*self._waiting[:count][::-1], self._pool])
            del self._waiting[:count]
            kept = np.sort(np.unique(pool.ids, return_index=True)[1])
            self._pool = pool.take(kept[np.cumsum(pool.lengths[kept]) <= _MOST_ENTRIES])
        return self._pool

    def add(self, columns: Columns) -> None:
        """Without any bounds that a node has put on them."""
        if len(columns):
            self._waiting.append(replace(columns, lower=None, upper=None))

    def cheapest(self, query: PricingQuery) -> Columns:
        """For a dive: what the pricer makes of its decisions, and what the pool has."""
        rows, heard = len(query.dual), dict[str, Any]()
        is_open = np.ones(rows, np.bool_) if query.is_closed is None else ~query.is_closed
        if query.representatives is not None and self.oracle.terms.branches is True:
            merged = np.flatnonzero(is_open & (query.representatives != np.arange(rows)))
            heard["together"] = np.column_stack([query.representatives[merged], merged])
        count = min(query.count, 2 * int(is_open.sum()))
        self.add(self.pricing.price(query.dual, query.threshold, count=count, open_rows=is_open, **heard))
        pool = self.pool
        fitting = np.flatnonzero(replace(pool, values=None).transpose_times(query.tags.astype(np.float64)) == 0)
        return pool.take(keep_smallest(fitting, pool.reduced_costs(query.dual)[fitting], query.count)[0])

    def pack(self, columns: Columns) -> Parcel:
        columns = columns.take(columns.ids >= PRICED)
        return columns, self.pricing.labels_of(columns.ids)

    def unpack(self, parcel: Parcel) -> None:
        labelled = zip(parcel[0].ids.tolist(), parcel[1], strict=True)
        self.pricing.labels.update((key, label) for key, label in labelled if label[0] or label[1] is not None)
        self.add(parcel[0])

    def take_over(self, known: Columns) -> tuple[Columns, list[Any], Columns]:
        """Collective: of some columns of the form, the given ones with their payloads; and the pricer's, now pooled."""
        stated = stated_columns(self._form, known.ids)
        by_id, is_made = self._generator.payloads_of(stated.ids), stated.ids >= self._generator.given_columns
        made, given = ([by_id.get(j) for j in stated.ids[part].tolist()] for part in (is_made, ~is_made))
        keyed = self.pricing.keyed(Offer(stated.take(is_made), None, made if by_id else None))
        self.addresses.update(zip(keyed.ids.tolist(), known.ids[is_made].tolist(), strict=True))
        self.add(keyed)
        return known.take(~is_made), given, keyed

    def share(self, columns: Columns) -> None:
        """Collective: put every rank's columns into the model."""
        parcels = self._form.comm.allgather(self.pack(self._outside_model(columns)))
        for parcel in parcels:
            self.unpack(parcel)
        self._adopt(Columns.join([parcel[0] for parcel in parcels]))

    def in_model(self, solution: Solution) -> Solution:
        """Collective: the same solution under addresses, once the model has all its columns."""
        columns = solution.columns
        if not (columns.ids >= PRICED).any():
            return solution
        self._adopt(columns)
        ids: Integers = np.array([self.addresses.get(key, key) for key in columns.ids.tolist()], np.int64)
        return Solution.of(replace(columns, ids=ids), solution.x)

    def _outside_model(self, columns: Columns) -> Columns:
        keys, places = np.unique(columns.ids, return_index=True)
        known = np.fromiter(self.addresses, np.int64, len(self.addresses))
        return columns.take(places[(keys >= PRICED) & ~contains(known, keys)])

    def _adopt(self, columns: Columns) -> None:
        if len(new := self._outside_model(columns)):
            addresses = addresses_of(self._form, self._generator.adopt(self.pricing.stated(new), self._form))
            self.addresses.update(zip(new.ids.tolist(), addresses.tolist(), strict=True))

    def _ask(self, request: PricingRequest, heuristic: bool) -> list[Offer]:
        return [self.oracle.ask(request, heuristic)]
