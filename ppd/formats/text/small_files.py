"""Text files that are read whole: results and bases. They may be saved in any way that a model may."""

import os
import re
from collections.abc import Callable
from contextlib import closing

from ppd.core.errors import InputError
from ppd.formats.text.input_file import InputFile
from ppd.formats.text.streams import Stream, StreamError

MAX_BYTES = 1 << 30

_STEP_BYTES = 1 << 20


def read_small_text(path: str | os.PathLike[str], tick: Callable[[], None] | None = None) -> str:
    """`tick` is called as the file is read or waited for, and may raise."""
    content = bytearray()
    try:
        with closing(InputFile(path, tick or (lambda: None))) as file:
            stream = Stream(file)
            while chunk := stream.read(len(content), _STEP_BYTES):
                content += chunk
                stream.release(len(content))
                if b"\0" in chunk:
                    line = content.count(b"\n", 0, content.index(b"\0")) + 1
                    raise InputError("a zero byte: the file is damaged, or is not text", path, line)
                if max(len(content), stream.file_bytes or 0) > MAX_BYTES:
                    raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 30} GiB", path)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    except StreamError as error:
        raise InputError(str(error), path) from None
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        from ppd.formats.text.pieces import decode  # only now, since it brings in NumPy

        return "".join(map(decode, re.split(rb'([\s"]+)', bytes(content))))  # a name at a time, as in a model
