"""The MODEL argument and the flags that say how to read it, for the commands that read a model."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ppd.cluster.communicator import Communicator
    from ppd.core.source import Progress, Source


def add_model_argument(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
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


def open_model_argument(
    arguments: argparse.Namespace, comm: "Communicator", progress: "Progress", spill_to: str | None = None
) -> "Source":
    from ppd.formats.open import open_model

    return open_model(
        arguments.model, comm, arguments.format, progress, cover=arguments.cover, rows=arguments.rows, spill_to=spill_to
    )
