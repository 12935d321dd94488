"""Tables in .xlsx workbooks. calamine reads the values, and the survey says which of them cannot be trusted."""

import io
import posixpath
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice, product, repeat
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError
from ppd.formats.common.memory import rank_memory
from ppd.formats.sheet.cells import DATE, FAULT, MERGED, POINT, Cell
from ppd.formats.sheet.headers import HEADER_WITHIN, Kind, Layout
from ppd.formats.sheet.sheet import Sheet, Tab, no_header
from ppd.formats.sheet.survey import Survey, asks_recalculation, survey_of
from ppd.formats.text.streams import FREE_EXPANSION_BYTES, MAX_EXPANSION

# calamine holds the whole rectangle that a sheet's values span, and aborts the process if it cannot.
_SPANNED_CELL_BYTES, _FILLED_CELL_BYTES = 32, 160
_FREE_SPAN, _MOST_SPAN_PER_VALUE = 1 << 23, 100
_OTHER_PROGRAMS = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary workbook",
    "Index/Document.iwa": "a Numbers file",
}
_GROUPING_FORMATS = {str(number) for number in (*range(3, 9), *range(37, 45))}  # those built in, such as #,##0
_DAMAGE = CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, EOFError, RuntimeError


class _TooLargeError(InputError):
    pass


def open_workbook(content: bytes, path: str, kind: Kind, tick: Callable[[], None]) -> Sheet:
    """The first visible sheet that has the header."""
    with _refusing_damage(path):
        book, tried = _Workbook(content, path, tick), {}
        for layout, title in product(kind.layouts, book.titles):
            sheet, tried[title] = book.sheet(title, [layout])
            if sheet is not None:
                return sheet
    raise no_header(kind, path, tried.items())


@contextmanager
def _refusing_damage(path: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"cannot be read as an .xlsx workbook: {str(error)[:200]}", path) from error


class _Workbook:
    def __init__(self, content: bytes, path: str, tick: Callable[[], None]) -> None:
        self._path, self._tick = path, tick
        archive = self._archive = zipfile.ZipFile(io.BytesIO(content))
        sizes = {member.filename: member.file_size for member in archive.infolist()}
        if other := next((what for member, what in _OTHER_PROGRAMS.items() if member in sizes), None):
            raise InputError(f"this is {other}: save it as .xlsx, or as .csv", path)
        if sum(sizes.values()) > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * len(content)):
            cause = f"the file expands to more than {MAX_EXPANSION} times its size, like a decompression bomb"
            raise InputError(cause, path)
        if 3 * sizes.get("xl/sharedStrings.xml", 0) > rank_memory(Communicator()):
            raise InputError("the workbook's text cannot fit in memory: save the table as .csv", path)
        described = archive.read("xl/workbook.xml")
        self._members, self._is_stale = _sheet_members(archive, described), asks_recalculation(described)
        self._grouping_styles = _grouping_styles(archive.read("xl/styles.xml")) if "xl/styles.xml" in sizes else []
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.titles = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]

    def sheet(self, title: str, layouts: Sequence[Layout]) -> tuple[Sheet | None, list[list[str]]]:
        """The sheet if it has one of the headers, and its first lines."""
        with self._archive.open(self._members[title]) as file:
            if b"\0" in file.peek(4)[:4]:  # type: ignore[attr-defined]
                raise InputError(f"sheet {title!r} is not in UTF-8: save it again from a spreadsheet", self._path)
            survey = survey_of(file, self._is_stale, self._grouping_styles, self._tick)
        self._check_size(title, survey)
        lines = _lines(self._book.get_sheet_by_name(title), survey)
        head = list(islice(lines, HEADER_WITHIN))
        if not (found := [line for layout in layouts if (line := layout.find(head)) is not None]):
            return None, head
        at, others = found[0], [other for other in self.titles if other != title]
        tab = Tab(title, others, partial(self._sheets, others), np.concatenate(survey.grouped))
        doubt = "the workbook asks to be recalculated, and formulas such as {}'s count by their saved values"
        notes = [doubt.format(survey.stale.address)] if survey.stale else []
        return Sheet(self._path, head[at], at, chain(head[at + 1 :], lines), notes, tab=tab), head

    def _sheets(self, titles: list[str], layouts: Sequence[Layout]) -> list[Sheet]:
        found = []
        for title in titles:
            with _refusing_damage(self._path), suppress(_TooLargeError):
                found.append(self.sheet(title, layouts)[0])
        return [sheet for sheet in found if sheet is not None]

    def _check_size(self, title: str, survey: Survey) -> None:
        span = survey.height * survey.width
        extent = f"{survey.height:,} lines and {survey.width:,} columns"
        if span > max(_FREE_SPAN, _MOST_SPAN_PER_VALUE * survey.filled):
            cause = f"it stretches the sheet to {extent}, nearly all empty: clear stray cells"
            raise _TooLargeError(f"sheet {title!r}, cell {survey.farthest.address}: {cause}", self._path)
        if span * _SPANNED_CELL_BYTES + survey.filled * _FILLED_CELL_BYTES > rank_memory(Communicator()):
            raise _TooLargeError(f"sheet {title!r}: its {extent} cannot fit in memory: save it as .csv", self._path)


def _sheet_members(archive: zipfile.ZipFile, described: bytes) -> dict[str, str]:
    """The file within the archive that holds each sheet."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("xl", link.get("Target", "")).lstrip("/") for link in links}
    return {
        sheet.get("name", ""): posixpath.normpath(targets[link])
        for sheet in ElementTree.fromstring(described).iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _grouping_styles(xml: bytes) -> list[int]:
    """The styles that show a number with thousands separators."""
    styles = ElementTree.fromstring(xml)
    own = styles.iterfind("{*}numFmts/{*}numFmt")
    grouping = _GROUPING_FORMATS | {f.get("numFmtId") for f in own if re.search("[#0],[#0]", f.get("formatCode", ""))}
    return [at for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in grouping]


def _lines(sheet: Any, survey: Survey) -> Iterator[list[str]]:
    """From line 1 and column A, wherever the first value is. calamine leaves out formulas that have none."""
    margin, rows = ([], ()) if sheet.start is None else ([""] * sheet.start[1], sheet.iter_rows())
    starting, covering = defaultdict(list), list[tuple[Cell, int, int]]()
    for (line, column), last in sheet.merged_cell_ranges or ():
        starting[line].append((column, *last))
    for number, values in zip(range(survey.height), chain(rows, repeat(())), strict=False):
        line = margin + [value.replace("\0", "") if type(value) is str else _text(value) for value in values]
        if number in survey.faults or number in starting or covering:
            line += [""] * (survey.width - len(line))
            for column, cause in survey.faults.get(number, {}).items():
                line[column] = FAULT + cause
            for column, last_line, last_column in starting.get(number, ()):
                if column < len(line) and line[column].strip():
                    covering.append((Cell(number, column, line[column]), last_line, last_column))
            for first, _, last_column in covering:
                _cover(line, number, first, last_column)
            covering = [merge for merge in covering if merge[1] > number]
        yield line


def _cover(line: list[str], number: int, first: Cell, last_column: int) -> None:
    """Marks the cells that a merged one hides, unless they hold its value too."""
    for column in range(first.column, min(last_column + 1, len(line))):
        if line[column] != first.text:
            line[column] = f"{MERGED}{'beside' if number == first.line else 'below'} {first.address}"


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0").replace(".", POINT)
    return f"{DATE}{value}"
