"""Simplex goes first, for a share of what a barrier would cost. Both are counted and not timed, so a solve repeats."""

from collections.abc import Callable

from ppd.core.columns import Columns

_SHARE, _FACTOR_SHARE = 0.3, 0.1
"""Of the work on columns, and of the factors. Where factors are dear, so are pivots, and simplex seldom wins."""
_STEPS = 25
"""Of a barrier, with its crossover."""


class Spent(Exception):
    """Raised on every rank when simplex has had its share."""


class Probe:
    """The same on every rank. Seconds are those of the planner's machine, and only their ratios matter."""

    def __init__(self, rows: int, columns: int, nonzeros: int, factor_seconds: Callable[[], float]) -> None:
        """`factor_seconds` is collective, and is only asked once the barrier's other work has been matched."""
        self._rows, self._factor_seconds = rows, factor_seconds
        self._left = _SHARE * _STEPS * (1e-3 + 8e-8 * columns + 2e-8 * nonzeros)
        self._is_extended = False

    @property
    def is_finite(self) -> bool:
        return self._left < float("inf")

    def extend(self) -> None:
        if not self._is_extended:
            self._left += _FACTOR_SHARE * _STEPS * self._factor_seconds()
            self._is_extended = True

    def pivots(self, subproblem: Columns) -> int:
        return int(max(0, min(self._left / self._pivot_seconds(subproblem), 2**31 - 1)))

    def cost(self, pivots: int, subproblem: Columns) -> float:
        """Of a solve, which takes about 20 pivots' time to begin."""
        return (pivots + 20) * self._pivot_seconds(subproblem)

    def charge(self, seconds: float) -> None:
        self._left -= seconds

    def require_more(self) -> None:
        if self._left <= 0:
            self.extend()
        if self._left <= 0:
            raise Spent

    def _pivot_seconds(self, subproblem: Columns) -> float:
        return 1.5e-5 + 1.2e-9 * len(subproblem.rows) + 2e-8 * self._rows
