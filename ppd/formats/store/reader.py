"""Reading a store: the manifest at once, the blocks when they are asked for."""

import os
from collections.abc import Iterator, Sequence

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError
from ppd.core.source import Block, Source
from ppd.formats.common.memory import least_bytes
from ppd.formats.common.parsed_columns import ParsedColumns
from ppd.formats.store.blocks import DamagedBlockError, Entry, read_block
from ppd.formats.store.manifest import read_manifest


def read_store(path: str, comm: Communicator, parsed_columns: ParsedColumns) -> Source:
    """Collective. Ranks take blocks in turn."""
    header, entries = comm.on_root(lambda: read_manifest(path))
    parsed_columns.expect(sum(least_bytes(entry.columns, entry.nonzeros, "values" in entry.types) for entry in entries))
    mine = entries[comm.rank :: comm.size]
    if not os.path.isdir(path):
        raise InputError(f"rank {comm.rank} cannot see this store: put it on a file system that all ranks share", path)
    for entry in mine:
        file = os.path.join(path, entry.file)
        if not os.path.isfile(file) or os.path.getsize(file) < entry.end:
            raise InputError("the store is damaged: this file is missing or truncated", file)
    return Source(header, _blocks(os.path.abspath(path), mine, header.row_count))


def _blocks(path: str, entries: Sequence[Entry], row_count: int) -> Iterator[Block]:
    for entry in entries:
        yield _block(os.path.join(path, entry.file), entry, row_count)


def _block(path: str, entry: Entry, row_count: int) -> Block:
    try:
        with open(path, "rb") as file:
            return read_block(file, entry, row_count)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from error
    except DamagedBlockError as error:
        raise InputError(f"the store is damaged in the block at byte {entry.offset:,}: {error}", path) from error
