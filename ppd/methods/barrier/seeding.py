"""A pricer's first columns. The path takes its units from them, which penalty columns alone would get wrong."""

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.randomness import random_shares
from ppd.methods.barrier.restricted import master_size
from ppd.methods.first_columns import low_prices, random_columns
from ppd.methods.state import SolveState

_CALLS = 4


def seed(state: SolveState) -> int:
    """Collective: ask for the best columns at nearly equal prices. Gives the most that one call brought."""
    size, most = master_size(len(state.rows)), 0
    first_call = int(state.form.header.column_count >= size)  # a model that has enough is asked once, at low prices
    for call in range(first_call, _CALLS):
        state.watch.check()
        dual: Floats = np.zeros(len(state.rows))
        if call:
            dual = state.comm.broadcast(low_prices(state, random_columns(state, size, 1)))
            if not state.form.header.column_count:  # a pricer may make nothing until some row has a price
                dual = state.rows.signed(np.sign(state.rows.anchor))
            dual = dual * (0.5 + random_shares(len(dual), state.options.seed, call))
        most = max(most, state.generate(dual, np.inf, size // _CALLS).offered)
        if state.form.header.column_count >= size:
            break
    return most
