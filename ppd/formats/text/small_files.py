"""Text files that are read whole: results and bases. They may be saved in any way that a model may."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

from ppd.core.errors import InputError
from ppd.formats.text.input_file import InputFile
from ppd.formats.text.streams import Stream, StreamError

MAX_BYTES = 1 << 30

_STEP_BYTES = 1 << 20


def read_small_text(path: str | os.PathLike[str], tick: Callable[[], None] | None = None) -> str:
    return text_of(chunks_of(path, tick), path)


def chunks_of(path: str | os.PathLike[str], tick: Callable[[], None] | None = None) -> Iterator[bytes]:
    """`tick` is called as the file is read or waited for, and may raise."""
    done = 0
    try:
        with closing(InputFile(path, tick or (lambda: None))) as file:
            stream = Stream(file)
            while chunk := stream.read(done, _STEP_BYTES):
                done += len(chunk)
                stream.release(done)
                yield chunk
                if max(done, stream.file_bytes or 0) > MAX_BYTES:
                    raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 30} GiB", path)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    except StreamError as error:
        raise InputError(str(error), path) from None


def text_of(chunks: Iterable[bytes], path: str | os.PathLike[str]) -> str:
    content = bytearray()
    for chunk in chunks:
        content += chunk
        if b"\0" in chunk:
            line = content.count(b"\n", 0, content.index(b"\0")) + 1
            raise InputError("a zero byte: the file is damaged, or is not text", path, line)
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        from ppd.formats.text.pieces import decode  # only now, since it brings in NumPy

        return "".join(map(decode, re.split(rb'([\s"]+)', bytes(content))))  # a name at a time, as in a model
