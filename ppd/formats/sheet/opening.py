"""Telling a workbook from a text table, by content."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

from ppd.core.errors import InputError
from ppd.formats.sheet.delimited import open_delimited
from ppd.formats.sheet.headers import Kind
from ppd.formats.sheet.sheet import Sheet

ZIP_OPENING = b"PK\x03\x04"

_XLS_OPENING = b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)\b", re.IGNORECASE)


def open_sheet(chunks: Iterator[bytes], path: str, kind: Kind, tick: Callable[[], None]) -> Sheet:
    first = next(chunks, b"")
    if first.startswith(_XLS_OPENING):
        raise InputError("this is an old or an encrypted workbook: save it as .xlsx with no password, or as .csv", path)
    if _MARKUP.match(first):
        raise InputError("this is XML or HTML: open it in a spreadsheet, and save it as .xlsx or .csv", path)
    if first.startswith(ZIP_OPENING):
        from ppd.formats.sheet.workbook import open_workbook

        return open_workbook(b"".join([first, *chunks]), path, kind, tick)
    return open_delimited(chain([first], chunks), path, kind)
