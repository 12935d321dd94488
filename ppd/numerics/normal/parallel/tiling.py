"""The part of a preconditioner that the ranks factorize together: a matrix in tiles."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.record import record


@record
class Tiling:
    """Square tiles over a lower triangle. Panel k is the column of tiles from the diagonal down, less empty ones."""

    width: int
    filled: Flags
    """`filled[k, t]`: whether the factor has anything in tile t of panel k."""

    @classmethod
    def dense(cls, size: int, members: int = 1) -> "Tiling":
        """Wider tiles multiply faster, and narrower ones leave the members less to wait for. Each gets as many."""
        count = max(1, -(-size // min(max(size // 14, 128), 256)))
        count += -count % members
        return cls(8 * max(1, -(-size // (8 * count))), np.triu(np.ones((count, count), np.bool_)))

    def __len__(self) -> int:
        return len(self.filled)

    @property
    def heights(self) -> Integers:
        """Of each panel, in tiles."""
        heights: Integers = self.filled.sum(axis=1)
        return heights

    @property
    def entries(self) -> int:
        return int(self.heights.sum()) * self.width**2

    @property
    def flops(self) -> float:
        below = self.heights - 1.0
        return float((below**2 + below + 1 / 3).sum()) * self.width**3

    def seconds(self, dtype: np.dtype) -> float:
        """To fill and factorize, on one core."""
        return dtype.itemsize * (self.flops / 240e9 + self.entries / 4e9) + 3e-5 * int(self.heights.sum())


class Core(Protocol):
    """A symmetric matrix that any rank can assemble any panel of. Past its size, it is the identity."""

    @property
    def tiling(self) -> Tiling: ...

    def seconds(self, dtype: np.dtype) -> float:
        """To assemble and factorize, on one core."""

    def assemble(self, panels: dict[int, Array]) -> Iterator[None]:
        """Fill these panels, whose rows are the matrix's columns, with a pause after each."""


class Preconditioner(Protocol):
    """The part around the solves with the core's factor."""

    @property
    def core(self) -> Core: ...

    @property
    def core_solves(self) -> int:
        """In one application."""

    def apply(self, residual: Floats, solve_core: Callable[[Floats], Floats]) -> Floats: ...
