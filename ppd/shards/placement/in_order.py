"""Bringing scattered columns back to their names, in blocks that can be written."""

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.columns import Columns
from ppd.core.source import BLOCK_COLUMNS, Block
from ppd.shards.placement.holding import Holding


def named_blocks(holding: Holding, comm: Communicator) -> list[Block]:
    """Collective: a copy of the columns whose names this rank has, by rising id."""
    runs = sorted(holding.names.runs, key=lambda run: run[0])
    spans = sorted(span for part in comm.allgather([(run[0], comm.rank) for run in runs]) for span in part)
    first_ids, owners = np.array(spans, np.int64).reshape(-1, 2).T
    parts, pages = [Columns.empty(holding.shard.row_count)], holding.shard.blocks()
    while comm.any((page := next(pages, None)) is not None):
        outgoing: list[Columns | None] = [None] * comm.size
        if page is not None:
            ranks = owners[np.searchsorted(first_ids, page.ids, "right") - 1]
            outgoing = [page.take(ranks == rank) for rank in range(comm.size)]
        parts += [part for part in comm.exchange(outgoing) if part is not None]
    columns = Columns.join(parts)
    order, blocks, done = np.argsort(columns.ids), [], 0
    for _, count, names in runs:
        for begin in range(0, count, BLOCK_COLUMNS):
            places = np.arange(begin, min(begin + BLOCK_COLUMNS, count))
            blocks.append(Block(columns.take(order[done + places]), None if names is None else names.take(places)))
        done += count
    return blocks
