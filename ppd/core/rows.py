"""The bounds on a linear program's rows, and what they mean for points and duals."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Flags, Floats
from ppd.core.record import record

SMALL = 1 / 16
"""Numbers that are all under this would hide under the tolerances."""
_MOST_UNEVEN = 8.0
"""From the lowest tenth of the rows to the highest."""


def row_units(greatest: Floats) -> Floats:
    """The 1 in "1 + the size of a row's terms", given its greatest magnitude: that itself, if it is small."""
    return np.where((greatest > 0) & (greatest < SMALL), greatest, 1.0)


def bounds_cross(lower: Floats, upper: Floats, tolerance: float, unit: Floats | float = 1.0) -> Flags:
    """Where a lower bound passes its upper bound by more than the primal tolerance."""
    with np.errstate(invalid="ignore"):
        beyond = lower - upper > tolerance * (unit + np.minimum(np.abs(lower), np.abs(upper)))
    crossed: Flags = beyond | (lower == np.inf) | (upper == -np.inf)
    return crossed


@record
class Rows:
    """A violation counts relative to a row's size: 1 + the size of its terms, as the model states them.

    Once columns are shifted and rows scaled, the size is at least `base_size` plus that of the terms that are left,
    and at least `lower_size` or `upper_size` for any point that is near that bound.
    """

    lower: Floats
    upper: Floats
    base_size: Floats | float = 1.0
    lower_size: Floats | float = 0.0
    upper_size: Floats | float = 0.0

    def __len__(self) -> int:
        return len(self.lower)

    def take(self, which: Flags) -> "Rows":
        return Rows(*(part[which] if isinstance(part, np.ndarray) else part for part in vars(self).values()))

    def signed(self, dual: Floats) -> Floats:
        """The nearest dual that is positive only on rows with a lower bound, and negative only with an upper."""
        forbidden = np.where(dual > 0, self.lower == -np.inf, self.upper == np.inf)
        return np.where(forbidden, 0.0, dual)

    def value(self, dual: Floats) -> float:
        """The rows' part of the dual objective, for a dual of the right signs."""
        return float(dual @ np.where(dual > 0, self.lower, np.where(dual < 0, self.upper, 0.0)))

    def violation(self, activity: Floats) -> Floats:
        return np.maximum(np.maximum(self.lower - activity, activity - self.upper), 0.0)

    def shortfall(self, activity: Floats) -> Floats:
        """What each activity must change by to meet its row."""
        return np.clip(activity, self.lower, self.upper) - activity

    def relative_violation(self, activity: Floats, terms: Floats) -> Floats:
        size = np.maximum(self.base_size + terms, np.where(activity < self.lower, self.lower_size, self.upper_size))
        return self.violation(activity) / size

    def widened(self, tolerance: Floats | float) -> "Rows":
        """Each bound moved out as far as this primal tolerance lets any point pass it."""
        lower, upper = self.lower - tolerance * self.lower_size, self.upper + tolerance * self.upper_size
        return replace(self, lower=lower, upper=upper)

    def including(self, lower: Floats, upper: Floats) -> "Rows":
        return replace(self, lower=np.minimum(self.lower, lower), upper=np.maximum(self.upper, upper))

    def weight(self, ray: Floats) -> float:
        """What a ray's `value` falls by when the rows are `widened` by 1."""
        return float(np.abs(ray) @ np.where(ray > 0, self.lower_size, self.upper_size))

    @property
    def anchor(self) -> Floats:
        """A finite bound of each row, the lower where there is one; 0 for a free row."""
        return np.where(self.lower > -np.inf, self.lower, np.where(self.upper < np.inf, self.upper, 0.0))

    def is_uneven(self, sizes: Floats) -> bool:
        """Whether the amounts that the rows ask for or allow, in entries of these sizes, differ widely."""
        amounts = np.sort(np.abs(self.anchor / sizes)[self.anchor != 0])
        return bool(len(amounts) and amounts[-1 - len(amounts) // 10] > _MOST_UNEVEN * amounts[len(amounts) // 10])

    @property
    def cone(self) -> "Rows":
        """The bounds that a ray's activity must meet."""
        return Rows(np.where(self.lower > -np.inf, 0.0, -np.inf), np.where(self.upper < np.inf, 0.0, np.inf))
