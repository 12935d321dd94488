"""Fetching the costs and entries of a solution's columns."""

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Integers
from ppd.core.columns import Columns
from ppd.core.result import ChosenColumns
from ppd.shards.shard import Shard

_MOST_COLUMNS, _MOST_ENTRIES = 50_000, 500_000  # a few megabytes of JSON


def chosen_columns(ids: Integers, shard: Shard, comm: Communicator, *, any_size: bool = False) -> ChosenColumns | None:
    """Collective, with the same rising ids on every rank. None if they would weigh a result down."""
    if len(ids) > _MOST_COLUMNS and not any_size:
        return None
    mine = shard.fetch(shard.find(ids)[0])
    if comm.sum(len(mine.rows)) > _MOST_ENTRIES and not any_size:
        return None
    columns = Columns.join(comm.allgather(mine))
    columns = columns.take(np.argsort(columns.ids))
    return ChosenColumns(columns.ids, columns.cost, columns.starts, columns.rows.astype(np.int64), columns.all_values)
