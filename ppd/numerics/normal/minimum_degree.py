"""An order of the rows under which a Cholesky factor stays sparse, until what is left is better treated as dense."""

import numpy as np

from ppd.core.arrays import Array, Integers, starts_of
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, step
from ppd.core.compiled.bits import count_ones, trailing_zeros
from ppd.core.record import record

_DENSE_SHARE = 0.17
"""Of the rows that are left. A row with more neighbours costs less in BLAS, which does 35 flops to our one."""


@record
class Pattern:
    """Row `order[t]` is the t-th pivot. The first ones have these later places in their columns of the factor."""

    order: Integers
    starts: Integers
    places: Array

    @property
    def dense_rows(self) -> int:
        return len(self.order) - (len(self.starts) - 1)

    @property
    def seconds(self) -> float:
        """For one factor, on the planner's machine."""
        lengths, dense = np.diff(self.starts), self.dense_rows
        return 0.6e-9 * float(lengths @ (lengths + 10)) + dense**3 / 3 / 35e9 + 3e-9 * dense**2


def minimum_degree(columns: Columns, row_count: int) -> Pattern:
    graph = np.zeros((row_count, -(-row_count // 64)), np.uint64)
    _connect(columns.starts, columns.rows, np.zeros(graph.shape[1], np.uint64), graph)
    degrees, order = np.empty(row_count, np.int64), np.empty(row_count, np.int64)
    count = _eliminate(graph, _DENSE_SHARE, degrees, order)
    order[count:] = np.flatnonzero(degrees >= 0)
    starts, place_of = starts_of(-1 - degrees[order[:count]]), np.empty(row_count, np.uint32)
    place_of[order] = np.arange(row_count)
    places = np.empty(starts[-1], np.int64)
    _list_neighbours(graph, order[:count], place_of, places)
    places.sort()  # by pivot and then by place
    return Pattern(order, starts, places.astype(np.uint32))


@step
def _bit(row: int) -> np.uint64:
    return np.uint64(1) << np.uint64(row & 63)


@kernel
def _connect(starts: Integers, rows: Array, members: Array, graph: Array) -> None:
    for j in range(len(starts) - 1):
        first, end = np.uint64(starts[j]), np.uint64(starts[j + 1])
        if starts[j + 1] - starts[j] < len(members):
            for k in range(first, end):
                for other in range(first, end):
                    graph[rows[k], rows[other] >> 6] |= _bit(rows[other])
            continue
        for k in range(first, end):
            members[rows[k] >> 6] |= _bit(rows[k])
        for k in range(first, end):
            for word in range(len(members)):
                graph[rows[k], word] |= members[word]
        for k in range(first, end):
            members[rows[k] >> 6] = 0


@kernel
def _eliminate(graph: Array, dense_share: float, degrees: Integers, order: Integers) -> int:
    """Returns the count of pivots. A pivot keeps its neighbours of that moment, and -1 less their count as its degree.

    Each sweep takes the rows that are still within a tenth of the least degree, which spares a search for each.
    """
    size, count = len(graph), 0
    for i in range(size):
        graph[i, i >> 6] &= ~_bit(i)
        degrees[i] = 0
        for word in range(graph.shape[1]):
            degrees[i] += count_ones(graph[i, word])
    while count < size:
        least = size
        for i in range(size):
            least = degrees[i] if 0 <= degrees[i] < least else least
        if least > dense_share * (size - count) and least > 4:
            break
        for pivot in range(size):
            if 0 <= degrees[pivot] <= least + least // 10:
                for word in range(graph.shape[1]):
                    bits = graph[pivot, word]
                    while bits:
                        i, degree = 64 * word + trailing_zeros(bits), 0
                        bits &= bits - np.uint64(1)
                        for k in range(np.uint64(graph.shape[1])):
                            graph[np.uint64(i), k] |= graph[np.uint64(pivot), k]
                            degree += count_ones(graph[np.uint64(i), k])
                        graph[i, i >> 6] &= ~_bit(i)
                        graph[i, pivot >> 6] &= ~_bit(pivot)
                        degrees[i] = degree - 2
                order[count], degrees[pivot] = pivot, -1 - degrees[pivot]
                count += 1
    return count


@kernel
def _list_neighbours(graph: Array, pivots: Integers, place_of: Array, out: Integers) -> None:
    """Each as its place, under the pivot's in the high half."""
    at = 0
    for t in range(len(pivots)):
        for word in range(graph.shape[1]):
            bits = graph[pivots[t], word]
            while bits:
                out[at] = (t << 32) + np.int64(place_of[64 * word + trailing_zeros(bits)])
                bits &= bits - np.uint64(1)
                at += 1
