"""Each rank's part in the barrier start: finding the columns that should enter the restricted master."""

import numpy as np

from ppd.core.arrays import Floats, Integers, contains
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.shards.pricing import ShardPricing
from ppd.shards.shard import keep_smallest
from ppd.shards.signatures import Signatures, repeats

_MOST_OVERSHOOT = 30.0


@record
class EntryQuery:
    """About `count` columns with reduced costs under the cutoff, other than the restricted master's and their twins."""

    dual: Floats
    cutoff: float
    count: int
    ids: Integers
    signatures: Floats
    cost: Floats
    by_row: tuple[float, Floats] | None = None
    """Also each row's best columns, under this threshold and these cutoffs: see `RowBests`."""
    order: tuple[float, int] | None = None
    """The threshold and the count for a pricer, if there is one."""


@record
class Entrants:
    columns: Columns
    complete: bool
    """Whether they include every column of the rank, outside the restricted master, whose reduced cost is negative."""


class EntrantSearch:
    """Skips a duplicate for good once it has met it: a generator's cheapest pairings come back thousands of times."""

    def __init__(self, pricing: ShardPricing, signatures: Signatures) -> None:
        self._pricing, self._signatures = pricing, signatures
        self._skipped = np.zeros(pricing.shard.slot_count, np.bool_)
        self._overshoot = 1.0

    def search(self, query: EntryQuery) -> Entrants:
        form, share = self._pricing.form, self._pricing.share(query.count)
        if (grown := form.shard.slot_count - len(self._skipped)) > 0:
            self._skipped = np.append(self._skipped, np.zeros(grown, np.bool_))
        members, wanted = form.slots(query.ids), int(share * self._overshoot)
        self._skipped[members] = True
        slots, reduced = form.shard.smallest(query.dual, query.cutoff, wanted, self._skipped)
        is_cut_short = len(slots) == wanted and reduced.max(initial=-np.inf) < 0
        bests = slots[:0]
        if query.by_row is not None:
            bests, values = form.shard.best_of_rows(query.dual, *query.by_row, self._skipped)
            slots, firsts = np.unique(np.concatenate([slots, bests]), return_index=True)
            reduced = np.concatenate([reduced, values])[firsts]
        self._skipped[members] = False
        columns = form.fetch(slots)
        if not len(columns):
            return Entrants(columns, True)
        repeated = repeats(self._signatures.of(columns), columns.cost, query.signatures, query.cost)
        self._skipped[slots[repeated]] = True
        fresh = np.flatnonzero(~repeated)
        self._overshoot = min(_MOST_OVERSHOOT, 1.5 * (len(slots) + 1) / (len(fresh) + 1) - 0.5)
        complete = not is_cut_short and np.count_nonzero(reduced[fresh] < 0) <= share
        chosen, _ = keep_smallest(fresh, reduced[fresh], share)
        if len(bests):
            chosen = fresh[contains(chosen, fresh) | contains(bests, slots[fresh])]
        return Entrants(columns if len(chosen) == len(columns) else columns.take(chosen), bool(complete))
