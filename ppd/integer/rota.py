"""Sharing a rank's time among its moves: a part in fixed shares, and the rest by what each has gained of late."""

import time
from collections.abc import Callable

Move = Callable[[], float]
"""It returns the share of the gap that it closed."""

_FIXED_PART = 0.3
_NOTABLE = 0.1
"""A pace that would close this share of the gap in as long again earns half of what can be earned."""
_FADING = 5
"""A turn counts by this power of its age's complement, so the last fifth of a search is most of its memory."""


class Rota:
    def __init__(self) -> None:
        self.shares: dict[Move, float] = {}
        self._owed: dict[Move, float] = {}
        self._gains: dict[Move, float] = {}
        self._seconds: dict[Move, float] = {}
        self.spent = 1e-3

    def turn(self) -> None:
        """Make the move that is owed most time."""
        shares = self._present_shares()
        move, began = max(shares, key=lambda move: self._owed.get(move, 0.0)), time.perf_counter()
        gain = move()
        seconds = time.perf_counter() - began
        fading, self.spent = (self.spent / (self.spent + seconds)) ** _FADING, self.spent + seconds
        for each, share in shares.items():
            self._owed[each] = self._owed.get(each, 0.0) + seconds * (share - (each == move))
            self._gains[each] = fading * self._gains.get(each, 0.0) + gain * (each == move)
            self._seconds[each] = fading * self._seconds.get(each, 0.0) + seconds * (each == move)

    def _present_shares(self) -> dict[Move, float]:
        fixed = {move: share for move, share in self.shares.items() if share > 0}
        floor = self.spent / 100
        rates = {move: self._gains.get(move, 0.0) / (self._seconds.get(move, 0.0) + floor) for move in fixed}
        rate, whole = sum(rates.values()), sum(fixed.values())
        earned = (1 - _FIXED_PART) * rate / (rate + _NOTABLE / self.spent)
        return {move: (1 - earned) * fixed[move] / whole + earned * rates[move] / (rate or 1) for move in fixed}
