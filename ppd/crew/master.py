"""The set partitioning model of the flights that some settled pairings leave."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ppd.core.result import Result
from ppd.crew.checker import cost_of, uses_of
from ppd.crew.plan import Costed, Limit, Pairing
from ppd.crew.pricing.finder import Finder
from ppd.crew.pricing.pricer import PairingPricer
from ppd.library.model import Model


class Master:
    """Its columns leave each flight open, or are the `given` pairings, or come from the pricer."""

    def __init__(
        self, finder: Finder, limits: Sequence[Limit], settled: Sequence[Costed], given: Sequence[Costed] = ()
    ) -> None:
        self._network, self._limits, self.settled, self.given = finder.network, limits, list(settled), list(given)
        is_free = np.ones(len(finder.network.legs), np.bool_)
        is_free[[self._network.schedule.number(leg) for each in settled for leg in each.pairing.flown]] = False
        self.flights, used = np.flatnonzero(is_free), np.array(uses_of(limits, settled))
        self.lower = np.append(np.ones(len(self.flights)), [limit.lower for limit in limits] - used)
        self.upper = np.append(np.ones(len(self.flights)), np.maximum(0, [limit.upper for limit in limits] - used))
        self.pricer = PairingPricer(finder, self.flights, limits)

    def model(self, discounts: Sequence[float] = ()) -> Model:
        """Each given pairing costs its discount less. The objective is that of the whole plan, if they are all kept."""
        schedule, count = self._network.schedule, len(self.flights)
        entries = sparse.lil_array((len(self.given), len(self.upper)))
        for column, each in enumerate(self.given):
            entries[column, np.searchsorted(self.flights, [schedule.number(leg) for leg in each.pairing.flown])] = 1
            if self._limits:
                entries[column, count:] = uses_of(self._limits, [each])
        costs = np.array([each.cost for each in self.given]) - np.array(discounts)
        return Model(
            np.append(np.full(count, self._network.rules.uncovered), costs),
            sparse.hstack([sparse.eye_array(len(self.upper), count), entries.T], format="csc"),
            self.lower,
            self.upper,
            offset=sum(each.cost for each in self.settled) + sum(discounts),
            column_names=[f"open{k}" for k in range(count)] + [f"given{k}" for k in range(len(self.given))],
        )

    def start(self, chosen: Sequence[int]) -> dict[str, float]:
        """The solution with these given pairings."""
        flown = {self._network.schedule.number(leg) for k in chosen for leg in self.given[k].pairing.flown}
        open_flights = [f"open{k}" for k, leg in enumerate(self.flights.tolist()) if leg not in flown]
        return dict.fromkeys(open_flights + [f"given{k}" for k in chosen], 1.0)

    def shares(self, result: Result) -> list[tuple[Costed, float]]:
        """A solution's pairings, and the value of each."""
        shares, first = [], len(self.flights)
        if (solution := result.solution) is not None:
            for column, name, value in zip(solution.ids.tolist(), solution.names, solution.values, strict=True):
                if column >= first + len(self.given):
                    shares.append((self.costed(self.pricer.pairing(result.payloads[name])), float(value)))
                elif column >= first:
                    shares.append((self.given[column - first], float(value)))
        return shares

    def costed(self, pairing: Pairing) -> Costed:
        return cost_of(pairing, self._network.schedule, self._network.rules, self._network.bases)
