"""The powers of two that bring a model's numbers to where absolute tolerances suit them.

Each depends only on least and greatest magnitudes, so it is the same on any number of ranks. Numbers are scaled up
when all are small, and down only as far as the least of them allows, so that none is pushed under a tolerance.
"""

from collections.abc import Iterable

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.rows import SMALL
from ppd.shards.shard import Shard

LARGE_ENTRY = 2.0**14
"""A row or column with nothing under this is scaled down."""
LARGE_AMOUNT = 2.0**20
"""Beyond this, rounding in a right-hand side or a bound passes HiGHS's tightest tolerance, 1e-10."""
LARGE_COST = 2.0**23
"""Above the penalties of crew models, whose costs would otherwise be copied."""
_MIDDLE = 2.0**10
"""Where large numbers are brought to. At 1, a column just over the limit would hide beside those just under it."""


def lift(greatest: Floats) -> Floats:
    """What brings each small magnitude into [1, 2), and 1 for the others."""
    return np.where((greatest > 0) & (greatest < SMALL), _normalising(greatest), 1.0)


def row_scales(shard: Shard, greatest: Floats, comm: Communicator) -> Floats:
    """Collective. `greatest` is each row's greatest magnitude over all ranks."""
    if greatest.max(initial=0) <= LARGE_ENTRY:
        return lift(greatest)
    least = greatest.copy()
    for page in shard.pages:
        np.minimum.at(least, page.rows, 1.0 if page.values is None else np.abs(page.values))
    return _line_scales(np.min(comm.allgather(least), axis=0), greatest)


def column_scales(columns: Columns, row_scale: Floats) -> Floats:
    return _line_scales(*column_extremes(columns, row_scale))


def column_extremes(columns: Columns, row_scale: Floats) -> tuple[Floats, Floats]:
    """Each column's least and greatest magnitude once the rows are scaled; 0 for an empty one."""
    least, greatest = np.zeros((2, len(columns)))
    filled = columns.lengths > 0
    entries, firsts = np.abs(columns.all_values) * row_scale[columns.rows], columns.starts[:-1][filled]
    least[filled], greatest[filled] = np.minimum.reduceat(entries, firsts), np.maximum.reduceat(entries, firsts)
    return least, greatest


def common_scale(parts: Iterable[Floats], large: float, comm: Communicator) -> float:
    """Collective: one scale for all the finite nonzeros in all ranks' parts."""
    least, greatest = np.inf, 0.0
    for part in parts:
        sizes = np.abs(part)
        least = sizes.min(initial=least, where=sizes > 0)
        greatest = sizes.max(initial=greatest, where=sizes < np.inf)
    leasts, greatests = zip(*comm.allgather((least, greatest)), strict=True)
    least, greatest = min(leasts), max(greatests)
    if greatest < SMALL:
        return float(lift(np.array(greatest)))
    middle = np.sqrt(least * greatest)
    return float(_normalising(min(least, middle / _MIDDLE))) if middle > large and least > 1 / SMALL else 1.0


def _line_scales(least: Floats, greatest: Floats) -> Floats:
    return np.where(least > LARGE_ENTRY, _normalising(least / _MIDDLE), lift(greatest))


def _normalising(sizes: Floats) -> Floats:
    scales: Floats = np.ldexp(1.0, np.minimum(1 - np.frexp(sizes)[1], 200))
    return scales
