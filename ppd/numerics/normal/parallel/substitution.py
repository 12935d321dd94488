"""Triangular solves with a team's factor, in as many exchanges as its link can afford.

Consecutive panels make a block. Every member has the block's own triangle, its panels' *heads*, and a *slice* of what
lies below that. A solve takes one sum for each block and direction, so with a single block it takes none.
"""

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Array, Floats, Integers
from ppd.numerics import lapack
from ppd.numerics.normal.parallel.tiling import Tiling

_BYTES_PER_SECOND = 1.2e10
_MOST_HEAD_BYTES = 1 << 30


def head_heights(tiling: Tiling, block: int) -> Integers:
    blocks = np.arange(len(tiling)) // block
    heights: Integers = (tiling.filled & (blocks[:, None] == blocks)).sum(axis=1)
    return heights


def solve_seconds(tiling: Tiling, dtype: np.dtype, team: Team, block: int) -> float:
    size, heads = (dtype.itemsize * n for n in (tiling.entries, head_heights(tiling, block).sum() * tiling.width**2))
    sums = 2 * ((len(tiling) - 1) // block)
    if block > 1 and team.size > 1 and heads > _MOST_HEAD_BYTES:
        return np.inf
    reading = 2 * (heads + (size - heads) / team.size) / _BYTES_PER_SECOND
    return float(reading + 2e-5 * len(tiling) + team.link.seconds(team.size, sums))


def block_size(tiling: Tiling, dtype: np.dtype, team: Team) -> int:
    sizes = {-(-len(tiling) // count) for count in range(1, len(tiling) + 1 if team.size > 1 else 2)}
    return min(sorted(sizes, reverse=True), key=lambda block: solve_seconds(tiling, dtype, team, block))


class Substitution:
    def __init__(self, tiles: list[Integers], heads: list[Array], slices: list[Array], block: int, team: Team) -> None:
        width, count = len(heads[0]), len(tiles)
        self.team, self.dtype, self._share = team, heads[0].dtype, team.share(width)
        self.is_shared = block < count
        self._blocks = [slice(first, min(first + block, count)) for first in range(0, count, block)]
        self._vector, self._owed = np.zeros((2, count, width), self.dtype)
        self._divide = [lapack.cholesky_solver(head[:, :width], self._vector[k]) for k, head in enumerate(heads)]
        cuts = [head.shape[1] // width for head in heads]
        self._near = [(head[:, width:], _where(tiles[k][1 : cuts[k]])) for k, head in enumerate(heads)]
        self._far = [(part, _where(tiles[k][cuts[k] :])) for k, part in enumerate(slices)]

    def solve(self, right: Floats) -> Floats:
        """Collective, within the team's `exchanging` if it `is_shared`."""
        unit, flat = np.abs(right).max(initial=0) or 1.0, self._vector.reshape(-1)  # within single precision's range
        flat[: len(right)], flat[len(right) :] = right / unit, 0
        self._forward()
        self._backward()
        return flat[: len(right)] * np.float64(unit)

    def _forward(self) -> None:
        vector, owed, width = self._vector, self._owed, self._vector.shape[1]
        owed[:] = 0
        for block in self._blocks:
            if block.start:
                vector[block] -= self.team.total(owed[block])
            for k in range(block.start, block.stop):
                self._divide[k][0]()
                (near, where), (far, beyond) = self._near[k], self._far[k]
                if near.size:
                    vector[where] -= (vector[k] @ near).reshape(-1, width)
                if far.size:
                    owed[beyond] += (vector[k, self._share] @ far).reshape(-1, width)

    def _backward(self) -> None:
        vector, owed = self._vector, self._owed
        owed[:] = 0
        for block in reversed(self._blocks):
            if block.stop < len(vector):
                for k in range(block.start, block.stop):
                    far, beyond = self._far[k]
                    owed[k, self._share] = far @ vector[beyond].reshape(-1)
                vector[block] -= self.team.total(owed[block])
            for k in reversed(range(block.start, block.stop)):
                near, where = self._near[k]
                if near.size:
                    vector[k] -= near @ vector[where].reshape(-1)
                self._divide[k][1]()


def _where(tiles: Integers) -> Integers | slice:
    """A slice spares a copy."""
    return slice(tiles[0], tiles[-1] + 1) if len(tiles) and tiles[-1] - tiles[0] == len(tiles) - 1 else tiles
