"""Sharing a rank's time among its heuristics: a part in fixed shares, and the rest by what each has gained of late."""

import time
from collections.abc import Callable

Heuristic = Callable[[], float]
"""It returns the share of the gap that it closed."""

_FIXED_PART = 0.3
_NOTABLE = 0.1
"""A pace that would close this share of the gap in as long again earns half of what can be earned."""
_FADING = 5
"""A run counts by this power of its age's complement, so the last fifth of a search is most of its memory."""


class Scheduler:
    def __init__(self) -> None:
        self.shares: dict[Heuristic, float] = {}
        self._owed: dict[Heuristic, float] = {}
        self._gains: dict[Heuristic, float] = {}
        self._seconds: dict[Heuristic, float] = {}
        self.spent = 1e-3

    @property
    def has_run(self) -> bool:
        return bool(self._seconds)

    def run_next(self) -> None:
        """Run the heuristic that is owed most time."""
        shares = self._present_shares()
        heuristic, began = max(shares, key=lambda heuristic: self._owed.get(heuristic, 0.0)), time.perf_counter()
        gain = heuristic()
        seconds = time.perf_counter() - began
        fading, self.spent = (self.spent / (self.spent + seconds)) ** _FADING, self.spent + seconds
        for each, share in shares.items():
            self._owed[each] = self._owed.get(each, 0.0) + seconds * (share - (each == heuristic))
            self._gains[each] = fading * self._gains.get(each, 0.0) + gain * (each == heuristic)
            self._seconds[each] = fading * self._seconds.get(each, 0.0) + seconds * (each == heuristic)

    def _present_shares(self) -> dict[Heuristic, float]:
        fixed = {heuristic: share for heuristic, share in self.shares.items() if share > 0}
        floor = self.spent / 100
        rates = {
            heuristic: self._gains.get(heuristic, 0.0) / (self._seconds.get(heuristic, 0.0) + floor)
            for heuristic in fixed
        }
        rate, total = sum(rates.values()), sum(fixed.values())
        earned = (1 - _FIXED_PART) * rate / (rate + _NOTABLE / self.spent)
        return {
            heuristic: (1 - earned) * fixed[heuristic] / total + earned * rates[heuristic] / (rate or 1)
            for heuristic in fixed
        }
