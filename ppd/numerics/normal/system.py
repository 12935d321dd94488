"""One step's normal equations, and what the barrier asks of whatever solves them."""

from typing import Protocol

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.record import record


@record
class System:
    """The matrix A Theta A' + Delta."""

    columns: Columns
    theta: Floats
    delta: Floats
    gap: float
    """How far along its path the barrier is, which says how much precision the matrix needs."""
    precise: bool = False
    """Whether a solution must leave a small residual too, whatever `error` allows."""

    def times(self, y: Floats) -> Floats:
        return self.columns.times(self.theta * self.columns.transpose_times(y), len(y)) + self.delta * y


class Breakdown(Exception):
    """The matrix has no factor in any precision."""


class NormalEquations(Protocol):
    def load(self, system: System) -> None: ...

    def reset(self) -> None:
        """The next system has nothing to do with the last."""

    def release(self) -> None:
        """Give the factor's memory back. Another system may follow."""

    def solve(self, right: Floats, error: float, guess: Floats | None = None) -> Floats:
        """`error` is how large e'Me may be, for the error e in the solution."""
