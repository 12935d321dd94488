"""The whole normal matrix as the core, with its rows in an order that leaves most tiles empty if any does."""

from collections.abc import Callable, Iterator

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.record import record
from ppd.numerics.normal.assembly import add_row, by_place
from ppd.numerics.normal.ordering import band_order, separate_rows
from ppd.numerics.normal.parallel.tiling import Tiling
from ppd.numerics.normal.system import System

_BAND_WIDTH = 128


def best_order(columns: Columns, row_count: int) -> tuple[Integers, Tiling]:
    """A band; the rows that share no column, and then a band; or each network, and then the rows that tie them."""
    band = band_order(columns, row_count)
    orders = [band, band[np.argsort(~separate_rows(columns, row_count)[band], kind="stable")]]
    if columns.values is not None:
        leaving = (columns.values < 0) & np.repeat(columns.ids >= 0, columns.lengths)  # and not a slack
        is_node = np.bincount(columns.rows[leaving], minlength=row_count) > 0
        orders += [band_order(columns, row_count, ~is_node)] if is_node.any() else []
    return min(((order, tiling_of(columns, order)) for order in orders), key=lambda choice: choice[1].flops)


def tiling_of(columns: Columns, order: Integers) -> Tiling:
    """Of the factor, with the rows in this order."""
    dense, places = Tiling.dense(len(order)), np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order))
    filled = np.eye(-(-len(order) // _BAND_WIDTH), dtype=np.bool_)
    _mark_tiles(columns.starts, columns.rows, places // np.uint32(_BAND_WIDTH), filled)
    banded = Tiling(_BAND_WIDTH, filled)
    return banded if banded.flops < dense.flops / 2 else dense


def direct_seconds(tiling: Tiling, lengths: Integers, dtype: np.dtype) -> float:
    return tiling.seconds(dtype) + 1e-9 * float(lengths @ lengths) + 2e-8 * float(lengths.sum())


@record
class Direct:
    """Both the core, scaled to a diagonal of 1, and the preconditioner."""

    system: System
    tiling: Tiling
    order: Integers
    scale: Floats
    """By row."""
    core_solves = 1

    @property
    def core(self) -> "Direct":
        return self

    def seconds(self, dtype: np.dtype) -> float:
        return direct_seconds(self.tiling, self.system.columns.lengths, dtype)

    def apply(self, residual: Floats, solve_core: Callable[[Floats], Floats]) -> Floats:
        solution = np.empty(len(residual))
        solution[self.order] = solve_core((residual * self.scale)[self.order])
        return solution * self.scale

    def assemble(self, panels: dict[int, Array]) -> Iterator[None]:
        columns, width, count = self.system.columns, self.tiling.width, len(self.order)
        size = len(self.tiling) * width
        place_of, scale, extra = np.empty(count, np.uint32), np.ones(size), np.ones(size)
        place_of[self.order], scale[:count] = np.arange(count), self.scale[self.order]
        extra[:count] = self.system.delta[self.order]
        is_mine = np.repeat([k in panels for k in range(len(self.tiling))], width)
        entries = by_place(columns, self.system.theta, place_of, is_mine)
        sums = np.zeros(size)
        for k, panel in panels.items():
            tiles = np.flatnonzero(self.tiling.filled[k])
            _assemble(*entries, scale, extra, tiles, sums, panel)
            yield


@kernel
def _mark_tiles(starts: Integers, rows: Array, tile_of: Array, filled: Flags) -> None:
    """A column marks the panel of its first tile, and elimination hands that on to the panel's first neighbour."""
    for j in range(len(starts) - 1):
        first = np.uint32(len(filled))
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            first = min(first, tile_of[rows[k]])
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            filled[first, tile_of[rows[k]]] = True
    for k in range(len(filled)):
        parent = -1
        for tile in range(k + 1, len(filled)):
            if filled[k, tile]:
                parent = tile if parent < 0 else parent
                filled[parent, tile] = True


@kernel
def _assemble(
    starts: Integers,
    places: Array,
    values: Floats,
    place_starts: Integers,
    owners: Array,
    weights: Floats,
    scale: Floats,
    extra: Floats,
    tiles: Integers,
    sums: Floats,
    panel: Array,
) -> None:
    """A column at a time, summed in double precision. Sums above the panel are never read, nor cleared."""
    width = len(panel)
    for t in tiles:
        sums[t * width : (t + 1) * width] = 0.0
    for offset in range(width):
        place = tiles[0] * width + offset
        own = scale[place]
        add_row(starts, places, values, place_starts, owners, weights, place, sums)
        sums[place] += extra[place]
        for t in range(len(tiles)):
            source, scales, target = sums[tiles[t] * width :], scale[tiles[t] * width :], panel[offset, t * width :]
            for k in range(np.uint64(width)):
                target[k] = source[k] * scales[k] * own
                source[k] = 0.0
