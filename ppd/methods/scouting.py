"""Each rank's part in the barrier start: finding the columns that should enter the working set."""

from dataclasses import dataclass

import numpy as np

from ppd.arrays import Floats, Integers
from ppd.block import Columns
from ppd.columns.duplicates import Signatures, repeats
from ppd.columns.pricing import Pricer
from ppd.columns.shard import keep_smallest

_MOST_OVERSHOOT = 30.0


@dataclass(frozen=True)
class Order:
    """About `count` columns with reduced costs under the cutoff, other than the working set's and their twins."""

    dual: Floats
    cutoff: float
    count: int
    ids: Integers
    signatures: Floats
    cost: Floats


@dataclass(frozen=True)
class Catch:
    columns: Columns
    complete: bool
    """Whether they include every column of the rank, outside the working set, whose reduced cost is negative."""


class Scout:
    """Skips a duplicate for good once it has met it: a generator's cheapest pairings come back thousands of times."""

    def __init__(self, pricer: Pricer, signatures: Signatures) -> None:
        self._pricer, self._signatures = pricer, signatures
        self._skipped = np.zeros(pricer.shard.slot_count, np.bool_)
        self._overshoot = 1.0

    def search(self, order: Order) -> Catch:
        form, share = self._pricer.form, self._pricer.share(order.count)
        members, wanted = form.slots(order.ids), int(share * self._overshoot)
        self._skipped[members] = True
        slots, reduced = form.shard.smallest(order.dual, order.cutoff, wanted, self._skipped)
        self._skipped[members] = False
        columns = form.fetch(slots)
        if not len(columns):
            return Catch(columns, True)
        repeated = repeats(self._signatures.of(columns), columns.cost, order.signatures, order.cost)
        self._skipped[slots[repeated]] = True
        fresh = np.flatnonzero(~repeated)
        self._overshoot = min(_MOST_OVERSHOOT, 1.5 * (len(slots) + 1) / (len(fresh) + 1) - 0.5)
        complete = (len(slots) < wanted or reduced.max() >= 0) and np.count_nonzero(reduced[fresh] < 0) <= share
        chosen, _ = keep_smallest(fresh, reduced[fresh], share)
        return Catch(columns if len(chosen) == len(columns) else columns.take(chosen), bool(complete))
