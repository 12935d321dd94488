"""Text files that are read whole: results and bases."""

import codecs
import os

from ppd.errors import InputError

SIZE_LIMIT = 1 << 30


def read_small_text(path: str | os.PathLike[str]) -> str:
    try:
        with open(path, "rb") as file:
            content = file.read(SIZE_LIMIT + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if len(content) > SIZE_LIMIT:
        raise InputError("larger than the limit of 1 GiB", path)
    try:
        return content.decode("utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError("not UTF-8 text", path, content.count(b"\n", 0, error.start) + 1) from None
