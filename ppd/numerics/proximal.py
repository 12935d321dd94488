"""The barrier's proximal term, which stands in for the columns outside its restricted master."""

import numpy as np

from ppd.core.arrays import Floats

_OUTSIDE_WEIGHT = 4.0
"""From 2 to 8 the step counts hardly differ; at 0.5 the dual outran the pricing and covering models stalled."""
_LARGEST = 3.0
_FLOOR = 3e-4
"""Below this the dual drifts. It gives way once the gap is under 1e-3, so that the rows can be met exactly."""
_FAR_SHARE, _FAR_IDLE_SHARE, _FAR_GAP = 1e-3, 0.3, 0.1
"""After a large-dual restart the plain term is this much weaker, and idle columns this much heavier, until this gap.

At a share of 1e-2, a flight between hubs that nothing covers still held the path up. With 1 for the idle columns,
paths took a tenth more steps.
"""
_LASTING = 0.75
"""Over two steps. Where no dual has far to go, what the term holds back falls to between a tenth and a half."""


class ProximalTerm:
    """Its weight, delta, is in typical units."""

    def __init__(self, large_duals: bool) -> None:
        self.large_duals = large_duals
        self.given: float | None = None
        """A weight to go by, where the columns inside say little about those outside."""
        self._caution = 1.0
        self._held = np.inf, np.inf
        self.lagging = False
        """Whether the dual keeps pulling one way, by a force that does not fade: it has far to go."""

    def delta(self, idle_theta: float, gap: float) -> float:
        """Each column outside the set would add about an idle one's theta to the normal matrix."""
        natural = self.given or min(_OUTSIDE_WEIGHT * idle_theta, _LARGEST, 1e3 * gap)
        delta = max(natural, _FLOOR * min(1.0, 1e3 * gap, 1 / gap))
        return max(self._share(gap) * delta, 1e-12 * min(1.0, 1 / gap))

    def stiffened(self, theta: Floats, idle_theta: Floats, gap: float) -> Floats:
        """Unlike delta, the idle columns leave the dual free in the directions that no column minds."""
        return theta + _FAR_IDLE_SHARE * (1 - self._share(gap)) * idle_theta

    def observe(self, held: float, residual: float, gap: float, crowded: bool) -> None:
        """After a step that began with this row residual, of which the term `held` this much back."""
        self.lagging = held > max(_LASTING * self._held[0], residual / 4)
        self._held = self._held[1], held
        if crowded:
            self._caution = min(1.0, 3 * self._caution)
        elif held > max(residual, gap / 10 if self.large_duals else gap) / 2:
            self._caution /= 10  # no column is in the dual's way

    def _share(self, gap: float) -> float:
        return self._caution * (_FAR_SHARE if self.large_duals and gap > _FAR_GAP else 1.0)
