"""Tables in .xlsx workbooks, which calamine reads."""

import io
import posixpath
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any
from xml.etree import ElementTree

import psutil
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ppd.core.errors import InputError
from ppd.formats.table.cells import DATE, POINT
from ppd.formats.table.headers import HEADER_WITHIN, Kind
from ppd.formats.table.sheet import Sheet, listed, no_header
from ppd.formats.text.streams import FREE_EXPANSION_BYTES, MAX_EXPANSION

_CELL_BYTES = 32  # calamine's, for each cell of the rectangle that a sheet's values span
_SCAN_BYTES = 1 << 22
_ADDRESS = re.compile(rb' r="([A-Z]{1,7})(\d{1,10})"')
_FAR_CELL = re.compile(rb' r="([A-Z]{2,7})\d+"[^>]*(?<!/)>')
# A cell that holds an error, and a formula that was saved without its value. calamine gives both as empty.
_FAILED = re.compile(rb' t="e"'), re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_ERROR_TEXT = re.compile(rb"<v>(#[^<]*)")


def open_workbook(content: bytes, path: str, kind: Kind, tick: Callable[[], None]) -> Sheet:
    """The first visible sheet that has the header."""
    try:
        return _open(content, path, kind, tick)
    except InputError:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
        EOFError,
        RuntimeError,
    ) as error:
        raise InputError(f"cannot be read as an .xlsx workbook: {str(error)[:200]}", path) from error


def _open(content: bytes, path: str, kind: Kind, tick: Callable[[], None]) -> Sheet:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * len(content)):
        raise InputError(
            f"the file expands to more than {MAX_EXPANSION} times its size, like a decompression bomb", path
        )
    members, book = _sheet_members(archive), CalamineWorkbook.from_filelike(io.BytesIO(content))
    titles = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    tried = {}
    for layout in kind.layouts:
        for title in titles:
            failed = _survey(archive, members[title], path, title, tick)
            lines = _lines(book.get_sheet_by_name(title), failed)
            head = tried[title] = list(islice(lines, HEADER_WITHIN))
            if (at := layout.find(head)) is not None:
                others = [repr(other) for other in titles if other != title]
                notes = [f"the sheet {title!r} is read, and not {listed(others)}"] if others else []
                return Sheet(path, head[at], at, chain(head[at + 1 :], lines), notes, title=title)
    raise no_header(kind, path, tried.items())


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """The file within the archive that holds each sheet."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("xl", link.get("Target", "")).lstrip("/") for link in links}
    return {
        sheet.get("name", ""): posixpath.normpath(targets[link])
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _survey(
    archive: zipfile.ZipFile, member: str, path: str, title: str, tick: Callable[[], None]
) -> dict[int, dict[int, str]]:
    """The failed formulas by line and column. Refuses a sheet so sparse that calamine would run out of memory."""
    failed: dict[int, dict[int, str]] = defaultdict(dict)
    width, height, rest = 0, 0, b""
    with archive.open(member) as file:
        while chunk := file.read(_SCAN_BYTES):
            text, _, rest = (rest + chunk).rpartition(b"</c>")
            text, rest = text + b"</c>", rest[-_SCAN_BYTES:]
            width = max([width, *map(_column_number, set(_FAR_CELL.findall(text)))])
            if last := _ADDRESS.search(text, max(text.rfind(b"<c "), 0)):
                height = max(height, int(last[2]))
            for match in chain.from_iterable(pattern.finditer(text) for pattern in _FAILED):
                cell = text[text.rfind(b"<c ", 0, match.end()) : text.index(b"</c>", match.start())]
                if (address := _ADDRESS.search(cell)) and b't="str"' not in cell:
                    shown = (
                        error[1].decode(errors="replace") if (error := _ERROR_TEXT.search(cell)) else "#NOT_CALCULATED"
                    )
                    failed[int(address[2]) - 1][_column_number(address[1]) - 1] = shown
            tick()
    if max(width, 1) * height * _CELL_BYTES > psutil.virtual_memory().available:
        cause = f"its cells span {height:,} lines and {width:,} columns, which cannot fit in memory: clear stray cells"
        raise InputError(f"sheet {title!r}: {cause}", path)
    return failed


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _lines(sheet: Any, failed: dict[int, dict[int, str]]) -> Iterator[list[str]]:
    """From line 1 and column A, wherever the first value is."""
    if sheet.start is None:
        return
    margin = [""] * sheet.start[1]
    for number, values in enumerate(sheet.iter_rows()):
        line = margin + [value.replace("\0", "") if type(value) is str else _text(value) for value in values]
        for column, shown in failed.get(number, {}).items():
            line += [""] * (column + 1 - len(line))
            line[column] = shown
        yield line


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0").replace(".", POINT)
    return f"{DATE}{value}"
