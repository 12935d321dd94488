"""Growing a model by the columns that a pricer makes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array, Flags, Floats, Integers, distinct
from ppd.core.names import Names
from ppd.core.pricer import Offer, Oracle, PricingRequest
from ppd.core.record import record
from ppd.core.result import ColumnValues
from ppd.core.source import Block, Header
from ppd.shards.known import Known, firsts, keys_of
from ppd.shards.page import Page
from ppd.shards.placement.holding import Holding
from ppd.shards.standard_form import StandardForm

_ROUNDING = 1e-12
"""What the pricer's reduced cost and ours may differ by, relative to the size of its terms."""


@record
class Harvest:
    """Of one call on all ranks."""

    offered: int
    """Distinct columns under the threshold, known or not."""
    added: int
    least: float
    """The least reduced cost among those added, or infinity."""


class Generator:
    """Methods are collective, and call the pricer on the caller's thread. No known column changes its slot."""

    def __init__(self, oracle: Oracle, holding: Holding, comm: Communicator, is_integer: bool) -> None:
        self.oracle, self._holding, self._comm, self._is_integer = oracle, holding, comm, is_integer
        self.given_columns = holding.header.column_count
        """Those that the model began with. The pricer may be unable to make them."""
        self._sense = -1.0 if holding.header.maximize else 1.0
        self._columns, self._names = Known(), Known()
        self._remember(holding.shard.pages)
        for _, _, names in holding.names.runs:
            if names is not None:
                self._names.add(names.hashes(), np.zeros(len(names)))

    @property
    def header(self) -> Header:
        return self._holding.header

    @property
    def nonzeros(self) -> int:
        return self._holding.nonzeros

    def extend(
        self, form: StandardForm, dual: Floats, threshold: float, count: int, open_rows: Flags | None = None
    ) -> Harvest:
        """Add about `count` columns under the threshold to the model, and to a form of it. Numbers are the form's."""
        unit, duals = form.cost_unit, self._sense * form.stated_dual(dual)
        harvest, pages = self._grow(duals, self._sense, threshold / unit, count, open_rows)
        if harvest.added:
            self._tell(form, pages)
        return replace(harvest, least=harvest.least * unit)

    def adopt(self, offer: Offer, form: StandardForm | None = None) -> Integers:
        """Add rank 0's columns, which were made elsewhere, to the model and to any form of it. Gives their ids."""
        first, total = self.header.column_count, self._comm.broadcast(len(offer.columns))
        if total:
            pages = self._add(offer, np.arange(total * self._comm.is_root), 0, total)
            if form is not None:
                self._tell(form, pages)
        return np.arange(first, first + total)

    def payloads_of(self, ids: Integers) -> dict[int, Any]:
        mine = {j: self._holding.payloads[j] for j in self._holding.payloads.keys() & ids.tolist()}
        return {j: payload for part in self._comm.allgather(mine) for j, payload in part.items()}

    def named_payloads(self, solution: ColumnValues | None) -> dict[str, Any]:
        if solution is None:
            return {}
        payloads = self.payloads_of(solution.ids)
        named = zip(solution.ids.tolist(), solution.names, strict=True)
        return {name: payloads[j] for j, name in named if payloads.get(j) is not None}

    def improve(self, y: Floats, tolerance: float, count: int) -> Harvest:
        """Add columns that price out under the model's own dual."""
        return self._grow(self._sense * y, self._sense, -tolerance, count)[0]

    def refute(self, ray: Floats, count: int) -> Harvest:
        """Add columns that spoil a Farkas ray."""
        return self._grow(ray, 0.0, -_ROUNDING, count)[0]

    def _grow(
        self, duals: Floats, weight: float, threshold: float, count: int, open_rows: Flags | None = None
    ) -> tuple[Harvest, list[Page]]:
        comm = self._comm
        is_open = np.ones(len(duals), np.bool_) if open_rows is None else open_rows
        request = PricingRequest(
            duals=duals + 0.0,
            cost_weight=weight,
            threshold=float(threshold),
            count=max(1, -(-int(count) // comm.size)),
            rank=comm.rank,
            ranks=comm.size,
            open_rows=is_open.copy(),
        )
        if self.oracle.terms.heuristic is not None:
            found = self._take(self.oracle.ask(replace(request, duals=duals + 0.0), True), duals, request, is_open)
            if found[0].added:
                return found
        return self._take(self.oracle.ask(request), duals, request, is_open)

    def _take(self, offer: Offer, duals: Floats, request: PricingRequest, is_open: Flags) -> tuple[Harvest, list[Page]]:
        comm, columns, weight = self._comm, offer.columns, request.cost_weight
        reduced = weight * columns.cost - columns.transpose_times(duals)
        size = np.abs(weight * columns.cost) + columns.magnitudes.transpose_times(np.abs(duals))
        is_wanted = reduced < request.threshold - _ROUNDING * size
        if not is_open.all():
            is_wanted &= columns.magnitudes.transpose_times(np.where(is_open, 0.0, 1.0)) == 0
        places = np.flatnonzero(is_wanted)
        keys = keys_of(columns, len(duals))[places]
        places = places[self._are_new(self._columns, keys, self._sense * columns.cost[places])]
        offered, counts, leasts = zip(
            *comm.allgather((keys, len(places), reduced[places].min(initial=np.inf))), strict=True
        )
        harvest = Harvest(len(distinct(np.concatenate(offered))), sum(counts), float(min(leasts)))
        if not harvest.added:
            return harvest, []
        return harvest, self._add(offer, places, sum(counts[: comm.rank]), harvest.added)

    def _tell(self, form: StandardForm, pages: list[Page]) -> None:
        form.append(self.header, pages, self._is_integer, is_shared=form.stated is self._holding.shard)

    def _are_new(self, known: Known, keys: Array, cost: Floats) -> Flags:
        """Which of this rank's keys no rank knows, or offers at less cost, or earlier at the same."""
        parts = self._comm.allgather((keys, cost))
        all_keys, all_cost = map(np.concatenate, zip(*parts, strict=True))
        is_known = np.logical_or.reduce(self._comm.allgather(known.has(all_keys, all_cost)))
        before = sum(len(part[0]) for part in parts[: self._comm.rank])
        is_new: Flags = (firsts(all_keys, all_cost) & ~is_known)[before : before + len(keys)]
        return is_new

    def _add(self, offer: Offer, places: Integers, before: int, total: int) -> list[Page]:
        header, columns = self.header, offer.columns.take(places)
        names = None if offer.names is None else Names.of(offer.names[j] for j in places)
        ids = header.column_count + before + np.arange(len(columns))
        if offer.payloads is not None:
            self._holding.payloads.update(zip(ids.tolist(), (offer.payloads[j] for j in places), strict=True))
        all_marked = 0 < header.column_count == header.integer_columns
        is_marked = all_marked or (self._is_integer and header.marks == "columns")
        columns = replace(columns, ids=ids, integer=np.ones(len(ids), np.bool_) if is_marked else None)
        hashes = np.empty(0, np.uint64) if names is None else names.hashes()
        is_free = self._are_new(self._names, hashes, np.zeros(len(hashes)))
        if names is not None and not is_free.all():
            spelled = zip(names.pick(np.arange(len(names))), is_free, ids, strict=True)
            names = Names.of(name if free else f"{name}~{j + 1}" for name, free, j in spelled)
        self._names.add(hashes[is_free], np.zeros(np.count_nonzero(is_free)))
        pages = self._holding.add(iter([Block(columns, names)]), joining=True)
        self._remember(pages)
        counts = header.column_count + total, header.integer_columns + total * is_marked
        self._holding.header = replace(header, column_count=counts[0], integer_columns=counts[1])
        return pages

    def _remember(self, pages: list[Page]) -> None:
        """A column with bounds of its own is not the pricer's, which has none."""
        keys, costs = [np.empty(0, np.uint64)], [np.empty(0)]
        for page in pages:
            columns = page.unpack(page.used_slots)
            is_plain = (columns.all_lower <= 0) & (columns.all_upper == np.inf)
            keys.append(keys_of(columns, page.row_count)[is_plain])
            costs.append(self._sense * columns.cost[is_plain])
        self._columns.add(np.concatenate(keys), np.concatenate(costs))
