"""A text file read by all ranks in step, a piece of whole lines at a time.

Rank 0 decides where pieces end. Each rank reads its own from a plain file that all of them can see; from a
compressed file, a pipe, or a file on rank 0's disk alone, rank 0 sends it.
"""

import codecs
import os
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TypeVar

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array
from ppd.core.errors import InputError
from ppd.core.source import Progress
from ppd.formats.text.input_file import STANDARD_INPUT, InputFile
from ppd.formats.text.streams import Stream, StreamError

MAX_LINE_BYTES = 16 << 20
PIECE_BYTES = 8 << 20
SMALL_PIECE_BYTES = 1 << 16
_ROUND_BYTES = 256 << 20  # the most text that rank 0 holds for the others
HEAD_BYTES = 4096
_TICK_SECONDS = 0.1
PADDING = b"\n" * 16
"""Follows every piece, so that kernels find a last newline and can load 8 bytes at once."""

Value = TypeVar("Value")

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
    """Every method but `error` and the ticks is collective. `offset` and `line` are where the next piece begins."""

    def __init__(self, path: str, files: ExitStack, comm: Communicator, progress: Progress | None) -> None:
        self.path, self.comm = "standard input" if path == STANDARD_INPUT else path, comm
        self.offset, self.line = 0, 1
        self.at_end = False
        self.longest_line = MAX_LINE_BYTES
        self._progress, self._ticked, self._is_alone = progress, time.monotonic(), False
        self._done: tuple[int, int | None] = 0, None
        self._file = self._open(path, files)
        self._stream: Stream | None = None
        self.head: bytes = self._from_stream(self._begin)
        identities = comm.allgather(_identity(self._file) if self._stream is None or self._stream.is_plain else None)
        self._is_shared = None not in identities and len(set(identities)) == 1
        if self.head.startswith(codecs.BOM_UTF8):
            self.offset, self.head = len(codecs.BOM_UTF8), self.head[len(codecs.BOM_UTF8) :]
        self.size: int | None = comm.on_root(lambda: self._root.file_bytes if self._root.is_plain else None)
        """Of the text, where that is known in advance."""

    def error(self, cause: str, line: int | None = None) -> InputError:
        hint = " (\\xa0 is a no-break space: use ordinary ones)" if "\\xa0" in cause else ""
        return InputError(cause + hint, self.path, line)

    def tick(self) -> None:
        """Call `progress` if it is due. Work that can take long between two pieces does so, to hear a stop."""
        if time.monotonic() - self._ticked >= _TICK_SECONDS:
            if self._is_alone:
                self.comm.broadcast(None)
            self._report()

    def ticking(self, items: Iterable[Value]) -> Iterator[Value]:
        iterator = iter(items)
        while batch := list(islice(iterator, 1024)):
            yield from batch
            self.tick()

    def on_root(self, work: Callable[[], Value]) -> Value:
        """Like the communicator's, but each tick of rank 0 is one on every rank, so any of them can stop the work."""
        outcome: tuple[Value] | None = None
        if self.comm.is_root:
            self._is_alone = True
            try:
                outcome = (work(),)
            finally:
                self._is_alone = False
        while (shared := self.comm.broadcast(outcome)) is None:
            self._report()
        value: Value = shared[0]
        return value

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

    def root_chunks(self) -> Iterator[bytes]:
        """All the text, cut anywhere, for work that is given to `on_root`."""
        stream = self._root
        try:
            while chunk := stream.read(self.offset, PIECE_BYTES):
                self.offset, self.line = self.offset + len(chunk), self.line + chunk.count(b"\n")
                stream.release(self.offset)
                self._done = stream.bytes_done(self.offset), stream.file_bytes
                yield chunk
        except StreamError as error:
            raise self.error(str(error), self.line + stream.lines_ahead()) from error
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}") from error

    def rewind(self, offset: int, line: int) -> None:
        """To a line of the latest pieces."""
        self.offset, self.line, self.at_end = offset, line, False

    @property
    def _root(self) -> Stream:
        assert self._stream is not None
        return self._stream

    def _report(self) -> None:
        self._ticked = time.monotonic()
        if self._progress is not None:
            self._progress(*self._done)

    def _open(self, path: str, files: ExitStack) -> InputFile | None:
        try:
            # Opening a pipe twice would split its text.
            if self.comm.is_root or (path != STANDARD_INPUT and os.path.isfile(path)):
                return files.enter_context(closing(InputFile(path, self.tick)))
        except OSError as error:
            if self.comm.is_root:
                raise self.error(f"cannot be read: {error.strerror}") from error
        return None

    def _begin(self) -> bytes:
        assert self._file is not None
        self._stream = Stream(self._file)
        return self._stream.read(0, HEAD_BYTES)

    def _from_stream(self, read: Callable[[], Value]) -> Value:
        try:
            return self.on_root(read)
        except StreamError as error:
            raise self.error(str(error), self.line + self._root.lines_ahead()) from error
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}") from error

    def _advance(self, count: int, size: int, glue: Glue | None) -> Piece:
        cuts, self.at_end, done, total = self._from_stream(lambda: self._cut(count, size, glue))
        index = self.comm.rank % count
        data = self._fetch(cuts, index)
        size = len(data) - len(PADDING)
        lines = int(np.count_nonzero(np.frombuffer(data, np.uint8, size) == ord("\n")))
        counts = self.comm.allgather(lines) if count > 1 else [lines]
        piece = Piece(data, size, cuts[index], self.line + sum(counts[:index]), lines)
        self.offset, self.line = cuts[-1], self.line + sum(counts)
        if (zero := data.find(b"\0")) >= 0:
            raise self.error("a zero byte: the file is damaged, or is not text", piece.line_number(zero))
        if size - data.rfind(b"\n", 0, max(size - 1, 0)) - 1 > self.longest_line:
            raise self.error(f"the line is longer than {self.longest_line >> 20} MiB", piece.line_number(size - 1))
        self._done = done, total
        self._report()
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
            elif len(data) < size or size > self.longest_line:
                yield data
                return
            else:
                size = min(4 * size, self.longest_line + 1)

    def _fetch(self, cuts: list[int], index: int) -> bytearray:
        size = cuts[index + 1] - cuts[index]
        data = bytearray(size + len(PADDING))
        data[size:] = PADDING
        if self._is_shared and self._file is not None:
            got = os.preadv(self._file.descriptor, [memoryview(data)[:size]], cuts[index]) if size else 0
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
    with ExitStack() as files:
        yield Text(path, files, comm, progress)


def _identity(file: InputFile | None) -> tuple[int, int, int] | None:
    """Tells one file seen from several machines from different files of one name."""
    if file is None:
        return None
    status = os.fstat(file.descriptor)
    return status.st_size, status.st_mtime_ns, zlib.crc32(os.pread(file.descriptor, 1 << 16, 0))


def decode(name: bytes) -> str:
    """UTF-8, or else Windows-1252: a file does not say which legacy code page it has."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in name)


def quote(token: bytes) -> str:
    """A user's text, short and safe to print."""
    return repr(decode(token)[:60] + "..." * (len(token) > 60))
