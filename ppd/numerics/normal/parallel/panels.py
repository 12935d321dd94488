"""The Cholesky factor of the core, its panels dealt round a team."""

from itertools import pairwise

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Array, Integers
from ppd.core.display import memory
from ppd.core.errors import PpdError
from ppd.core.system.memory import room
from ppd.numerics import lapack
from ppd.numerics.normal.parallel.substitution import Substitution, block_size, head_heights
from ppd.numerics.normal.parallel.tiling import Core, Tiling
from ppd.numerics.right_looking import factorize

_REPAIRS = (10.0, 300.0, 0.0)
"""Times the boost: added to a diagonal tile that rounding has left without a factor."""


class Panels:
    """A `Factorization`. A panel is a C-ordered array with a row for each of its columns of the matrix."""

    def __init__(self) -> None:
        self._space = np.empty(0, np.uint8)

    def factorized(self, core: Core, dtype: np.dtype, boost: float, team: Team) -> Substitution | None:
        """Collective. The last factor's memory is used again, so nothing may still hold it."""
        tiling = core.tiling
        doing, each = f"factorizing {len(tiling) * tiling.width:,} rows", core.seconds(dtype) / len(tiling) / 2
        self._tiles = [np.flatnonzero(row) for row in tiling.filled]
        self._lay_out(tiling, dtype, team)
        own = {k: self._panels[k] for k in range(team.rank, len(tiling), team.size)}
        try:
            all(team.goes_on(doing, each) for _ in core.assemble(own))  # after a stop, `factorize` does not begin
            self._boosts = {k: boost * panel.diagonal() for k, panel in own.items()}
            for k, panel in own.items():
                np.fill_diagonal(panel, panel.diagonal() + self._boosts[k])
            is_done = factorize(self, len(tiling), team, doing)
            return Substitution(self._tiles, self._heads, self._slices, self._block, team) if is_done else None
        finally:
            del self._panels, self._heads, self._slices

    def panel(self, k: int) -> Array:
        return self._panels[k]

    def factor(self, k: int) -> bool:
        panel = self._panels[k]
        width = len(panel)
        tile, before = panel[:, :width], panel[:, :width].copy()
        for repair in _REPAIRS:
            if lapack.cholesky(tile):
                lapack.divide_by_factor(panel[:, width:], tile)
                return bool(np.isfinite(tile.diagonal()).all())
            tile[:] = before + np.diag(repair * self._boosts[k])
        return False

    def arrived(self, k: int) -> list[int]:
        later: list[int] = self._tiles[k][1:].tolist()
        return later

    def update(self, j: int, k: int) -> float:
        source, target = self._panels[k], self._panels[j]
        width, first = len(source), int(np.searchsorted(self._tiles[k], j))
        own = source[:, first * width : (first + 1) * width]
        lapack.subtract_gram(target[:, :width], own)
        for begin, place, count in _runs(np.searchsorted(self._tiles[j], self._tiles[k][first + 1 :])):
            rows = source[:, (first + 1 + begin) * width : (first + 1 + begin + count) * width]
            lapack.subtract_product(target[:, place * width : (place + count) * width], rows, own, transposed=True)
        return 2.0 * (len(self._tiles[k]) - first) * width**3

    def retire(self, k: int) -> None:
        panel, head = self._panels[k], self._heads[k]
        if head is not panel:
            head[:], self._slices[k][:] = panel[:, : head.shape[1]], panel[self._share, head.shape[1] :]

    def _lay_out(self, tiling: Tiling, dtype: np.dtype, team: Team) -> None:
        """Heads and slices take the place of this member's finished panels. In one block, a panel is its own head."""
        width, heights, count = tiling.width, tiling.heights, len(tiling)
        self._share, self._block = team.share(width), block_size(tiling, dtype, team)
        lines, heads = self._share.stop - self._share.start, head_heights(tiling, self._block)
        kept = np.cumsum([0, *(heads * width + (heights - heads) * lines)]) * width
        places, sizes, is_mine = kept[:-1], heights * width**2, np.arange(count) % team.size == team.rank
        if self._block < count:
            own = np.cumsum([0, *(sizes * is_mine)])
            landings = own[-1] + np.arange(count) % 2 * sizes.max()
            places = (kept[1:] - own[:-1]).max() + np.where(is_mine, own[:-1], landings)
        self._make_room(int((places + sizes).max()) * dtype.itemsize, team.size)

        def array(at: int, rows: int, tiles: int) -> Array:
            return self._space.view(dtype)[at : at + rows * tiles * width].reshape(rows, tiles * width)

        self._heads = [array(kept[k], width, heads[k]) for k in range(count)]
        self._slices = [array(kept[k] + head.size, lines, heights[k] - heads[k]) for k, head in enumerate(self._heads)]
        self._panels = (
            [array(places[k], width, heights[k]) for k in range(count)] if self._block < count else self._heads
        )

    def _make_room(self, size: int, ranks: int) -> None:
        if size > len(self._space):
            self._space = np.empty(0, np.uint8)
            require_room(size, ranks)
            self._space = np.empty((size + size // 8) // 8 * 8 + 8, np.uint8)  # later cores differ a little


def _runs(numbers: Integers) -> list[tuple[int, int, int]]:
    """For each run of consecutive values among rising ones: where it begins, its first value, and its length."""
    if not len(numbers):
        return []
    if numbers[-1] - numbers[0] == len(numbers) - 1:
        return [(0, int(numbers[0]), len(numbers))]
    cuts = [0, *(np.flatnonzero(np.diff(numbers) > 1) + 1).tolist(), len(numbers)]
    return [(begin, int(numbers[begin]), end - begin) for begin, end in pairwise(cuts)]


def require_room(size: int, ranks: int) -> None:
    if size > (free := room()).bytes:
        raise PpdError(
            f"the barrier's factor needs at least {memory(size)} on each of {ranks} rank(s), and {free}: use more "
            "memory or more machines, or `--start cold`"
        )
