"""Whether a job's run has got further than the runs before it."""

import math
from collections.abc import Iterable

from ppd.core.result import Result, Round

_ROUNDING = 1e-9


class Progress:
    """Rounds alone are no sign of it: a job that dies at the same step may well redo one after each restart."""

    def __init__(self, earlier: Iterable[Round], maximize: bool) -> None:
        self._sense = -1.0 if maximize else 1.0
        self._highest: dict[tuple[str, str], float] = {}
        for record in earlier:
            self.advances(record)

    def advances(self, record: Round) -> bool:
        """Whether it has its phase's best objective or bound; or, while there is neither, its highest number."""
        signed = ("objective", -self._sense, record.objective), ("bound", self._sense, record.bound)
        figures = {name: sign * value for name, sign, value in signed if value is not None}
        higher: dict[tuple[str, str], float] = {
            (record.phase, name): value
            for name, value in (figures or {"number": record.number}).items()
            if value - _ROUNDING * (1 + abs(value)) > self._highest.get((record.phase, name), -math.inf)
        }
        self._highest |= higher
        return bool(higher)


def is_worse(result: Result, other: Result | None, maximize: bool) -> bool:
    """Whether it lacks a solution as good as the other's."""
    if other is None or other.objective is None:
        return False
    if result.objective is None:
        return True
    return (-1.0 if maximize else 1.0) * (result.objective - other.objective) > _ROUNDING * (1 + abs(other.objective))
