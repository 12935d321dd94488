"""The barrier's proximal term, which stands in for the columns outside its restricted master."""

import numpy as np

_OUTSIDE_WEIGHT = 4.0
"""From 2 to 8 the step counts hardly differ; at 0.5 the dual outran the pricing and covering models stalled."""
_LARGEST = 3.0
_FLOOR = 3e-4
"""Below this the dual drifts. It gives way once the gap is under 1e-3, so that the rows can be met exactly."""
_LASTING = 0.75
"""Over two steps. Where no dual has far to go, what the term holds back falls to between a tenth and a half."""
_RELEASED_SHARE = 1e-3
"""At 1e-2, a flight between hubs that nothing covers still held the path up."""


class ProximalTerm:
    """Its weight, delta, is in typical units.

    Once it `is_released` it only ever weakens, and the restricted master must hold the dual by its own columns.
    """

    def __init__(self, is_released: bool) -> None:
        self.is_released, self._share = is_released, _RELEASED_SHARE if is_released else 1.0
        self.given: float | None = None
        """A weight to go by, where the columns inside say little about those outside."""
        self._held = np.inf, np.inf
        self.lagging = False
        """Whether the dual keeps pulling one way, by a force that does not fade: it has far to go."""

    def delta(self, idle_theta: float, gap: float) -> float:
        """Each column outside the set would add about an idle one's theta to the normal matrix."""
        natural = self.given or min(_OUTSIDE_WEIGHT * idle_theta, _LARGEST, 1e3 * gap)
        delta = max(natural, _FLOOR * min(1.0, 1e3 * gap, 1 / gap))
        return max(self._share * delta, 1e-12 * min(1.0, 1 / gap))

    def observe(self, held: float, residual: float, gap: float, crowded: bool) -> None:
        """After a step that began with this row residual, of which the term `held` this much back."""
        self.lagging = held > max(_LASTING * self._held[0], residual / 4)
        self._held = self._held[1], held
        if self.is_released:
            self._share /= 10 if held > residual / 4 else 1
        elif crowded:
            self._share = min(1.0, 3 * self._share)
        elif held > max(residual, gap) / 2:
            self._share /= 10  # no column is in the dual's way
