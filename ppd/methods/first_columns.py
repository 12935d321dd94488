"""A first working set for rank 0, when nothing is known about the dual."""

import numpy as np

from ppd.arrays import Floats
from ppd.block import Columns
from ppd.columns.duplicates import Signatures, repeats
from ppd.methods.assign import random_columns
from ppd.methods.run import Run


def first_columns(run: Run, size: int) -> Columns:
    """`size` of the cheapest when all that the rows ask for has one low price, and half as many at random."""
    drawn = random_columns(run, size // 2 + 1, 1)

    def guess() -> Floats:
        direction = run.rows.signed(np.sign(run.rows.anchor) / run.form.row_sizes)
        covered = drawn.transpose_times(direction)
        prices = np.sort(drawn.cost[covered > 0] / covered[covered > 0])
        return direction * (prices[len(prices) // 50] if len(prices) else 0.0)

    cheapest = run.pricer.cheapest_here(run.comm.on_root(guess), np.inf, run.pricer.share(size), np.empty(0, np.int64))
    columns = Columns.join([drawn, *run.comm.gather(cheapest)])
    columns = columns.take(np.unique(columns.ids, return_index=True)[1])
    return columns.take(~repeats(Signatures(len(run.rows)).of(columns), columns.cost))
