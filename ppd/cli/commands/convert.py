"""`ppd convert`: a model from one format to another."""

import argparse
import os
import tempfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ppd.cli.job import connect_for
from ppd.cli.model_argument import add_model_argument, open_model_argument
from ppd.cli.progress import ProgressBar
from ppd.core.display import printable

if TYPE_CHECKING:
    from ppd.cluster.communicator import Communicator
    from ppd.core.source import Block, Source

SUMMARY = "write a model as a binary store, MPS, Parquet or OR-Library text"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add_output_argument(parser)
    parser.add_argument(
        "--drop-duplicates",
        action="store_true",
        help="leave out columns that another with the same entries makes needless; LP and integer optima stay",
    )


def add_output_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "out",
        metavar="OUT",
        help="*.ppd (a store, the fastest to read), *.parquet, *.mps or *.txt (OR-Library text); "
        "the last two may add .gz, .bz2, .xz or .zst",
    )


def run(arguments: argparse.Namespace) -> int:
    from ppd.formats.common.drop_duplicates import drop_duplicates
    from ppd.formats.write import check_output

    comm = connect_for(arguments)
    check_output(arguments.out, comm)
    # The output's disk has room for the model, and the system's temporary folder may be memory.
    beside = os.path.dirname(os.path.realpath(arguments.out))
    scratch = beside if os.access(beside, os.W_OK) else tempfile.gettempdir()
    with ProgressBar("reading", comm.is_root) as progress:
        source = open_model_argument(arguments, comm, progress, spill_to=scratch)
    notes = list(source.header.notes)
    if arguments.drop_duplicates:
        before = source.header.column_count
        source = drop_duplicates(source, comm, scratch)
        notes.append(f"duplicate columns dropped: {before - source.header.column_count:,}")
        if source.header.marks == "count" and source.header.integer_columns < source.header.column_count:
            notes.append("without the marks, the optimum is kept only for the LP and for --integer=all")
    write_and_report(source, arguments.out, comm, notes)
    return 0


def write_and_report(source: "Source", path: str, comm: "Communicator", notes: list[str]) -> None:
    from ppd.core.source import Source
    from ppd.formats.write import write_model

    header, nonzeros = source.header, 0

    def counted(progress: ProgressBar) -> Iterator["Block"]:
        nonlocal nonzeros
        for block in source.blocks:
            nonzeros += len(block.columns.rows)
            progress(int(block.columns.ids[0]), header.column_count)
            yield block

    with ProgressBar("writing", comm.is_root) as progress:
        notes = notes + write_model(Source(header, counted(progress)), path, comm)
    nonzeros = comm.sum(nonzeros)
    if comm.is_root:
        size = f"{header.row_count:,} rows, {header.column_count:,} columns, {nonzeros:,} nonzeros"
        for line in (f"Wrote {path}: {size}", *(f"Note: {note}" for note in notes)):
            print(printable(line))
