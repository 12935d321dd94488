"""A safe bound from a rough dual. No entry is negative, so lowering the dual never makes another column price out."""

from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.rows import Rows

_MARGIN = 3e-5
"""Of a typical dual: taken off each at every call, for the many columns that price out by next to nothing."""
_MOST_CALLS = 30


def lowered(dual: Floats, rows: Rows, unit: float, price_out: Callable[[Floats], Columns]) -> Floats | None:
    """A dual under which `price_out` finds no column. Only the rows that take exactly one column give way."""
    takes_one = (rows.lower == 1) & (rows.upper == 1)
    for _ in range(_MOST_CALLS):
        dual = dual - _MARGIN * unit * takes_one
        if not len(found := price_out(dual)):
            return dual
        reduced = found.reduced_costs(dual)
        blame = takes_one * found.times(-reduced, len(rows)) ** 2
        _lower(*found.matrix, found.cost, np.argsort(reduced), blame, dual)
    return None


@kernel
def _lower(
    starts: Integers, rows: Array, values: Floats, cost: Floats, order: Integers, blame: Floats, dual: Floats
) -> None:
    """Each column in turn takes what it still prices out by off its rows, in proportion to their blame."""
    for j in order:
        reduced, total = cost[j], 0.0
        for k in range(starts[j], starts[j + 1]):
            entry = values[k] if len(values) else 1.0
            reduced, total = reduced - entry * dual[rows[k]], total + entry * blame[rows[k]]
        for k in range(starts[j], starts[j + 1] if reduced < 0 < total else starts[j]):
            dual[rows[k]] += reduced * blame[rows[k]] / total
