"""Opening a model file of any format."""

import os
import re
from pathlib import PurePath
from typing import TYPE_CHECKING

from ppd.core.errors import InputError
from ppd.formats.common.suffixes import format_of_prefix, format_of_suffix, split_name

if TYPE_CHECKING:
    from ppd.cluster.communicator import Communicator
    from ppd.core.source import Progress, Source

FORMATS = ("mps", "lp", "spp", "rail", "scp", "store", "parquet")

_MPS_OPENING = re.compile(rb"(?>\s*\*.*\n)*\s*(NAME|ROWS|OBJSENSE)\s", re.IGNORECASE)


def open_model(
    path: str | os.PathLike[str],
    comm: "Communicator",
    format: str | None = None,
    progress: "Progress | None" = None,
    *,
    spill_to: str | os.PathLike[str] | None = None,
) -> "Source":
    """Collective. `progress` may raise, which stops the read on every rank.

    A caller that will not keep the blocks can name a folder for temporary files in `spill_to`: the model then
    need not fit in memory.
    """
    from ppd.formats.common.parsed_columns import ParsedColumns
    from ppd.formats.text.pieces import open_text

    path = os.fspath(path)
    if format is not None and format not in FORMATS:
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    name, suffix, _ = split_name(PurePath(path).name)
    with comm.together():
        format = format or comm.on_root(lambda: "store" if os.path.isdir(path) else format_of_suffix(suffix))
        format = format or format_of_prefix(name)
        parsed_columns = ParsedColumns(path, comm, spill_to)
        if format == "store":
            from ppd.formats.store import read_store

            return read_store(path, comm, parsed_columns)
        if format == "parquet":
            from ppd.formats.parquet import read_parquet

            return read_parquet(path, name, comm, parsed_columns)
        with open_text(path, comm, progress) as text:
            if not text.head:
                raise InputError("the file is empty", path)
            if text.head.startswith(b"PK\x03\x04") or text.head[257:265] in (b"ustar\x0000", b"ustar  \0"):
                raise InputError("this is an archive: unpack the model from it first", path)
            if format == "mps" or (format is None and _MPS_OPENING.match(text.head)):
                from ppd.formats.mps.reader import read_mps

                return read_mps(text, parsed_columns)
            if format == "lp":
                from ppd.formats.lp import read_lp

                return read_lp(text, name, parsed_columns)
            if format is None:
                raise InputError(
                    f"its name does not tell its format: give --format {'|'.join(FORMATS)} (in OR-Library text, spp "
                    "means rows = 1 and rail means rows >= 1)",
                    path,
                )
            from ppd.formats.orlib.reader import read_orlib

            return read_orlib(text, format, name, parsed_columns)
