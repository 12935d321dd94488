"""Opening a model file of any format."""

import os
import re
from contextlib import suppress
from pathlib import PurePath
from typing import TYPE_CHECKING

from ppd.core.errors import InputError
from ppd.formats.common.row_settings import RowSettings
from ppd.formats.common.suffixes import format_of_prefix, format_of_suffix, split_name
from ppd.formats.text.input_file import STANDARD_INPUT

if TYPE_CHECKING:
    from ppd.cluster.communicator import Communicator
    from ppd.core.source import Progress, Source
    from ppd.formats.common.parsed_columns import ParsedColumns
    from ppd.formats.text.pieces import Text

_TABLES = ("csv", "tsv", "xlsx")  # one reader takes all three, and goes by the content
FORMATS = ("mps", "lp", "spp", "rail", "scp", "store", "parquet", *_TABLES)

_OPENINGS = {
    "mps": re.compile(rb"\s*(\*|(NAME|ROWS|OBJSENSE?|OBJNAME)\s)", re.IGNORECASE),
    "lp": re.compile(rb"\s*(\\|/[*/]|(min|max)(imi[sz]e|imum)?[\s:\\])", re.IGNORECASE),
    "parquet": re.compile(rb"PAR1"),
}
_WORKBOOK = re.compile(rb"PK\x03\x04.*(\[Content_Types\]\.xml|xl/|docProps/|_rels/|vnd\.oasis\.)", re.DOTALL)
_MAY_BE_HEADER = re.compile(rb"cost.*[,;|\t]|[,;|\t].*cost", re.IGNORECASE)
_OTHER_COVERING_LAYOUT = {"rail": "scp", "scp": "rail"}


def open_model(
    path: str | os.PathLike[str],
    comm: "Communicator",
    format: str | None = None,
    progress: "Progress | None" = None,
    *,
    cover: bool = False,
    rows: str | os.PathLike[str] | None = None,
    limits: str | None = None,
    lock: str | None = None,
    spill_to: str | os.PathLike[str] | None = None,
) -> "Source":
    """Collective. `progress` may raise, which stops the read on every rank. The path "-" is standard input.

    In a table, whose rows go by name, each is = 1; or >= 1 with `cover`; or as the table at the path `rows` says.
    The table at the path `limits` adds rows, and the field `lock` forces columns.

    A caller that will not keep the blocks can name a folder for temporary files in `spill_to`: the model then
    need not fit in memory.
    """
    from ppd.formats.common.parsed_columns import ParsedColumns

    path = os.fspath(path)
    if format is not None and format not in FORMATS:
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    if not isinstance(rows, str | os.PathLike | None):
        raise InputError(f"rows must be the path of a table, not {type(rows).__name__}")
    if rows == path == STANDARD_INPUT:
        raise InputError("the model and its rows cannot both come from standard input")
    name, suffix, _ = split_name(PurePath(path).name)
    is_piped, is_guess, settings = path == STANDARD_INPUT, format is None, RowSettings(cover, rows, limits, lock)

    def read(format: str | None) -> "Source":
        with comm.together():
            parsed_columns = ParsedColumns(path, comm, spill_to)
            return _read(path, "" if is_piped else name, format, is_guess, comm, parsed_columns, progress, settings)

    with comm.together():
        is_folder, is_file = (
            (False, False) if is_piped else comm.on_root(lambda: (os.path.isdir(path), os.path.isfile(path)))
        )
    format = format or ("store" if is_folder else format_of_suffix(suffix) or format_of_prefix(name))
    try:
        return read(format)
    except InputError:
        if is_guess and is_file and format in _OTHER_COVERING_LAYOUT:
            with suppress(InputError):
                return read(_OTHER_COVERING_LAYOUT[format])
        raise


def _read(
    path: str,
    name: str,
    format: str | None,
    is_guess: bool,
    comm: "Communicator",
    parsed_columns: "ParsedColumns",
    progress: "Progress | None",
    settings: RowSettings,
) -> "Source":
    """Where the format is a guess from the name, the content overrules it."""
    from ppd.formats.text.pieces import open_text

    if format not in ("store", "parquet"):
        with open_text(path, comm, progress) as text:
            if is_guess:
                format = _format_of_content(text.head, format)
            if format in _TABLES and text.head:
                from ppd.formats.table.reader import read_table

                return read_table(text, name, parsed_columns, settings)
            if format != "parquet":
                if format is not None and text.head:
                    settings.refuse(text.path)
                return _read_text(text, name, format, is_guess, parsed_columns)
    if path == STANDARD_INPUT:
        raise InputError("a store or a Parquet model cannot come from standard input: give its path")
    if format == "store":
        from ppd.formats.store import read_store

        settings.refuse(path)
        return read_store(path, comm, parsed_columns)
    from ppd.formats.parquet import read_parquet

    settings.refuse_limits(path)
    return read_parquet(path, name, comm, parsed_columns, progress, settings.cover, settings.rows)


def _format_of_content(head: bytes, named: str | None) -> str | None:
    """A table's header or title can open as MPS or LP does, so tables come first."""
    if named in _TABLES or _WORKBOOK.match(head):
        return "parquet" if _OPENINGS["parquet"].match(head) else "csv"
    if named not in ("mps", "lp") and _MAY_BE_HEADER.search(head):
        from ppd.formats.sheet.delimited import has_header
        from ppd.formats.table.fields import MODEL

        if has_header(head, MODEL):
            return "csv"
    return next((found for found, opening in _OPENINGS.items() if opening.match(head)), named)


def _read_text(
    text: "Text", name: str, format: str | None, is_guess: bool, parsed_columns: "ParsedColumns"
) -> "Source":
    if not text.head:
        raise text.error("the file is empty")
    if text.head.startswith(b"PK\x03\x04") or text.head[257:265] in (b"ustar\x0000", b"ustar  \0"):
        raise text.error("this is an archive: unpack the model from it first")
    if format == "mps":
        from ppd.formats.mps.reader import read_mps

        return read_mps(text, parsed_columns)
    if format == "lp":
        from ppd.formats.lp.reader import read_lp

        return read_lp(text, name)
    if format is None:
        raise text.error(
            f"its name does not tell its format: give --format {'|'.join(FORMATS)} (in OR-Library text, spp means "
            "rows = 1 and rail means rows >= 1)"
        )
    from ppd.formats.orlib.reader import read_orlib

    return read_orlib(text, format, name, parsed_columns, is_guess)
