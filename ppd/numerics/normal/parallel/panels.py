"""The Cholesky factor of the core, its panels dealt round the ranks. No rank holds more than its share and two."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.cluster.wire import Wire
from ppd.core.arrays import Array, Integers
from ppd.core.display import memory
from ppd.core.errors import PpdError
from ppd.core.record import record
from ppd.core.system.memory import room
from ppd.numerics import lapack
from ppd.numerics.normal.parallel.tiling import Core, Tiling

_REPAIRS = (10.0, 300.0, 0.0)
"""Times the boost: added to a diagonal tile that rounding has left without a factor."""


@record
class _Piece:
    """Neighbouring tiles of a panel, and the part of the solves' vector that they meet."""

    matrix: Array
    span: slice


class Panels:
    """Methods are collective. A panel is a C-ordered array with a row for each of its columns of the matrix."""

    def __init__(self, comm: Communicator) -> None:
        self._comm, self._wire = comm, Wire(comm)
        self._space = np.empty(0, np.uint8)

    def factor(self, core: Core, dtype: np.dtype, boost: float, go_on: Callable[[float], bool]) -> bool:
        """Whether there is a factor now. `go_on` is told the share of the work done, and may call it off."""
        tiling, wire = core.tiling, self._wire
        self._lay_out(tiling, dtype)
        going = all(go_on(0.0) for _ in core.assemble(self._panels))
        self._boosts = {k: boost * panel.diagonal() for k, panel in self._panels.items()}
        for k, panel in self._panels.items():
            np.fill_diagonal(panel, panel.diagonal() + self._boosts[k])
        self._comm.any(False)  # any error so far is raised on all ranks here
        with wire.exchanging(), np.errstate(all="ignore"):  # after a stop, panels may never have been filled
            going = self._eliminate(tiling, lambda done: going and go_on(done))
        return not self._comm.any(not going)

    def _eliminate(self, tiling: Tiling, go_on: Callable[[float], bool]) -> bool:
        """Right-looking. The next panel goes first, so that it travels while the others are brought up to date.

        A rank that gives up sends its next panel with a first entry of NaN, which ends the loop for all.
        """
        wire, going = self._wire, True
        done = np.cumsum(tiling.heights**2) / max(1, (tiling.heights**2).sum())
        source = None
        for k in range(len(tiling)):
            panel = self._panels[k] if k in self._panels else self._landing(k)
            waiting: list[int] = (
                [] if source is None else [j for j in self._tiles[k - 1][1:].tolist() if j in self._panels]
            )
            if k in self._panels:
                if going and k in waiting[:1]:
                    self._update(waiting.pop(0), k - 1, source)
                if not (going and _factor_panel(panel, self._boosts[k])):
                    panel[0, 0] = np.nan
            transfer = wire.start_broadcast(panel, k % wire.size)
            for j in waiting:
                wire.nudge(transfer)
                if going := going and go_on(float(done[k - 1])):
                    self._update(j, k - 1, source)
            wire.finish(transfer)
            if np.isnan(panel[0, 0]):
                return False
            source = panel
        return going

    def _update(self, j: int, k: int, source: Array | None) -> None:
        """Take panel k's part out of panel j."""
        assert source is not None
        width, target = len(source), self._panels[j]
        first = int(np.searchsorted(self._tiles[k], j))
        own = source[:, first * width : (first + 1) * width]
        lapack.subtract_gram(target[:, :width], own)
        for begin, place, count in _runs(np.searchsorted(self._tiles[j], self._tiles[k][first + 1 :])):
            rows = source[:, (first + 1 + begin) * width : (first + 1 + begin + count) * width]
            lapack.subtract_product(target[:, place * width : (place + count) * width], rows, own, transposed=True)

    def solve(self, right: Array | None) -> Array:
        """Rank 0 gives the right-hand side and gets the solution, which lasts until the next call.

        After Li and Coleman: only the part of the vector that the next ranks need at once goes round the ring, and
        each rank does the rest of its panel while it does.
        """
        wire, vector, width = self._wire, self._vector, self._width
        vector[:] = 0
        if right is not None:
            vector[: len(right)] = right
        with wire.exchanging():
            if wire.size > 1:
                wire.finish(wire.start_broadcast(vector, 0))
                vector.reshape(-1, width)[np.arange(len(self._tiles)) % wire.size != wire.rank] = 0
            self._forward()
            self._backward()
        return vector

    def _forward(self) -> None:
        wire, vector, width = self._wire, self._vector, self._width
        ahead = (wire.size - 1) * width
        for k, (divide, _, near, far) in self._steps.items():
            own = vector[k * width : (k + 1) * width]
            if ahead and k:
                owed = vector[k * width : k * width + ahead]
                wire.receive(self._token[: len(owed)], (k - 1) % wire.size)
                owed += self._token[: len(owed)]
            divide()
            for piece in near:
                vector[piece.span] -= own @ piece.matrix
            if ahead and k + 1 < len(self._tiles):
                wire.send(vector[(k + 1) * width : (k + 1) * width + ahead], (k + 1) % wire.size)
            for piece in far:
                vector[piece.span] -= own @ piece.matrix

    def _backward(self) -> None:
        wire, vector, width = self._wire, self._vector, self._width
        ahead = (wire.size - 1) * width
        for k, (_, divide, near, far) in reversed(self._steps.items()):
            own = vector[k * width : (k + 1) * width]
            for piece in far:
                own -= piece.matrix @ vector[piece.span]
            if ahead and k + 1 < len(self._tiles):
                wire.receive(vector[(k + 1) * width : (k + 1) * width + ahead], (k + 1) % wire.size)
            for piece in near:
                own -= piece.matrix @ vector[piece.span]
            divide()
            if ahead and k:
                wire.send(vector[k * width : k * width + ahead], (k - 1) % wire.size)

    def _lay_out(self, tiling: Tiling, dtype: np.dtype) -> None:
        wire, width = self._wire, tiling.width
        self._width, self._tiles = width, [np.flatnonzero(row) for row in tiling.filled]
        mine = range(wire.rank, len(tiling), wire.size)
        tallest = int(tiling.heights.max(initial=0)) * (wire.size > 1)
        cuts = np.cumsum([0, tallest, tallest, *tiling.heights[mine]]) * width**2
        self._panels: dict[int, Array] = {}
        self._steps: dict[int, tuple[Callable[[], None], Callable[[], None], list[_Piece], list[_Piece]]] = {}
        self._landings: list[Array] = []
        self._make_room(int(cuts[-1]) * dtype.itemsize)
        parts = [self._space.view(dtype)[begin:end] for begin, end in pairwise(cuts)]
        self._landings = parts[:2]
        self._panels = {k: part.reshape(width, -1) for k, part in zip(mine, parts[2:], strict=True)}
        self._vector, self._token = np.empty(len(tiling) * width, dtype), np.empty(wire.size * width, dtype)
        for k, panel in self._panels.items():
            forward, backward = lapack.cholesky_solver(panel[:, :width], self._vector[k * width :])
            near = int(np.searchsorted(self._tiles[k], k + wire.size))
            self._steps[k] = forward, backward, self._pieces(k, 1, near), self._pieces(k, near, len(self._tiles[k]))

    def _make_room(self, size: int) -> None:
        if size <= len(self._space):
            return
        self._space = np.empty(0, np.uint8)
        require_room(size, self._wire.size)
        self._space = np.empty(size + size // 64 * 8, np.uint8)  # later cores are a little larger or smaller

    def _landing(self, k: int) -> Array:
        return self._landings[k % 2][: len(self._tiles[k]) * self._width**2].reshape(self._width, -1)

    def _pieces(self, k: int, first: int, last: int) -> list[_Piece]:
        width, panel = self._width, self._panels[k]
        return [
            _Piece(panel[:, (first + at) * width : (first + at + count) * width], slice(t * width, (t + count) * width))
            for at, t, count in _runs(self._tiles[k][first:last])
        ]


def _factor_panel(panel: Array, boosts: Array) -> bool:
    width = len(panel)
    tile, before = panel[:, :width], panel[:, :width].copy()
    for repair in _REPAIRS:
        if lapack.cholesky(tile):
            lapack.divide_by_factor(panel[:, width:], tile)
            return bool(np.isfinite(tile.diagonal()).all())
        tile[:] = before + np.diag(repair * boosts)
    return False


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
