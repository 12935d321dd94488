"""The bounds on a linear program's rows, and what they mean for points and duals."""

from dataclasses import dataclass

import numpy as np

from ppd.core.arrays import Floats


@dataclass(frozen=True)
class Rows:
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)

    def signed(self, dual: Floats) -> Floats:
        """The nearest dual that is positive only on rows with a lower bound, and negative only with an upper."""
        forbidden = np.where(dual > 0, self.lower == -np.inf, self.upper == np.inf)
        return np.where(forbidden, 0.0, dual)

    def value(self, dual: Floats) -> float:
        """The rows' part of the dual objective, for a dual of the right signs."""
        return float(dual @ np.where(dual > 0, self.lower, np.where(dual < 0, self.upper, 0.0)))

    def violation(self, activity: Floats) -> Floats:
        return np.maximum(np.maximum(self.lower - activity, activity - self.upper), 0.0)

    @property
    def anchor(self) -> Floats:
        """A finite bound of each row, the lower where there is one; 0 for a free row."""
        return np.where(self.lower > -np.inf, self.lower, np.where(self.upper < np.inf, self.upper, 0.0))

    @property
    def cone(self) -> "Rows":
        """The bounds that a ray's activity must meet."""
        return Rows(np.where(self.lower > -np.inf, 0.0, -np.inf), np.where(self.upper < np.inf, 0.0, np.inf))
