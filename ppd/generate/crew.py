"""A daily crew-pairing LP: min c'x, Ax = 1, x >= 0, with a row for each flight leg and a column for each pairing.

The first columns cover one leg each at a deadhead price, so every model is feasible. The rest are random walks
that read a single stream of random words, one after another. Ranks can still share that stream: where a walk
ends depends only on where it began, so walks begun at an arbitrary word soon land on the true sequence and stay
on it. Each rank walks into its stretch from a little before it, and the ranks check that their stretches meet.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array, index_type
from ppd.core.columns import Columns
from ppd.core.errors import InputError
from ppd.core.source import Block, Header, Progress, Source
from ppd.core.system.memory import available_memory
from ppd.generate import pairings
from ppd.generate.schedule import Network, build_network

MAX_ROWS = 100_000
MAX_COLUMNS = 10**11
DEADHEAD_COST = 5000.0
LEAST_MEAN_LEGS = 5
"""For refusing a model that cannot fit: a column has more legs than this on average."""

_STRETCH_WORDS = 1 << 22
_LEAD_WORDS = 1 << 14  # hundreds of walks, each with a fair chance of landing on the true sequence
_LEAST_WALK_WORDS = 3  # of a walk that becomes a column
_KEPT_BYTES = 1 << 30  # past this, a rank forgets its columns and walks them again when they are asked for


@dataclass
class _Stretch:
    """The walks that begin from word `entry` up to word `exit`, both counted from `state`."""

    state: Array
    entry: int
    exit: int
    count: int
    arrays: tuple[Array, Array, Array] | None
    first_id: int = 0


def crew_source(rows: int, columns: int, seed: int, comm: Communicator, progress: Progress | None = None) -> Source:
    """Collective. The model depends on the sizes and the seed alone."""
    if not 2 <= rows <= MAX_ROWS:
        raise InputError(f"a crew model has from 2 to {MAX_ROWS:,} rows, not {rows:,}")
    if not rows <= columns <= MAX_COLUMNS:
        raise InputError(f"a crew model of {rows:,} rows has from {rows:,} to {MAX_COLUMNS:,} columns, not {columns:,}")
    if not 0 <= seed < 1 << 32:
        raise InputError(f"the seed of a crew model is from 0 to {(1 << 32) - 1}, not {seed}")
    with comm.together():
        network = build_network(rows, seed, progress)
        if progress is not None:
            progress(rows, columns)
        stretches = _share_stream(network, columns, seed, comm, progress)
    header = Header(np.ones(rows), np.ones(rows), columns, name="crew")
    return Source(header, _blocks(network, stretches, with_deadheads=comm.is_root))


def _share_stream(
    network: Network, columns: int, seed: int, comm: Communicator, progress: Progress | None
) -> deque[_Stretch]:
    """Deal out stretches, one to each rank in turn, until they hold enough columns. Returns this rank's."""
    mine: deque[_Stretch] = deque()
    room = min(_KEPT_BYTES, available_memory(comm.node_ranks) // 4)
    state, to_skip = pairings.first_state(seed), comm.rank
    made, true_entry = len(network.legs), 0
    while made < columns:
        state, to_skip = pairings.skip(state, to_skip * _STRETCH_WORDS), comm.size
        wanted = columns - made
        stretch = _walk(network, state, true_entry if comm.is_root else None, wanted)
        reports = comm.allgather((stretch.entry, stretch.exit, stretch.count))
        for rank in range(comm.size):
            if reports[rank][0] != true_entry:
                if rank == comm.rank:
                    stretch = _walk(network, state, true_entry, wanted)
                reports[rank] = comm.broadcast((stretch.entry, stretch.exit, stretch.count), rank)
            true_entry, count = reports[rank][1] - _STRETCH_WORDS, min(reports[rank][2], columns - made)
            if count == 0:
                raise InputError(
                    f"the {len(network.legs)} flights of seed {seed} allow next to no legal pairings: "
                    "use more rows or another seed"
                )
            if rank == comm.rank:
                stretch.first_id, stretch.count = made, count
                room -= sum(array.nbytes for array in stretch.arrays or ())
                if room < 0:
                    stretch.arrays = None
                mine.append(stretch)
            made += count
            if made == columns:
                break
        if progress is not None:
            progress(made, columns)
    return mine


def _walk(network: Network, state: Array, entry: int | None, wanted: int) -> _Stretch:
    """Without an `entry`, find the likely one by walking through the lead."""
    stop = _LEAD_WORDS + _STRETCH_WORDS
    words = pairings.words_from(state, stop + pairings.WALK_WORDS)
    most = stop // _LEAST_WALK_WORDS + 1
    cost, ends, rows = np.empty(most), np.zeros(most + 1, np.int64), np.empty(most * pairings.MAX_LEGS, np.uint32)
    if entry is None:
        _, entry = pairings.walk_pairings(*network, words, 0, _LEAD_WORDS, cost, ends, rows)
    count, exit = pairings.walk_pairings(*network, words, entry, stop, cost[:wanted], ends, rows)
    compact = (
        cost[:count].astype(np.float32),  # whole numbers of a few thousand
        ends[: count + 1].astype(np.uint32),
        rows[: ends[count]].astype(index_type(len(network.legs))),
    )
    return _Stretch(state, entry, exit, count, compact)


def _blocks(network: Network, stretches: deque[_Stretch], with_deadheads: bool) -> Iterator[Block]:
    if with_deadheads:
        legs = np.arange(len(network.legs))
        cost = np.full(len(legs), DEADHEAD_COST)
        yield Block(Columns(legs, cost, np.arange(len(legs) + 1), legs.astype(index_type(len(legs)))))
    while stretches:
        stretch = stretches.popleft()
        count = stretch.count
        arrays = stretch.arrays or _walk(network, stretch.state, stretch.entry, count).arrays
        assert arrays is not None
        cost, ends, rows = arrays
        ids = np.arange(stretch.first_id, stretch.first_id + count)
        starts = ends[: count + 1].astype(np.int64)
        yield Block(Columns(ids, cost[:count].astype(np.float64), starts, rows[: starts[-1]]))
