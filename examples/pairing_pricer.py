"""An exact pricer for crew pairings: a shortest path over duties, with duties and deadheads as its resources.

A pairing is paid the larger of two sums, so its cost does not add up along the path. But any mix of the two sums
does, and is no larger. A backward pass finds the shortest way home under each of a few mixes, and those bound a
depth-first search that prices pairings exactly.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from pairing_rules import Duties, Rules, Schedule, all_duties, connections, find_bases
from scipy import sparse

import ppd

MIXES = (1.0, 0.5, 0.0)  # the weight of the duties' pay; the time away has the rest
CROWDING = 0.3  # the share of a found pairing's reduced cost by which later searches shun its legs


class Network(NamedTuple):
    departure: np.ndarray
    arrival: np.ndarray
    leaves_base: np.ndarray  # the base's number, or -1
    lands_at_base: np.ndarray
    rests: tuple[np.ndarray, np.ndarray, np.ndarray]
    marks: np.ndarray  # random numbers, whose sum stands for a set of legs


class Prices(NamedTuple):
    """What one call pays, with the cost weight multiplied in. `duals` has a last 0, for leg -1."""

    duals: np.ndarray
    weight: float
    away_share: float
    hotel: float
    ticket: float


class PairingPricer:
    def __init__(self, schedule: Schedule, rules: Rules) -> None:
        self.rules, self.bases, self.duties = rules, find_bases(schedule, rules), all_duties(schedule, rules)
        numbers = {name: number for number, name in enumerate(self.bases)}
        ends = (np.array([numbers.get(name, -1) for name in end]) for end in (schedule.origin, schedule.destination))
        rests = connections(schedule, rules.min_rest, rules.max_rest)
        marks = np.append(np.random.default_rng(0).integers(1 << 56, size=len(schedule.names)), 0)
        self._network = Network(schedule.departure, schedule.arrival, *ends, rests, marks)
        zeros = np.zeros(len(schedule.names))  # a first call compiles the search, before any solve's clock starts
        self(ppd.PricingRequest(duals=zeros, cost_weight=1, threshold=0, count=1, rank=0, ranks=1, open_rows=zeros > 0))

    def __call__(self, request: ppd.PricingRequest) -> ppd.NewColumns | None:
        """Each rank takes the pairings that begin in its own part of the schedule."""
        network, rules, weight = self._network, self.rules, float(request.cost_weight)
        legs = np.argsort(network.departure, kind="stable")
        firsts = np.array_split(legs[network.leaves_base[legs] >= 0], request.ranks)[request.rank]
        if not len(firsts):
            return None
        longest = rules.max_duties * (rules.max_duty_span + rules.max_rest) - rules.max_rest
        times = network.departure[legs]
        legs = legs[(times >= network.departure[firsts[0]]) & (times <= network.departure[firsts[-1]] + longest)]

        duals = np.append(np.where(request.open_rows, request.duals, -np.inf), 0.0)  # a closed flight can be ridden
        prices = Prices(duals, weight, float(rules.away_share), weight * rules.hotel, weight * rules.ticket)
        shape = len(duals) - 1, rules.max_deadheads + 1, len(self.bases), rules.max_duties, len(MIXES)
        bounds = _ways_home(network, self.duties, prices, legs, shape)
        count = max(1, int(request.count))
        paths, wages, reduced = _pairings(network, self.duties, prices, bounds, firsts, float(request.threshold), count)
        best = np.argsort(reduced, kind="stable")[:count]
        return self._columns(paths[best], wages[best]) if len(best) else None

    def _columns(self, paths: np.ndarray, wages: np.ndarray) -> ppd.NewColumns:
        """A column's name lists its duties, so that any rank can tell its legs and deadheads from it."""
        worked = paths >= 0
        deadheads = (self.duties.deadheads[paths] * worked).sum(axis=1)
        cost = wages + self.rules.hotel * (worked.sum(axis=1) - 1) + self.rules.ticket * deadheads
        flown = np.sort(np.where(worked[:, :, None], self.duties.flown[paths], -1).reshape(len(paths), -1))
        rows, starts = flown[flown >= 0], np.append(0, (flown >= 0).sum(axis=1).cumsum())
        matrix = sparse.csc_array((np.ones(len(rows)), rows, starts), (len(self._network.arrival), len(paths)))
        names = ["P" + "_".join([str(duty) for duty in path if duty >= 0]) for path in paths.tolist()]
        return ppd.NewColumns(cost, matrix, names)

    def itinerary(self, name: str) -> list[list[tuple[int, bool]]]:
        """For each duty of the named column, its legs and whether each is flown."""
        duties = [int(duty) for duty in name[1:].split("_")]
        lines = zip(self.duties.legs[duties].tolist(), self.duties.flown[duties].tolist(), strict=True)
        return [[(leg, leg in flown) for leg in legs if leg >= 0] for legs, flown in lines]


@njit(cache=True)
def _ways_home(network: Network, duties: Duties, prices: Prices, legs: np.ndarray, shape: tuple) -> tuple:
    """Each duty's tickets less its duals; and bounds on the way home, from before and from after each leg.

    A bound's indices are the leg, the deadheads left, the base, the rests left, and the mix. It counts time away from
    minute 0, and rounds pay down.
    """
    _, deadheads, bases, rests, mixes = shape
    before, after = np.full(shape, np.inf), np.full(shape, np.inf)
    width = bases * rests * mixes  # one long inner loop is several times faster than three short ones
    flat_before, flat_after = before.reshape(len(before), -1), after.reshape(len(after), -1)
    weights, rested = np.empty(deadheads * width), np.empty(deadheads * width)
    for k in range(len(weights)):
        weights[k] = prices.weight * MIXES[k % mixes]
    starts, _, flown, lasts, ridden, pay = duties
    net, (order, begin, end), duals = np.empty(len(pay)), network.rests, prices.duals
    for leg in legs[::-1]:
        rested[:] = np.inf
        for at in range(begin[leg], end[leg]):
            following = order[at]
            for k in range(deadheads * width):
                rested[k] = min(rested[k], flat_before[following, k])
        for k in range(deadheads * width):
            if k % (rests * mixes) >= mixes:
                flat_after[leg, k] = prices.hotel + rested[k - mixes]
        if network.lands_at_base[leg] >= 0:
            for mix in range(mixes):
                away = prices.away_share * network.arrival[leg] - 0.5
                after[leg, :, network.lands_at_base[leg], :, mix] = prices.weight * (1 - MIXES[mix]) * away
        for duty in range(starts[leg], starts[leg + 1]):
            total, last, paid = prices.ticket * ridden[duty], lasts[duty], np.floor(pay[duty])
            for k in range(flown.shape[1]):
                total -= duals[flown[duty, k]]
            net[duty], used = total, np.uint64(ridden[duty] * width)
            for k in range(used, np.uint64(deadheads * width)):  # unsigned indices let the loop be vectorised
                flat_before[leg, k] = min(flat_before[leg, k], total + weights[k] * paid + flat_after[last, k - used])
    return net, before, after


@njit(cache=True)
def _pairings(
    network: Network, duties: Duties, prices: Prices, bounds: tuple, firsts: np.ndarray, threshold: float, count: int
) -> tuple:
    """The very best pairing; then, in turns, one from each first leg, until there are `count` or no more."""
    paths = np.empty((count + 2 * len(firsts), bounds[1].shape[3]), np.int64)
    wages, reduced = np.empty(len(paths)), np.empty(len(paths))
    cheapest = {0: -np.inf}  # by the mark of the legs flown; flying none is no pairing
    crowding, spent, found, turn = np.zeros(len(prices.duals)), np.zeros(len(firsts), np.bool_), 0, 0
    while turn < 2 or (found < count and not spent.all()):
        for k in np.flatnonzero(~spent):
            path, ceiling = paths[found], reduced[found - 1] if found and not turn else threshold
            wages[found], value, mark = _search(
                network, duties, prices, bounds, firsts[k], ceiling, cheapest, crowding, turn == 0, path
            )
            if value == np.inf:
                spent[k] = ceiling == threshold
                continue
            reduced[found], cheapest[mark], found = value, value, found + 1
            flown = [leg for duty in path if duty >= 0 for leg in duties.flown[duty] if leg >= 0]
            for leg in flown:
                crowding[leg] += CROWDING * abs(value) / len(flown)
        turn += 1
    return paths[:found], wages[:found], reduced[:found]


@njit(cache=True)
def _search(
    network: Network,
    duties: Duties,
    prices: Prices,
    bounds: tuple,
    first: int,
    ceiling: float,
    cheapest: dict,
    crowding: np.ndarray,
    exact: bool,
    best_path: np.ndarray,
) -> tuple:
    """A new pairing under the ceiling: the best if `exact`, or else the first met, trying uncrowded legs first."""
    _, arrival, _, lands_at_base, (order, begin, end), marks = network
    starts, _, flown, lasts, ridden, pay = duties
    net, before, after = bounds
    _, weight, away_share, hotel, _ = prices
    base, began, path, best = network.leaves_base[first], network.departure[first], best_path.copy(), (0.0, np.inf, 0)
    # A node is a duty's first leg at an even depth, and the duty at an odd one. Its `extra` is fees less duals.
    stack = [(0.0, -np.inf, 0, first, 0.0, 0.0, before.shape[1] - 1, 0)]
    while stack:
        if stack[-1][1] < ceiling:  # the most promising of the siblings goes first
            top, lowest, depth = len(stack) - 1, stack[-1][0], stack[-1][2]
            for at in range(len(stack) - 2, -1, -1):
                if stack[at][2] != depth:
                    break
                if stack[at][0] < lowest:
                    top, lowest = at, stack[at][0]
            stack[top], stack[-1] = stack[-1], stack[top]
        _, bound, depth, node, wage, extra, left, mark = stack.pop()
        if bound >= ceiling:
            continue
        rests = len(path) - 1 - depth // 2
        if depth % 2 == 0:
            for duty in range(starts[node], starts[node + 1]):
                last, still, paid, total = lasts[duty], left - ridden[duty], wage + pay[duty], extra + net[duty]
                if still < 0:
                    break
                if lands_at_base[last] == base:
                    paid = np.rint(max(paid, away_share * (arrival[last] - began)))
                    bound = total + weight * paid
                else:
                    bound = -np.inf
                    for k, mix in enumerate(MIXES):
                        so_far = weight * (mix * np.floor(paid) - (1 - mix) * away_share * began)
                        bound = max(bound, total + so_far + after[last, still, base, rests, k])
                if bound < ceiling:
                    score, marked = bound, mark
                    for k in range(flown.shape[1]):
                        score, marked = score + crowding[flown[duty, k]], marked + marks[flown[duty, k]]
                    stack.append((score, bound, depth + 1, duty, paid, total, still, marked))
            continue
        path[depth // 2], last = node, lasts[node]
        if lands_at_base[last] != base:
            for at in range(begin[last], end[last]):
                leg, bound = np.int64(order[at]), -np.inf
                for k, mix in enumerate(MIXES):
                    so_far = weight * (mix * np.floor(wage) - (1 - mix) * away_share * began)
                    bound = max(bound, extra + hotel + so_far + before[leg, left, base, rests - 1, k])
                if bound < ceiling:
                    stack.append((bound + crowding[leg], bound, depth + 1, leg, wage, extra + hotel, left, mark))
        elif mark not in cheapest or bound < cheapest[mark] - 1e-9:
            best, ceiling = (wage, bound, mark), bound - 1e-9
            for k in range(len(path)):
                best_path[k] = path[k] if k <= depth // 2 else -1
            if not exact:
                break
    return best
