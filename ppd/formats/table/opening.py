"""Telling a workbook from a text table, by content."""

from collections.abc import Callable, Iterator
from itertools import chain

from ppd.core.errors import InputError
from ppd.formats.table.delimited import open_delimited
from ppd.formats.table.headers import Kind
from ppd.formats.table.sheet import Sheet

ZIP_OPENING = b"PK\x03\x04"

_XLS_OPENING = b"\xd0\xcf\x11\xe0"


def open_sheet(chunks: Iterator[bytes], path: str, kind: Kind, tick: Callable[[], None]) -> Sheet:
    first = next(chunks, b"")
    if first.startswith(_XLS_OPENING):
        raise InputError("this is an old or an encrypted workbook: save it as .xlsx with no password, or as .csv", path)
    if first.startswith(ZIP_OPENING):
        from ppd.formats.table.workbook import open_workbook

        return open_workbook(b"".join([first, *chunks]), path, kind, tick)
    return open_delimited(chain([first], chunks), path, kind)
