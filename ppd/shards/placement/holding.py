"""Where a model's columns and names are: dealt at random to the ranks that hold it."""

from collections import deque
from collections.abc import Iterator
from itertools import chain

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Integers
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.source import Block, Header, Progress
from ppd.shards.page import Page
from ppd.shards.placement.merging import MergingDirectory, Run, merge_last_pages
from ppd.shards.placement.scatter import scatter
from ppd.shards.shard import Shard


@record
class Outlook:
    """Of the blocks that were looked at: all of them, unless there are more nonzeros than were asked about."""

    nonzeros: int
    has_values: bool
    blocks: Iterator[Block]


def look_ahead(blocks: Iterator[Block], most_nonzeros: int, comm: Communicator) -> Outlook:
    """Collective."""
    seen: deque[Block] = deque()
    nonzeros = 0
    while nonzeros <= most_nonzeros and (block := next(blocks, None)) is not None:
        seen.append(block)
        nonzeros += len(block.columns.rows)
    counts, valued = zip(*comm.allgather((nonzeros, any(b.columns.values is not None for b in seen))), strict=True)
    return Outlook(sum(counts), any(valued), chain((seen.popleft() for _ in range(len(seen))), blocks))


class Holding:
    """Methods are collective."""

    def __init__(self, header: Header, comm: Communicator, seed: int, holders: list[int]) -> None:
        """The `holders` rise from rank 0."""
        self._comm, self._seed, self.holders = comm, seed, holders
        self.header = header
        """Whoever adds columns keeps its counts."""
        self._shard, self.names, self.nonzeros = Shard(header.row_count), MergingDirectory(comm), 0
        self._waiting: list[Columns] = []
        self.payloads: dict[int, object] = {}
        """Those that a pricer gave on this rank, by column id."""

    @property
    def shard(self) -> Shard:
        """Not collective."""
        if self._waiting:
            self._shard.append(Page.pack(Columns.join(self._waiting), self._shard.row_count))
            self._shard, self._waiting = merge_last_pages(self._shard)[0], []
        return self._shard

    def add_later(self, blocks: list[Block]) -> None:
        """On a single rank. They are packed when the shard is next wanted, and slots may change then."""
        blocks = [block for block in blocks if len(block.columns)]
        self._waiting += [block.columns for block in blocks]
        self.names.add_all([(int(block.columns.ids[0]), len(block.columns), block.names) for block in blocks], [0])
        self.nonzeros += sum(len(block.columns.rows) for block in blocks)

    def add(
        self, blocks: Iterator[Block], total: int = 0, progress: Progress | None = None, joining: bool = False
    ) -> list[Page]:
        """Returns this rank's new pages. When `joining`, the shard makes small ones part of its last."""
        runs: list[Run] = []

        def named() -> Iterator[Columns]:
            for block in blocks:
                if len(block.columns):
                    runs.append((int(block.columns.ids[0]), len(block.columns), block.names))
                    yield block.columns

        nonzeros, pages = 0, []
        for columns in scatter(named(), self._comm, self._seed, self.holders):
            pages.append(Page.pack(columns, self.shard.row_count))
            (self.shard.extend if joining else self.shard.append)(pages[-1])
            nonzeros += len(columns.rows)
            if progress is not None:
                progress(min(self.shard.slot_count * len(self.holders), total), total)
        self.names.add_all(runs, self.holders)
        self.nonzeros += self._comm.sum(nonzeros)
        return pages

    def add_rows(self, header: Header, entries: Columns) -> None:
        """`entries` are every column's on the new rows, by id. Slots change."""
        first, count = self.header.row_count, header.row_count
        pages = [Page.pack(old.above(entries.take(old.ids), first, count), count) for old in self.shard.blocks()]
        self.header, self._shard, self.nonzeros = header, Shard(count, pages), self.nonzeros + len(entries.rows)

    def merge_pages(self) -> tuple[Integers, Integers]:
        """Not collective. Returns the old and new slots of the columns that moved."""
        self._shard, old, new = merge_last_pages(self.shard)
        return old, new

    def spread(self, holders: list[int]) -> None:
        """Over ranks that include the present holders. Slots change."""
        blocks, self._shard, self.holders = self.shard.blocks(), Shard(self.shard.row_count), holders
        for columns in scatter(blocks, self._comm, self._seed, holders):
            self.shard.append(Page.pack(columns, self.shard.row_count))
