"""Bases and vertices of a subproblem, in a form that can be sent, stored and loaded into another."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Floats
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.rows import Rows

LOWER, BASIC, UPPER, ZERO = range(4)
"""Statuses, numbered as HiGHS numbers them. ZERO is a nonbasic free variable."""
_NOISE = 1e-13
"""What a basis solve leaves in a value, relative to the largest."""
EDGE = 1.01
"""A point on rows that were widened by the whole tolerance must pass, whichever way it rounds."""


@record
class WarmBasis:
    """The columns that are basic or away from 0, and the status of each of them and of each row."""

    columns: Columns
    column_status: Array
    row_status: Array


@record
class Vertex:
    basis: WarmBasis
    x: Floats
    """Of `basis.columns`, within their bounds."""
    left_out: Floats | None = None
    """The activity, and the size of its terms, of columns that are in the basis only as outlines. Such a basis must
    not be loaded into HiGHS."""
    condition: float | None = None
    """An estimate for the basis, when no HiGHS model holds it."""

    @classmethod
    def of_slacks(cls, rows: int) -> "Vertex":
        return cls(WarmBasis(Columns.empty(rows), np.empty(0, np.int8), np.full(rows, BASIC, np.int8)), np.empty(0))

    @property
    def objective(self) -> float:
        return float(self.basis.columns.cost @ self.x)

    def row_sums(self, row_count: int) -> Floats:
        sums = row_sums(self.basis.columns, self.x, row_count)
        return sums if self.left_out is None else sums + self.left_out

    def residual(self, rows: Rows) -> float:
        """The largest violation of a row, relative to 1 + the size of its terms."""
        return float(rows.relative_violation(*self.row_sums(len(rows))).max(initial=0.0))

    def meets(self, rows: Rows, tolerance: float) -> bool:
        return is_within(self.residual(rows), tolerance)

    def cleaned(self, rows: Rows) -> "Vertex":
        """With values that are within rounding of a bound put on it, unless the rows are the worse for that."""
        x, noise = self.x, _NOISE * np.abs(self.x).max(initial=0)
        lower, upper = self.basis.columns.all_lower, self.basis.columns.all_upper
        nearest = nearer_bound(x, lower, upper)
        clean = replace(self, x=np.where(np.abs(x - nearest) <= noise, nearest, x))
        if (clean.x == x).all() or clean.residual(rows) > max(self.residual(rows), 10 * _NOISE):
            return self
        return clean


def row_sums(columns: Columns, x: Floats, row_count: int) -> Floats:
    """Each row's activity, and the size of its terms."""
    return np.array([columns.times(x, row_count), columns.magnitudes.times(np.abs(x), row_count)])


def is_within(residual: float, tolerance: float) -> bool:
    return residual <= EDGE * tolerance


def nearer_bound(x: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.where(upper - x < x - lower, upper, lower)


def resting_status(values: Floats, lower: Floats, upper: Floats) -> Array:
    """The status of nonbasic variables with these values."""
    status = np.where(upper - values < values - lower, UPPER, LOWER).astype(np.int8)
    status[np.isinf(lower) & np.isinf(upper)] = ZERO
    return status


def condition_estimate(basic: Columns, count: int, solve: Callable[[Floats, bool], Floats]) -> float:
    """Hager's, in the 1-norm and after one step. Slacks complete the basis; `solve` is told whether to transpose it."""
    norm = basic.magnitudes.transpose_times(np.ones(count)).max(initial=float(len(basic) < count))
    image = solve(np.full(count, 1 / count), False)
    steepest = np.argmax(np.abs(solve(np.where(image < 0, -1.0, 1.0), True)))
    return float(norm * max(np.abs(image).sum(), np.abs(solve(1.0 * (np.arange(count) == steepest), False)).sum()))
