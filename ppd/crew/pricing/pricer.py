"""The pairing pricer: it turns duals into prices, pairings into columns, and branches on follow-ons."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ppd.core.arrays import Floats, Integers
from ppd.core.pricer import NewColumns, Pricer, PricingRequest
from ppd.crew.plan import QUANTITIES, Costed, Limit, Pairing
from ppd.crew.pricing.finder import Finder, FollowOn, Found
from ppd.crew.pricing.network import Network

_FRACTIONAL = 1e-6


class PairingPricer:
    """Its model has a row for each of `flights`, which are numbers of legs, and then one for each limit.

    The other legs can only be ridden. A column's payload is the bytes of its `Found.steps`.
    """

    def __init__(self, finder: Finder, flights: Integers, limits: Sequence[Limit]) -> None:
        self.finder, self.flights, network = finder, flights, finder.network
        self._row_of = np.full(len(network.legs), -1)
        self._row_of[flights] = np.arange(len(flights))
        self._shape = len(QUANTITIES), len(network.bases), len(network.days)
        selected = np.zeros((len(limits), *self._shape), np.bool_)
        for marks, limit in zip(selected, limits, strict=True):
            bases, days = (
                [limit.base in (None, b) for b in network.bases],
                [limit.day in (None, d) for d in network.days],
            )
            marks[QUANTITIES.index(limit.what)] = np.outer(bases, days)
        self._selected = sparse.csr_array(selected.reshape(len(limits), np.prod(self._shape)), dtype=np.float64)
        self.last_duals: Floats | None = None
        """Of the last call for the whole LP."""

    @property
    def terms(self) -> Pricer:
        rules = self.finder.network.rules
        is_whole = not (
            rules.connection_cost or rules.duty_cost or any(np.modf([rules.hotel, rules.ticket, rules.night_pay])[0])
        )
        return Pricer(self, cost_step=1 if is_whole else None, split=_split, allows=_allows)

    def __call__(self, request: PricingRequest) -> NewColumns | None:
        if request.cost_weight and request.open_rows.all() and not request.decisions:
            self.last_duals = request.duals
        duals, share = np.where(request.open_rows, request.duals, -np.inf), (request.rank, request.ranks)
        found = self.find(duals, request.cost_weight, request.threshold, request.count, share, request.decisions)
        if not len(found.cost):
            return None
        steps = found.steps.reshape(len(found.cost), -1)
        return NewColumns(found.cost, self.matrix(found), payloads=steps.view(f"V{steps[0].nbytes}")[:, 0].tolist())

    def find(self, duals: Floats, *how: Any) -> Found:
        """A closed row's dual is minus infinity. The other arguments are those of `Finder.find`."""
        values = np.full(len(self._row_of), -np.inf)
        values[self.flights], limits = np.split(duals, [len(self.flights)])
        return self.finder.find(values, (self._selected.T @ -limits).reshape(self._shape), *how)

    def matrix(self, found: Found) -> sparse.csc_array:
        network, count = self.finder.network, len(found.cost)
        columns, duties, places = np.nonzero(found.steps >= 0)
        legs, ridden = np.divmod(found.steps[columns, duties, places], 2)
        entries = self._row_of[legs[ridden == 0]], columns[ridden == 0]
        flown = sparse.csc_array((np.ones(len(entries[0])), entries), (len(self.flights), count))
        if not self._selected.shape[0]:
            return flown
        amounts = np.concatenate(
            [network.legs["minutes"][legs] / (60 + 60 * ridden), places == 0, places + duties == 0]
        )
        cells = found.base[columns] * self._shape[2] + network.day[legs]
        cells = (np.arange(3)[:, None] * self._shape[1] * self._shape[2] + cells).ravel()
        used = amounts > 0
        uses = sparse.csc_array(
            (amounts[used], (cells[used], np.tile(columns, 3)[used])), (np.prod(self._shape), count)
        )
        return sparse.vstack([flown, (self._selected @ uses).tocsc()], format="csc")

    def pairing(self, payload: bytes) -> Pairing:
        return self.finder.pairing(np.frombuffer(payload, np.int32))


def cost_shares(plan: Sequence[Costed], network: Network) -> Floats:
    """For each leg, its part of its pairing's cost, by minutes; or the penalty, if it is open."""
    values, minutes = np.full(len(network.legs), float(network.rules.uncovered)), network.legs["minutes"]
    for each in plan:
        flown = [network.schedule.number(leg) for leg in each.pairing.flown]
        values[flown] = each.cost * minutes[flown] / minutes[flown].sum()
    return values


def _flown(payload: bytes) -> list[int]:
    """Its legs in turn, with -1 for a deadhead."""
    return [-1 if step & 1 else step >> 1 for step in memoryview(payload).cast("i") if step >= 0]


def _allows(decision: FollowOn, payload: bytes) -> bool:
    (one, other, is_forced), legs = decision, _flown(payload)
    if one not in legs:
        return not is_forced or other not in legs
    at = legs.index(one)
    return (legs[at + 1 : at + 2] == [other]) == is_forced


def _split(payloads: list[bytes | None], values: Floats) -> list[FollowOn] | None:
    """On the follow-on whose flow is nearest to three quarters, of those that some pairing takes and another shuns."""
    flows, covers = defaultdict[tuple[int, int], float](float), defaultdict[int, float](float)
    for payload, value in zip(payloads, values.tolist(), strict=True):
        legs = [] if payload is None else _flown(payload)
        for leg in legs:
            covers[leg] += value
        for pair in pairwise(legs):
            flows[pair] += value * (min(pair) >= 0)
    split = [
        pair for pair, flow in flows.items() if _FRACTIONAL < flow < max(map(covers.__getitem__, pair)) - _FRACTIONAL
    ]
    if not split:
        return None
    one, other = min(split, key=lambda pair: abs(flows[pair] - 0.75))
    return [(one, other, True), (one, other, False)]
