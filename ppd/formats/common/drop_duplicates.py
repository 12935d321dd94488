"""Dropping duplicate columns without changing the optimum.

Of columns with the same entries, the cheapest that has room takes over from the others. A column has room when its
upper bound is infinite or never binds. Another goes when its lower bound is 0 and it costs at least as much: moving
its value to the keeper leaves every row as it was, and the objective no worse. A continuous column yields
only to another, so the integer optimum stays too, with the model's marks or with every column integer.
"""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, step
from ppd.core.source import Block, Header, Source
from ppd.formats.common.column_names import numbered_names, take_names, unless_numbered
from ppd.formats.store.blocks import Entry, read_block, write_block

_RECORD = np.dtype(
    [("high", "u8"), ("low", "u8"), ("cost", "f8"), ("id", "i8"), ("has_room", "?"), ("may_go", "?"), ("integer", "?")]
)


def drop_duplicates(source: Source, comm: Communicator, folder: str | os.PathLike[str]) -> Source:
    """Collective. The columns wait in a temporary file in `folder`; those that stay keep their order and names."""
    header = source.header
    file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
    entries, can_fall = [], np.zeros(header.row_count, np.bool_)
    for block in source.blocks:
        if len(columns := block.columns):
            entries.append(write_block(file, "", block))
            if columns.values is not None or columns.lower is not None:
                can_fall[columns.rows[(columns.all_values < 0) | np.repeat(columns.all_lower < 0, columns.lengths)]] = (
                    True
                )
    can_fall = np.logical_or.reduce(comm.allgather(can_fall))
    received = [np.empty(0, _RECORD)]
    for k in range(max(comm.allgather(len(entries)))):
        outgoing: list[Array | None] = [None] * comm.size
        if k < len(entries):
            records = _records(read_block(file, entries[k], header.row_count).columns, header, can_fall)
            owner = records["low"] % np.uint64(comm.size)
            outgoing = [records[owner == rank] for rank in range(comm.size)]
        received += [part for part in comm.exchange(outgoing) if part is not None]
    records = np.concatenate(received)
    del received
    going = _redundant(records)
    if (is_integer := records["integer"]).any():
        going = np.concatenate([going[going["integer"]], _redundant(records[~is_integer])])
    dropped = _to_holders(np.sort(going["id"]), entries, comm)
    # The dropped columns of other ranks' blocks shift the ids too.
    losses = [(entry.first_id, len(_within(dropped, entry))) for entry in entries]
    new_first_ids, lost = {}, 0
    for first_id, count in sorted(loss for part in comm.allgather(losses) for loss in part):
        new_first_ids[first_id], lost = first_id - lost, lost + count
    count, integers = header.column_count - lost, header.integer_columns
    if header.marks == "columns":
        integers -= comm.sum(int(np.count_nonzero(going["integer"])))
    else:  # a bare count must not come to say that all are integer
        integers = min(integers, count if integers == header.column_count else count - 1)
    header = replace(header, column_count=count, integer_columns=integers)
    return Source(header, _survivors(file, entries, dropped, new_first_ids, header.row_count))


def _records(columns: Columns, header: Header, can_fall: Flags) -> Array:
    records = np.empty(len(columns), _RECORD)
    hashes = np.empty((len(columns), 2), np.uint64)
    _hash_entries(columns.starts, columns.rows, columns.all_values.view(np.uint64), hashes)
    records["high"], records["low"] = hashes.T
    records["cost"], records["id"] = -columns.cost if header.maximize else columns.cost, columns.ids
    lower, upper = columns.all_lower, columns.all_upper
    records["has_room"] = (upper == np.inf) | (
        _never_binds(columns, records["cost"], header, can_fall) & (lower <= upper)
    )
    records["may_go"] = (lower == 0) & (upper >= 0)
    records["integer"] = columns.all_integer
    return records


def _never_binds(columns: Columns, cost: Floats, header: Header, can_fall: Flags) -> Flags:
    """Upper bounds that a row implies, or at which a column that costs something covers all its rows alone.

    `can_fall` marks rows with a term that can be negative, which prove nothing.
    """
    if columns.upper is None:
        return np.ones(len(columns), np.bool_)
    owner, rows = np.repeat(np.arange(len(columns)), columns.lengths), columns.rows
    reach = columns.all_values * columns.upper[owner]
    caps = ~can_fall[rows] & (reach >= header.row_upper[rows])
    whole_reach = columns.all_values * np.floor(columns.upper)[owner]  # any column may be solved as an integer
    covers = ~can_fall[rows] & (whole_reach >= header.row_lower[rows]) & (header.row_upper[rows] == np.inf)
    is_capped = np.bincount(owner[caps], minlength=len(columns)) > 0
    return is_capped | ((np.bincount(owner[~covers], minlength=len(columns)) == 0) & (cost >= 0))


def _redundant(records: Array) -> Array:
    """The records of the columns that can go, whatever their marks."""
    hashes = np.sort(records["high"])
    shared = np.unique(hashes[1:][hashes[1:] == hashes[:-1]])
    if not len(shared):
        return records[:0]
    records = records[shared.take(np.searchsorted(shared, records["high"]), mode="clip") == records["high"]]
    records = records[
        np.lexsort((records["id"], records["cost"], ~records["has_room"], records["low"], records["high"]))
    ]
    is_first = np.ones(len(records), np.bool_)
    is_first[1:] = (records["high"][1:] != records["high"][:-1]) | (records["low"][1:] != records["low"][:-1])
    keeper = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    goes = ~is_first & records["may_go"] & records["has_room"][keeper] & (records["cost"] >= records["cost"][keeper])
    return records[goes]


def _to_holders(ids: Integers, entries: list[Entry], comm: Communicator) -> Integers:
    """Send each id to the rank that holds its column."""
    outgoing = [np.concatenate([ids[:0], *(_within(ids, entry) for entry in held)]) for held in comm.allgather(entries)]
    return np.sort(np.concatenate([part for part in comm.exchange(outgoing) if part is not None]))


def _within(ids: Integers, entry: Entry) -> Integers:
    return ids[slice(*np.searchsorted(ids, [entry.first_id, entry.first_id + entry.columns]))]


def _survivors(
    file: IO[bytes], entries: list[Entry], dropped: Integers, new_first_ids: dict[int, int], row_count: int
) -> Iterator[Block]:
    with file:
        for entry in entries:
            block, first_id = read_block(file, entry, row_count), new_first_ids[entry.first_id]
            kept = np.delete(np.arange(entry.columns), _within(dropped, entry) - entry.first_id)
            if len(kept):
                names = numbered_names(entry.first_id, entry.columns) if block.names is None else block.names
                columns = replace(block.columns.take(kept), ids=np.arange(first_id, first_id + len(kept)))
                yield Block(columns, unless_numbered(take_names(names, kept), first_id))


@step
def _mix(word: np.uint64) -> np.uint64:
    """SplitMix64's step."""
    word += np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def _hash_entries(starts: Integers, rows: Array, value_bits: Array, out: Array) -> None:
    """128 bits for each column, as sums, so that the order of its entries does not matter."""
    for j in range(len(out)):
        high = low = np.uint64(0)
        for k in range(starts[j], starts[j + 1]):
            row = np.uint64(rows[k])
            high += _mix(_mix(row) ^ value_bits[k])
            low += _mix(_mix(~value_bits[k]) + (row << np.uint64(20)))
        out[j, 0], out[j, 1] = high, low
