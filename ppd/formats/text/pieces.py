"""A text file read by all ranks in step, a piece of whole lines at a time.

Rank 0 decides where pieces end. Each rank reads its own from a plain file that all of them can see; from a
compressed file, a pipe, or a file on rank 0's disk alone, rank 0 sends it.
"""

import codecs
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array
from ppd.core.errors import InputError
from ppd.core.source import Progress
from ppd.formats.text.streams import Stream, StreamError

MAX_LINE_BYTES = 16 << 20
PIECE_BYTES = 8 << 20
SMALL_PIECE_BYTES = 1 << 16
_ROUND_BYTES = 256 << 20  # the most text that rank 0 holds for the others
PADDING = b"\n" * 16
"""Follows every piece, so that kernels find a last newline and can load 8 bytes at once."""

Glue = Callable[[Iterator[bytes]], int]
"""Given the lines after a possible cut, says how many bytes of them must stay before it."""


@dataclass(frozen=True)
class Piece:
    data: bytearray  # `size` bytes of text, then the padding
    size: int
    offset: int
    first_line: int
    line_count: int

    @property
    def array(self) -> Array:
        return np.frombuffer(self.data, np.uint8)

    def line_number(self, at: int) -> int:
        return self.first_line + self.data.count(b"\n", 0, at)

    def line_at(self, at: int) -> bytes:
        return bytes(self.data[at : self.data.index(b"\n", at)])


class Text:
    """Every method but `error` is collective. `offset` and `line` are where the next piece begins."""

    def __init__(self, path: str, file: BinaryIO | None, comm: Communicator, progress: Progress | None) -> None:
        self.path, self.comm = path, comm
        self.offset, self.line = 0, 1
        self.at_end = False
        self._file, self._progress = file, progress
        self._stream = Stream(file) if comm.is_root and file is not None else None
        identities = comm.allgather(_identity(file) if self._stream is None or self._stream.is_plain else None)
        self._is_shared = None not in identities and len(set(identities)) == 1
        with self._locating_errors():
            self.head: bytes = comm.on_root(lambda: self._root.read(0, 4096))
        if self.head.startswith(codecs.BOM_UTF8):
            self.offset, self.head = len(codecs.BOM_UTF8), self.head[len(codecs.BOM_UTF8) :]
        self.size: int | None = comm.on_root(lambda: self._root.file_bytes if self._root.is_plain else None)
        """Of the text, where that is known in advance."""

    def error(self, cause: str, line: int | None = None) -> InputError:
        hint = " (\\xa0 is a no-break space: use ordinary ones)" if "\\xa0" in cause else ""
        return InputError(cause + hint, self.path, line)

    def next_piece(self, size: int | None = None) -> Piece:
        """The same piece on every rank."""
        return self._advance(1, size or PIECE_BYTES, None)

    def deal(self, glue: Glue | None = None) -> Piece:
        """The next pieces, one to each rank in order. Near the end some are empty."""
        ranks = self.comm.size
        if self._is_shared and self.size is not None:
            left = self.size - self.offset
            rounds = left // (ranks * PIECE_BYTES) + 1
            size = left // (ranks * rounds) + 1
        else:
            size = min(PIECE_BYTES // 4, _ROUND_BYTES // ranks)
        return self._advance(ranks, max(size, SMALL_PIECE_BYTES), glue)

    def rewind(self, offset: int, line: int) -> None:
        """To a line of the latest pieces."""
        self.offset, self.line, self.at_end = offset, line, False

    @property
    def _root(self) -> Stream:
        assert self._stream is not None
        return self._stream

    @contextmanager
    def _locating_errors(self) -> Iterator[None]:
        try:
            yield
        except StreamError as error:
            raise self.error(str(error), self.line + self._root.lines_ahead()) from error

    def _advance(self, count: int, size: int, glue: Glue | None) -> Piece:
        with self._locating_errors():
            cuts, self.at_end, done, total = self.comm.on_root(lambda: self._cut(count, size, glue))
        index = self.comm.rank % count
        data = self._fetch(cuts, index)
        size = len(data) - len(PADDING)
        lines = int(np.count_nonzero(np.frombuffer(data, np.uint8, size) == ord("\n")))
        counts = self.comm.allgather(lines) if count > 1 else [lines]
        piece = Piece(data, size, cuts[index], self.line + sum(counts[:index]), lines)
        self.offset, self.line = cuts[-1], self.line + sum(counts)
        if (zero := data.find(b"\0")) >= 0:
            raise self.error("a zero byte: the file is damaged, or is not text", piece.line_number(zero))
        if size > MAX_LINE_BYTES and size - data.rfind(b"\n", 0, size - 1) - 1 > MAX_LINE_BYTES:
            raise self.error(f"the line is longer than {MAX_LINE_BYTES >> 20} MiB", piece.line_number(size - 1))
        if self._progress is not None:
            self._progress(done, total)
        return piece

    def _cut(self, count: int, size: int, glue: Glue | None) -> tuple[list[int], bool, int, int | None]:
        stream = self._root
        stream.release(self.offset)
        cuts = [self.offset]
        for _ in range(count):
            cut = cuts[-1] + size - 1
            if not stream.read(cut, 1):
                cuts.append(cuts[-1] + len(stream.read(cuts[-1], size)))
                continue
            lines = self._lines_from(cut)
            cut += len(next(lines))
            cuts.append(cut + (glue(lines) if glue else 0))
        return cuts, not stream.read(cuts[-1], 1), stream.bytes_done(cuts[-1]), stream.file_bytes

    def _lines_from(self, offset: int) -> Iterator[bytes]:
        """A line past the limit is the last, and is cut short just past it."""
        size = 4096
        while data := self._root.read(offset, size):
            whole = data.rfind(b"\n") + 1
            if whole:
                yield from (line + b"\n" for line in data[: whole - 1].split(b"\n"))
                offset, size = offset + whole, 4096
            elif len(data) < size or size > MAX_LINE_BYTES:
                yield data
                return
            else:
                size = min(4 * size, MAX_LINE_BYTES + 1)

    def _fetch(self, cuts: list[int], index: int) -> bytearray:
        size = cuts[index + 1] - cuts[index]
        data = bytearray(size + len(PADDING))
        data[size:] = PADDING
        if self._is_shared and self._file is not None:
            got = os.preadv(self._file.fileno(), [memoryview(data)[:size]], cuts[index]) if size else 0
        else:
            parts = [self._root.read(begin, end - begin) for begin, end in pairwise(cuts)] if self._stream else []
            if len(cuts) == 2:
                part = self.comm.on_root(lambda: parts[0])
            else:
                part = self.comm.exchange(parts or [None] * self.comm.size)[0] or b""
            got = len(part)
            data[:got] = part
        if got != size:
            raise self.error("the file changed while it was being read")
        return data


@contextmanager
def open_text(path: str, comm: Communicator, progress: Progress | None) -> Iterator[Text]:
    with ExitStack() as stack:
        file = None
        try:
            if comm.is_root or os.path.isfile(path):  # opening a pipe twice would split its text, or block
                file = stack.enter_context(open(path, "rb"))
        except OSError as error:
            if comm.is_root:
                raise InputError(f"cannot be read: {error.strerror}", path) from error
        yield Text(path, file, comm, progress)


def _identity(file: BinaryIO | None) -> tuple[int, int, int] | None:
    """Tells one file seen from several machines from different files of one name."""
    if file is None:
        return None
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns, zlib.crc32(os.pread(file.fileno(), 1 << 16, 0))


def decode(name: bytes) -> str:
    """UTF-8, or else Windows-1252: a file does not say which legacy code page it has."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in name)


def quote(token: bytes) -> str:
    """A user's text, short and safe to print."""
    return repr(decode(token)[:60] + "..." * (len(token) > 60))
