"""Bin packing by branch and price.

    mpirun -n 2 python -m mpi4py examples/bin_packing.py [FILE]

FILE has the number of widths and the capacity, and then each width with its demand. A row is an item, and a column is
a bin. The pricer is a knapsack that keeps to ppd's Ryan-Foster decisions.
"""

import sys
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray

import ppd


@numba.njit(cache=True, nogil=True)
def best_bin(widths: NDArray, profits: NDArray, clashes: NDArray, best: NDArray, least: float) -> NDArray:
    """The best set of items with no clash, if it is worth over `least`. `best` has a place for each item and room."""
    items, capacity = np.flatnonzero(profits > 0), best.shape[1] - 1
    best[len(items)] = 0  # by the items from k on, in this room, were there no clashes
    for k in range(len(items) - 1, -1, -1):
        width, profit, without = min(widths[items[k]], capacity + 1), profits[items[k]], best[k + 1]
        narrow, wide, left, rest = best[k, :width], best[k, width:], without[:-width], without[width:]
        for room in range(len(narrow)):
            narrow[room] = without[room]
        for room in range(len(wide)):
            wide[room] = max(rest[room], left[room] + profit)
    found, chosen = items[:0], items.copy()
    stack = [(0, 0, capacity, 0.0)]  # the next item, the count chosen, the room and the profit
    while stack:
        k, count, room, profit = stack.pop()
        if profit > least:
            found, least = chosen[:count].copy(), profit + 1e-12
        while profit + best[k, room] > least:
            item, k = items[k], k + 1
            left, gain = room - widths[item], profit + profits[item]
            if left >= 0 and gain + best[k, left] > least and not clashes[item][chosen[:count]].any():
                chosen[count] = item
                stack.append((k, count, room, profit))
                stack.append((k, count + 1, left, gain))
                break
    return found


@numba.njit(cache=True, nogil=True)
def disjoint_bins(
    widths: NDArray, duals: NDArray, together: NDArray, apart: NDArray, capacity: int, least: float, most: int
) -> NDArray:
    """The best bin, then the best of the items that are left, and so on: such columns combine into solutions."""
    count = len(widths)
    leaders, clashes = np.arange(count), np.zeros((count, count), np.bool_)  # items that are together have one leader
    for first, second in together:
        leaders[leaders == leaders[second]] = leaders[first]
    for first, second in apart:
        clashes[leaders[first], leaders[second]] = clashes[leaders[second], leaders[first]] = True
    sizes, profits = np.zeros(count, np.int64), np.zeros(count)
    for item, leader in enumerate(leaders):
        sizes[leader] += widths[item]
        profits[leader] += duals[item]
    numbers, best = np.full(count, -1), np.empty((count + 1, capacity + 1))
    for number in range(most):
        items = best_bin(sizes, profits, clashes, best, least)
        if len(items) == 0:
            break
        numbers[items], profits[items] = number, 0
    return numbers[leaders]


def pricer_for(widths: NDArray, capacity: int) -> ppd.Pricer:
    def price(request: ppd.PricingRequest) -> ppd.NewColumns | None:
        if request.rank > 0:
            return None
        duals, least = np.where(request.open_rows, request.duals, -np.inf), request.cost_weight - request.threshold
        bins = disjoint_bins(widths, duals, request.together, request.apart, capacity, max(least, 0.0), request.count)
        return ppd.NewColumns(1, bins[:, None] == np.arange(bins.max() + 1))

    # No two bins of an optimum fit into one, which bounds their number.
    return ppd.Pricer(price, branches=True, cost_step=1, most_columns=2 * widths.sum() / capacity + 1)


def solve(widths: NDArray, capacity: int, options: ppd.Options) -> ppd.Result:
    no_bins = ppd.Model([], np.zeros((len(widths), 0)), row_lower=1, row_upper=1)
    return ppd.solve(no_bins, options, pricer=pricer_for(widths, capacity))


def read(path: str | Path) -> tuple[NDArray, int]:
    numbers = np.array(Path(path).read_text().split(), np.int64)
    return np.repeat(numbers[2::2], numbers[3::2]), int(numbers[1])


if __name__ == "__main__":
    made_up = np.sort(np.random.default_rng(1).integers(20, 101, 120))[::-1], 150
    solve(*(read(sys.argv[1]) if sys.argv[1:] else made_up), ppd.Options(integer=True, time_limit=60, verbose=True))
