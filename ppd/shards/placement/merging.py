"""Joining the small pages and runs of names that many small additions leave, since each has a fixed cost a pass."""

import numpy as np

from ppd.core.arrays import Integers, positions, starts_of
from ppd.core.names import Names
from ppd.shards.page import Page
from ppd.shards.placement.name_directory import NameDirectory
from ppd.shards.placement.scatter import PAGE_COLUMNS
from ppd.shards.shard import Shard

SMALL_COLUMNS = 1 << 12
"""So few that copying them at every addition costs about as much as the addition."""
_GROWTH = 8  # a larger page takes in those after it once they are an eighth of it, so copying stays linear

Run = tuple[int, int, Names | None]
"""The first id, the count and the names of consecutive columns."""


def merge_last_pages(shard: Shard) -> tuple[Shard, Integers, Integers]:
    """A shard with the small pages at its end made one; and the old and new slots of their columns."""
    first = len(shard.pages) - 1
    while first > 0:
        earlier, later = len(shard.pages[first - 1]), shard.slot_count - shard.first_slots[first]
        if earlier >= PAGE_COLUMNS or earlier > max(SMALL_COLUMNS, _GROWTH * later):
            break
        first -= 1
    if first == len(shard.pages) - 1:
        return shard, np.empty(0, np.int64), np.empty(0, np.int64)
    old = np.concatenate([shard.pages[k].used_slots + shard.first_slots[k] for k in range(first, len(shard.pages))])
    columns = shard.fetch(old)
    page = Page.pack(columns, shard.row_count)
    used = page.used_slots
    new = shard.first_slots[first] + used[positions(columns.ids, page.ids(used))]
    return Shard(shard.row_count, [*shard.pages[:first], page]), old, new


class MergingDirectory(NameDirectory):
    """Keeps short runs on rank 0, where neighbours from different ranks can be joined."""

    def add_all(self, runs: list[Run], holders: list[int]) -> None:
        """Collective: each rank passes its own. Those of a rank that holds no columns go to one that does."""
        rank, outgoing = self._comm.rank, [list[Run]() for _ in range(self._comm.size)]
        keeper = rank if rank in holders else holders[rank % len(holders)]
        for run in runs:
            outgoing[0 if run[1] < SMALL_COLUMNS else keeper].append(run)
        mine = [run for part in self._comm.exchange([part or None for part in outgoing]) for run in part or ()]
        for run in sorted(mine, key=lambda run: run[0]):
            if self.runs and (joined := _joined(self.runs[-1], run)):
                self.runs[-1] = joined
            else:
                self.add(*run)


def _joined(earlier: Run, later: Run) -> Run | None:
    (first, count, names), (next_first, next_count, next_names) = earlier, later
    if first + count != next_first:
        return None
    if names is None and next_names is None:
        return first, count + next_count, None
    if max(count, next_count) >= SMALL_COLUMNS:
        return None
    parts = [_spelled_out(run) for run in (earlier, later)]
    text = np.concatenate([part.text[part.starts[0] : part.starts[-1]] for part in parts])
    return first, count + next_count, Names(text, starts_of(np.concatenate([np.diff(part.starts) for part in parts])))


def _spelled_out(run: Run) -> Names:
    first, count, names = run
    return Names.of(f"C{j + 1}" for j in range(first, first + count)) if names is None else names
