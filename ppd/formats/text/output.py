"""Making model text without a Python loop over the columns, and writing it compressed or plain."""

import bz2
import gzip
import lzma
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array, Floats, Integers, starts_of
from ppd.core.names import Names
from ppd.core.system.atomic import replacing
from ppd.formats.common.column_names import join_names, take_names
from ppd.formats.common.suffixes import split_name

Field = tuple[Names, Integers | int]
"""Some words, and which of them each record has."""


def number_text(number: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(float(number) + 0.0).removesuffix(".0")


def number_field(numbers: Floats, before: bytes = b"", after: bytes = b"") -> tuple[Names, Integers]:
    """Each distinct number is formatted once, as `number_text` would."""
    distinct = np.unique(numbers) + 0.0
    is_whole = (distinct == np.rint(distinct)) & (np.abs(distinct) < 1e16)
    texts = np.empty(len(distinct), "S24")
    texts[is_whole], texts[~is_whole] = distinct[is_whole].astype(np.int64), distinct[~is_whole]
    texts = np.strings.add(np.strings.add(before, texts), after)
    letters = texts.view(np.uint8)
    return Names(letters[letters != 0], starts_of(np.strings.str_len(texts))), np.searchsorted(distinct, numbers)


def records(count: int, *fields: Field) -> bytes:
    """`count` records, each of one word from every field."""
    chosen = np.empty((count, len(fields)), np.int64)
    first = 0
    for k, (vocabulary, which) in enumerate(fields):
        chosen[:, k] = which + first
        first += len(vocabulary)
    text: Array = take_names(join_names([vocabulary for vocabulary, _ in fields]), chosen.ravel()).text
    return text.tobytes()


def compressor_for(path: str | os.PathLike[str]) -> Callable[[bytes], bytes]:
    """By the file's suffix. Each call makes a whole member, so ranks compress side by side."""
    compression = split_name(os.path.basename(path))[2]
    if compression == "zstd":
        import zstandard

        return zstandard.ZstdCompressor(write_checksum=True).compress
    compressors: dict[str | None, Callable[[bytes], bytes]] = {
        "gzip": partial(gzip.compress, compresslevel=4, mtime=0),
        "bzip2": bz2.compress,
        "xz": partial(lzma.compress, preset=2),
        None: bytes,
    }
    return compressors[compression]


@contextmanager
def root_output(path: str | os.PathLike[str], comm: Communicator) -> Iterator[BinaryIO]:
    """The file on rank 0, which appears only if no rank fails within the block. Other ranks write to nowhere."""
    with comm.together(), replacing(path) if comm.is_root else open(os.devnull, "wb") as file, comm.together():
        yield file
