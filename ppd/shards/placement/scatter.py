"""Dealing columns to ranks at random."""

from collections.abc import Iterator

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, step

PAGE_COLUMNS = 1 << 16
"""Pieces are joined until a page has this many columns, so that pricing one hides Python's overhead."""


def scatter(blocks: Iterator[Columns], comm: Communicator, seed: int, holders: list[int]) -> Iterator[Columns]:
    """Collective: take any ranks' blocks, and yield the columns whose owner is this rank, a page's worth at a time."""
    waiting: list[Columns] = []
    while True:
        block = next(blocks, None)
        if not comm.any(block is not None):
            break
        outgoing: list[Columns | None] = [block, *[None] * (comm.size - 1)]
        if block is not None and len(holders) > 1:
            owners = owners_of(block.ids, len(holders), seed)
            order = np.argsort(owners, kind="stable")
            cuts = np.cumsum(np.bincount(owners, minlength=len(holders)))[:-1]
            for holder, share in zip(holders, np.split(order, cuts), strict=True):
                outgoing[holder] = block.take(share) if len(share) else None
        for piece in comm.exchange(outgoing):
            if piece is not None and len(piece):
                waiting.append(piece)
            if sum(map(len, waiting)) >= PAGE_COLUMNS:
                yield Columns.join(waiting)
                waiting = []
    if waiting:
        yield Columns.join(waiting)


def owners_of(ids: Integers, ranks: int, seed: int) -> np.ndarray:
    """The place among the holders of each column: a function of its id and the seed alone, whoever read it."""
    owners = np.empty(len(ids), np.uint16 if ranks < 1 << 16 else np.uint32)
    _draw_owners(ids, ranks, seed, owners)
    return owners


@step
def mix(state: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _draw_owners(ids: Integers, ranks: int, seed: int, owners: np.ndarray) -> None:
    salt = mix(np.uint64(seed + 1))
    for j in range(len(ids)):
        draw = mix(salt + np.uint64(ids[j]) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)
        owners[j] = (draw * np.uint64(ranks)) >> np.uint64(32)
