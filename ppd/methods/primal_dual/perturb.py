"""The paper's remedies for degeneracy: widened rows that close in as the gap does, and a jiggled first dual."""

import numpy as np

from ppd.core.rows import Rows
from ppd.methods.state import SolveState

_FIRST_WIDTH = 1e-4
_LAST_WIDTH = 1e-6
_HALVING_GAP = 0.03
_REMOVAL_GAP = 1e-5
"""A perturbed problem solved this closely has nothing more to teach."""


class Perturbation:
    """The same on every rank. `rows` are the true ones once it is no longer `active`."""

    def __init__(self, state: SolveState, active: bool) -> None:
        self._true = state.rows
        self._width = _FIRST_WIDTH if active else 0.0
        if active:  # only then, since `numpy.random` is slow to import
            self._draws = np.random.default_rng(state.options.seed).uniform(0.1, 1, (3, len(state.rows)))

    @property
    def active(self) -> bool:
        return self._width > 0

    @property
    def rows(self) -> Rows:
        if not self.active:
            return self._true
        return Rows(self._true.lower - self._width * self._draws[0], self._true.upper + self._width * self._draws[1])

    def shrink(self, gap: float) -> bool:
        """Whether the rows changed."""
        if not self.active or gap >= _HALVING_GAP:
            return False
        self._width /= 2
        if self._width < _LAST_WIDTH or gap < _REMOVAL_GAP:
            self._width = 0.0
        return True

    def jiggle(self, state: SolveState, dual: np.ndarray) -> np.ndarray:
        """Lower the dual a little on rows where that only raises reduced costs, to break their ties at zero."""
        safe = (state.form.least_entry >= 0) & np.isfinite(state.rows.upper)
        return dual - safe * self._draws[2] * 1e-6 * max(1.0, state.form.largest_cost)
