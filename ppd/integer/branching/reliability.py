"""Reliability branching: pseudocosts choose, and strong branching measures a candidate until they can be trusted."""

from collections.abc import Callable, Hashable

import numpy as np

from ppd.integer.branching.candidates import Candidates
from ppd.integer.branching.decisions import Decision

Observation = tuple[Hashable, int, float]
"""A candidate's name, its side, and the objective's rise for each unit by which the value had to move."""

_RELIABLE = 3
_MOST_PROBED, _LOOK_AHEAD = 10, 8
_OPTIMISM = 1.3
"""A candidate that was never tried is taken for this much better than the mean, so that it gets its turn."""
_LEAST_RISE = 1e-3
"""Of the mean. Without it, one side that gains nothing would hide what the other does."""


class Pseudocosts:
    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[float, float, int, int]] = {}
        self._sums, self._counts = [0.0, 0.0], [0, 0]
        self.unshared: list[Observation] = []
        """What other ranks have yet to hear."""

    def observe(self, name: Hashable, side: int, rate: float, is_own: bool = True) -> None:
        down, up, downs, ups = self._known.get(name, (0.0, 0.0, 0, 0))
        if side:
            self._known[name] = down, up + (rate - up) / min(ups + 1, _RELIABLE), downs, ups + 1
        else:
            self._known[name] = down + (rate - down) / min(downs + 1, _RELIABLE), up, downs + 1, ups
        self._sums[side] += rate
        self._counts[side] += 1
        if is_own:
            self.unshared.append((name, side, rate))

    def choose(self, candidates: Candidates, probe: Callable[[Decision], float], room: float, effort: int) -> int:
        """`probe` gives the rise of a child's objective, which is infinite if it passes the `room` under the cutoff.

        With an `effort` over 1, so many times as many are probed, and no pseudocost is trusted.
        """
        known = np.array([self._known.get(name, (0, 0, 0, 0)) for name in candidates.names], np.float64)
        means = np.array(
            [total / count if total else 1.0 for total, count in zip(self._sums, self._counts, strict=True)]
        )
        rates = np.where(known[:, 2:] > 0, known[:, :2], _OPTIMISM * means * candidates.sizes[:, None])
        moves, least = np.column_stack([candidates.fractions, 1 - candidates.fractions]), _LEAST_RISE * means.mean()
        scores, is_reliable = np.maximum(rates * moves, least).prod(axis=1), known[:, 2:].min(axis=1) >= _RELIABLE
        is_reliable &= effort == 1
        best, chosen, probed, idle = -1.0, 0, 0, 0
        for place in np.argsort(-scores, kind="stable")[: _MOST_PROBED * _LOOK_AHEAD].tolist():
            score = scores[place]
            if not is_reliable[place]:
                rises = np.array([probe(child) for child in candidates.children(place)])
                if np.isinf(rises).all():
                    return int(place)
                for side, rise in enumerate(np.minimum(rises, room).tolist()):
                    if rise < np.inf:
                        self.observe(candidates.names[place], side, max(rise, 0.0) / moves[place, side])
                score, probed = np.clip(rises, least, max(1.5 * min(room, 1e100), least)).prod(), probed + 1
            best, chosen, idle = (score, place, 0) if score > best else (best, chosen, idle + 1)
            if probed >= effort * _MOST_PROBED or idle >= effort * _LOOK_AHEAD:
                break
        return chosen
