"""Bringing what the ranks make of their blocks to rank 0 in column order, for formats that are one file."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from ppd.cluster.communicator import Communicator
from ppd.core.errors import PpdError
from ppd.core.source import Block, Source

Made = TypeVar("Made")


def in_order(source: Source, comm: Communicator, make: Callable[[Block], Made]) -> Iterator[Made]:
    """Collective: every rank iterates to the end, and only rank 0 is given anything.

    Each rank's blocks must come by rising id. It holds one at a time.
    """
    blocks = (block for block in source.blocks if len(block.columns))
    done = 0
    held: list[tuple[int, int, Made]] = []
    while done < source.header.column_count:
        if not held and (block := next(blocks, None)) is not None:
            held = [(int(block.columns.ids[0]), len(block.columns), make(block))]
        waiting = dict(span for spans in comm.allgather([part[:2] for part in held]) for span in spans)
        if done not in waiting:
            raise PpdError(f"no rank has column {done + 1:,} next")
        while done in waiting:
            done += waiting[done]
        ready, held = (held, []) if held and held[0][0] < done else ([], held)
        for _, _, made in sorted((part for parts in comm.gather(ready) for part in parts), key=lambda part: part[0]):
            yield made
