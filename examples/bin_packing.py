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
def best_bins(widths: NDArray, profits: NDArray, clashes: NDArray, capacity: int, least: float) -> list[NDArray]:
    """Ever better sets of items that are worth over `least`, the last of which is the best. No two in one clash."""
    count = len(widths)
    best = np.zeros((count + 1, capacity + 1))  # by the items from i on, in this room, were there no clashes
    for i in range(count - 1, -1, -1):
        best[i] = best[i + 1]
        for room in range(widths[i], capacity + 1):
            best[i, room] = max(best[i, room], best[i + 1, room - widths[i]] + profits[i])
    found, chosen = [np.zeros(count, np.bool_)][:0], np.zeros(count, np.bool_)
    stack = [(0, capacity, 0.0, False)]  # the next item, the room, the profit, and whether the item before is in
    while stack:
        i, room, profit, is_in = stack.pop()
        if profit + best[i, room] <= least:
            continue
        chosen[max(i - 1, 0)] = is_in
        if best[i, room] == 0:
            chosen[i:], least = False, profit + 1e-12
            found.append(chosen.copy())
            continue
        stack.append((i + 1, room, profit, False))
        if widths[i] <= room and not (chosen[:i] & clashes[i, :i]).any():
            stack.append((i + 1, room - widths[i], profit + profits[i], True))
            if profits[i] + best[i + 1, room - widths[i]] < best[i, room]:
                stack[-2], stack[-1] = stack[-1], stack[-2]
    return found


@numba.njit(cache=True, nogil=True)
def bundles_of(together: NDArray, count: int) -> NDArray:
    """Each item's leader: items that must be together have the same."""
    leaders = np.arange(count)
    for first, second in together:
        leaders[leaders == leaders[second]] = leaders[first]
    return leaders


def pricer_for(widths: NDArray, capacity: int) -> ppd.Pricer:
    def price(request: ppd.PricingRequest) -> ppd.NewColumns | None:
        leaders, count = bundles_of(request.together, len(widths)), len(widths)
        profits = np.bincount(leaders, np.where(request.open_rows, request.duals, -np.inf), count)
        useful = np.flatnonzero(profits > 0)
        places = np.full(count, len(useful))  # the bundles of no use share a last place
        places[useful] = np.arange(len(useful))
        clashes, (firsts, seconds) = np.zeros((len(useful) + 1,) * 2, np.bool_), places[leaders[request.apart]].T
        clashes[firsts, seconds] = clashes[seconds, firsts] = True
        sizes, least = np.bincount(leaders, widths, count).astype(np.int64), request.cost_weight - request.threshold
        bins = best_bins(sizes[useful], profits[useful], clashes, capacity, max(least, 0.0))
        if not bins or request.rank > 0:
            return None
        has_bundle = np.vstack([np.transpose(bins), np.zeros(len(bins))])
        return ppd.NewColumns(1, has_bundle[places[leaders]])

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
