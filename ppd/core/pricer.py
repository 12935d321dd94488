"""What a pricer is asked, and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ppd.core.arrays import Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.record import record


def _no_pairs() -> Integers:
    return np.empty((0, 2), np.int64)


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
    together: Integers = field(default_factory=_no_pairs)
    """Pairs of rows, of which a column has both or neither. Only a `Pricer` that `branches` is given any."""
    apart: Integers = field(default_factory=_no_pairs)
    """Pairs of rows, of which a column never has both."""
    decisions: tuple[Any, ...] = ()
    """Those of the pricer's own `split` that lead to this node, the earliest first."""


@dataclass(frozen=True, eq=False)
class NewColumns:
    """Given as to `Model`. Each may take any value from 0 up."""

    cost: ArrayLike
    matrix: Any
    names: Sequence[str] | None = None
    payloads: Sequence[Any] | None = None
    """Anything about each column. It comes back in `Result.payloads`."""


PricingFunction = Callable[[PricingRequest], NewColumns | None]


@dataclass(frozen=True, eq=False)
class Pricer:
    """A pricing function, and what may be assumed of it. Bounds rest on these promises."""

    function: PricingFunction
    _: KW_ONLY
    branches: bool | tuple[Sequence[int], Sequence[int]] = False
    """Whether it keeps to `together` and `apart`; or two lists of rows, if each pair must have a row from each."""
    cost_step: float | None = None
    """Every column that it makes costs a multiple of this."""
    heuristic: PricingFunction | None = None
    """A cheaper function, which is tried first. Its finding nothing proves nothing."""
    most_columns: float | None = None
    """Some optimum uses no more of its columns than this, in all; and it always returns a best one."""
    convexity_rows: Sequence[int] | None = None
    """Each of its columns has a 1 in exactly one of these rows; and it always returns a best one for each."""
    split: Callable[[list[Any], Floats], Sequence[Any] | None] | None = None
    """From the payloads and values of a fractional point: a decision for each child, or None to leave it to ppd."""
    allows: Callable[[Any, Any], bool] | None = None
    """Whether a decision of `split` allows the column with this payload."""

    @property
    def hears_decisions(self) -> bool:
        return self.branches is not False or self.split is not None

    def __call__(self, request: PricingRequest) -> NewColumns | None:
        return self.function(request)


@record
class Offer:
    """A pricer's answer, once it has been checked. The columns are numbered from 0."""

    columns: Columns
    names: list[str] | None = None
    payloads: list[Any] | None = None


class Oracle(Protocol):
    """A user's pricer behind the checks of its answers. A plain function has `terms` that promise nothing."""

    terms: Pricer

    def ask(self, request: PricingRequest, heuristic: bool = False) -> Offer: ...

    def split(self, payloads: list[Any], values: Floats) -> list[Any]: ...

    def allowed(self, decision: Any, payloads: list[Any]) -> Flags: ...
