"""`ppd generate`: a synthetic crew-pairing model."""

import argparse
import os
import shutil

from ppd.cli.commands.convert import add_output_argument, write_and_report
from ppd.cli.job import connect
from ppd.cli.progress import ProgressBar
from ppd.core.display import memory
from ppd.core.errors import DiskFull
from ppd.core.system.atomic import is_stream

SUMMARY = "write a synthetic crew-pairing model of any size"

# The fewest bytes that a column takes. Compression is left out, since a model of few rows repeats its columns.
_LEAST_COLUMN_BYTES = {".ppd": 10, ".txt": 14, ".mps": 60}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rows", metavar="ROWS", type=count, help="flight legs, such as 837")
    parser.add_argument("columns", metavar="COLUMNS", type=count, help="pairings, at least ROWS, such as 1,000,000")
    add_output_argument(parser)
    parser.add_argument("--seed", metavar="N", type=int, default=1, help="picks the model (default: 1)")


def count(text: str) -> int:
    return int(text.replace(",", "_"))


def run(arguments: argparse.Namespace) -> int:
    from ppd.engine.ranks.agreement import require_same
    from ppd.formats.write import check_output
    from ppd.generate.crew import crew_source

    comm = connect()
    require_same(comm, {"sizes or seeds": (arguments.rows, arguments.columns, arguments.seed)})
    check_output(arguments.out, comm)
    comm.on_root(lambda: _require_room(arguments.out, arguments.columns))
    with ProgressBar("generating", comm.is_root) as progress:
        source = crew_source(arguments.rows, arguments.columns, arguments.seed, comm, progress)
    write_and_report(source, arguments.out, comm, [])
    return 0


def _require_room(path: str, columns: int) -> None:
    needed = columns * _LEAST_COLUMN_BYTES.get(os.path.splitext(os.path.normpath(path))[1].lower(), 0)
    disk = shutil.disk_usage(os.path.dirname(os.path.realpath(path)))
    if needed > disk.free and disk.total and not is_stream(path):  # some network file systems report no size
        raise DiskFull(f"{path}: the model needs at least {memory(needed)}, and the disk has {memory(disk.free)} free")
