"""The first columns of a restricted master, when nothing is known about the dual."""

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.randomness import random_sample
from ppd.methods.state import SolveState
from ppd.shards.signatures import Signatures, repeats


def first_columns(state: SolveState, size: int) -> Columns:
    """`size` of the cheapest when all that the rows ask for has one low price, and half as many at random."""
    drawn = random_columns(state, size // 2 + 1, 1)
    prices = state.comm.on_root(lambda: low_prices(state, drawn))
    cheapest = state.pricing.cheapest_here(prices, np.inf, state.pricing.share(size), np.empty(0, np.int64))
    columns = Columns.join([drawn, *state.comm.gather(cheapest)])
    columns = columns.take(np.unique(columns.ids, return_index=True)[1])
    return columns.take(~repeats(Signatures(len(state.rows)).of(columns), columns.cost))


def low_prices(state: SolveState, drawn: Columns) -> Floats:
    """The dual that gives all that the rows ask for one price, at which a fiftieth of these columns pay."""
    direction = state.rows.signed(np.sign(state.rows.anchor) / state.form.row_sizes)
    covered = drawn.transpose_times(direction)
    prices = np.sort(drawn.cost[covered > 0] / covered[covered > 0])
    return direction * (prices[len(prices) // 50] if len(prices) else 0.0)


def random_columns(state: SolveState, size: int, subproblems: int) -> Columns:
    """About `size` columns drawn with equal chances, for each of the first `subproblems` ranks. Collective."""
    shard, comm = state.form.shard, state.comm

    def draw() -> Columns:
        slots = random_sample(min(state.pricing.share(size), shard.slot_count), shard.slot_count, *state.next_seeds())
        return state.form.fetch(slots[shard.attribute("cost", slots) < np.inf])

    incoming = comm.exchange([draw() if rank < subproblems else None for rank in range(comm.size)])
    return Columns.join([Columns.empty(len(state.rows)), *(part for part in incoming if part is not None)])


def every_column(state: SolveState) -> Columns:
    """Collective: on rank 0. Only for a small model."""
    form = state.form
    parts = state.comm.gather(form.fetch(form.shard.below(np.zeros(len(state.rows)), np.inf)[0]))
    return Columns.join([form.pinned, *parts])
