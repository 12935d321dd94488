"""Bases and vertices of a subproblem, in a form that can be sent, stored and loaded into another."""

from dataclasses import dataclass

import numpy as np

from ppd.core.arrays import Array, Floats
from ppd.core.columns import Columns
from ppd.core.rows import Rows

LOWER, BASIC, UPPER, ZERO = range(4)
"""Statuses, numbered as HiGHS numbers them. ZERO is a nonbasic free variable."""


@dataclass(frozen=True)
class WarmBasis:
    """The columns that are basic or away from 0, and the status of each of them and of each row."""

    columns: Columns
    column_status: Array
    row_status: Array


@dataclass(frozen=True)
class Vertex:
    basis: WarmBasis
    x: Floats
    """Of `basis.columns`, within their bounds."""

    @property
    def objective(self) -> float:
        return float(self.basis.columns.cost @ self.x)

    def residual(self, rows: Rows) -> float:
        return relative_violation(self.basis.columns, self.x, rows)


def relative_violation(columns: Columns, x: Floats, rows: Rows) -> float:
    """The largest violation of a row, relative to 1 + the size of its terms."""
    size = columns.magnitudes.times(np.abs(x), len(rows))
    return float((rows.violation(columns.times(x, len(rows))) / (1 + size)).max(initial=0.0))


def resting_status(values: Floats, lower: Floats, upper: Floats) -> Array:
    """The status of nonbasic variables with these values."""
    status = np.where(upper - values < values - lower, UPPER, LOWER).astype(np.int8)
    status[np.isinf(lower) & np.isinf(upper)] = ZERO
    return status
