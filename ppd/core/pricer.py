"""What a pricer is asked, and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from ppd.core.arrays import Flags, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class PricingRequest:
    """Wanted from this rank: about `count` columns whose reduced cost is under `threshold`, the best first.

    A column's reduced cost is `cost_weight * cost - duals @ column`.
    """

    duals: Floats
    cost_weight: float
    """1; -1 when maximising; 0 while feasibility is sought."""
    threshold: float
    """It may be positive, or infinite. To return no column under it says that this rank has none."""
    count: int
    rank: int
    ranks: int
    open_rows: Flags
    """The rows that a new column may use: all of them, except in an integer search."""


@dataclass(frozen=True, eq=False)
class NewColumns:
    """Given as to `Model`. Each may take any value from 0 up."""

    cost: ArrayLike
    matrix: Any
    names: Sequence[str] | None = None


Pricer = Callable[[PricingRequest], NewColumns | None]
