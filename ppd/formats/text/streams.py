"""A model file's bytes as plain text: decompressed, in an ASCII-compatible encoding, with newlines."""

import codecs
import io
import os
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import Any

from ppd.formats.text.input_file import InputFile

MAX_EXPANSION = 250
FREE_EXPANSION_BYTES = 32 << 20
"""Text up to this size may come from a file of any size."""

_READ_BYTES = 1 << 18
_FILE_READ_BYTES = 1 << 14  # small, since the expansion is measured against all that has been read
_HEAD_BYTES = 4096
_COMPRESSIONS = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zXZ\0": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x50\x2a\x4d\x18": "zstd",  # the skippable frame that pzstd writes first
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class StreamError(Exception):
    """The bytes cannot be turned into text. The caller knows the file and the line."""


class Stream:
    """Random access to a file's text, from the offset last released onward."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self.file_bytes = file.size
        head = file.read(_HEAD_BYTES)
        self._consumed = 0
        compression = next((name for magic, name in _COMPRESSIONS.items() if head.startswith(magic)), None)
        self.is_plain = bool(self.file_bytes) and not (compression or _wide_encoding(head) or _ends_lines_with_cr(head))
        """Whether offsets in the text are offsets in the file."""
        chunks = self._count(chain([head], iter(lambda: file.read(_FILE_READ_BYTES), b"")))
        self._chunks = _as_text(self._limit(_decompress(chunks, compression)) if compression else chunks)
        self._window = bytearray()
        self._window_offset = 0

    def read(self, offset: int, size: int) -> bytes:
        """Shorter than `size` only at the end."""
        if self.is_plain:
            return os.pread(self._file.descriptor, size, offset)
        begin = offset - self._window_offset
        while len(self._window) < begin + size and (chunk := next(self._chunks, None)) is not None:
            self._window += chunk
            self._file.tick()
        return bytes(memoryview(self._window)[begin : begin + size])

    def release(self, offset: int) -> None:
        del self._window[: offset - self._window_offset]
        self._window_offset = offset

    def lines_ahead(self) -> int:
        """Whole lines made since the released offset: where a `StreamError` happened."""
        return self._window.count(b"\n")

    def bytes_done(self, offset: int) -> int:
        """Of the file itself, when the text has been read up to `offset`."""
        return offset if self.is_plain else self._consumed

    def _count(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self._consumed += len(chunk)
            yield chunk

    def _limit(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Text that expands too fast is held back, so that a bomb is refused before any of it is parsed."""
        made, held = 0, []
        for chunk in chunks:
            made += len(chunk)
            held.append(chunk)
            if made <= MAX_EXPANSION * self._consumed:
                yield from held
                held.clear()
            elif made > FREE_EXPANSION_BYTES:
                raise StreamError(
                    f"the file expands to more than {MAX_EXPANSION} times its size, like a decompression bomb; "
                    "if it is a real model, decompress it first"
                )
        yield from held


def _decompress(chunks: Iterator[bytes], compression: str) -> Iterator[bytes]:
    """Members follow one another, as parallel compressors write them. No step yields more than 32 MiB."""
    import bz2
    import gzip
    import lzma

    errors: tuple[type[Exception], ...] = (EOFError, OSError, zlib.error, lzma.LZMAError)
    try:
        if compression == "zstd":
            import zstandard

            errors += (zstandard.ZstdError,)
            yield from _zstd_frames(chunks, zstandard.ZstdDecompressor(max_window_size=1 << 31))
        else:
            opener: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}[compression]
            with opener(io.BufferedReader(_ChunkFile(chunks))) as file:
                yield from iter(lambda: file.read1(_READ_BYTES), b"")
    except errors as error:
        cause = "ends early: the file is truncated" if isinstance(error, EOFError) else f"is damaged ({error})"
        raise StreamError(f"the {compression} data {cause}") from error


def _zstd_frames(chunks: Iterator[bytes], decompressor: Any) -> Iterator[bytes]:
    """zstandard's own reader takes a truncated frame for a whole one, and its decoder has no output limit."""
    step = 1024  # 4 bytes of input can stand for 128 KiB
    frame = None
    for chunk in chunks:
        for begin in range(0, len(chunk), step):
            data = chunk[begin : begin + step]
            while data:
                frame = frame or decompressor.decompressobj()
                yield frame.decompress(data)
                data, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    if frame is not None:
        raise EOFError


class _ChunkFile(io.RawIOBase):
    """A file that reads from an iterator, since a pipe cannot be rewound once its first bytes have been seen."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def _as_text(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head, chunks = _peek(chunks)
    if encoding := _wide_encoding(head):
        head, chunks = _peek(_transcode(chunks, encoding))
    yield from (chunk.replace(b"\r", b"\n") for chunk in chunks) if _ends_lines_with_cr(head) else chunks


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    seen = b""
    while len(seen) < _HEAD_BYTES and (chunk := next(chunks, None)) is not None:
        seen += chunk
    return seen[:_HEAD_BYTES], chain([seen], chunks)


def _transcode(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError as error:
        raise StreamError(f"the text begins as {encoding.upper()} but is damaged or truncated") from error


def _wide_encoding(head: bytes) -> str | None:
    """Without a byte-order mark, UTF-16 shows in the zero half of a first character that is ASCII."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in head[:4])
    if zeros == (False, True, True, True):
        return "utf-32-le"
    if zeros == (True, True, True, False):
        return "utf-32-be"
    return {(False, True): "utf-16-le", (True, False): "utf-16-be"}.get(zeros[:2])  # type: ignore[arg-type]


def _ends_lines_with_cr(head: bytes) -> bool:
    return b"\n" not in head and b"\r" in head.rstrip(b"\r")
