"""The MODEL argument and the flags that say how to read it, for the commands that read a model."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ppd.cluster.communicator import Communicator
    from ppd.core.source import Progress, Source


def add_model_argument(parser: argparse.ArgumentParser, *, optional: bool = False, has_limits: bool = True) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        nargs="?" if optional else None,
        help="an MPS, LP or OR-Library file, compressed or not; a .csv, .tsv, .xlsx or Parquet table; "
        "a *.ppd store; or - for standard input",
    )
    parser.add_argument(
        "--format",
        metavar="FORMAT",
        help="mps, lp, spp, rail, scp, store, parquet, csv, tsv or xlsx (default: by the model's name)",
    )
    parser.add_argument("--cover", action="store_true", help="a table's rows are >= 1, and not = 1")
    parser.add_argument("--rows", metavar="FILE", help="a table of row, lower and upper, for the rows of a table")
    if has_limits:
        limits = (
            "a table of what (count, or a numeric field of the model's table), fields to select by, lower and upper"
        )
        parser.add_argument("--limits", metavar="FILE", help=limits)
        parser.add_argument("--lock", metavar="FIELD", help="force the lines of a table in which this field says yes")


def open_model_argument(
    arguments: argparse.Namespace, comm: "Communicator", progress: "Progress", spill_to: str | None = None
) -> "Source":
    from ppd.formats.common.row_settings import RowSettings
    from ppd.formats.open import open_model

    settings = {name: getattr(arguments, name) for name in RowSettings._fields}
    return open_model(arguments.model, comm, arguments.format, progress, spill_to=spill_to, **settings)
