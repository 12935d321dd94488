"""`ppd generate`: a synthetic crew-pairing model."""

import argparse

from ppd.cli.convert import add_output_argument, write_and_report
from ppd.cli.job import connect
from ppd.cli.progress import ProgressBar

SUMMARY = "write a synthetic crew-pairing model of any size"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rows", metavar="ROWS", type=count, help="flight legs, such as 837")
    parser.add_argument("columns", metavar="COLUMNS", type=count, help="pairings, at least ROWS, such as 1,000,000")
    add_output_argument(parser)
    parser.add_argument("--seed", metavar="N", type=int, default=1, help="picks the model (default: 1)")


def count(text: str) -> int:
    return int(text.replace(",", "_"))


def run(arguments: argparse.Namespace) -> int:
    from ppd.formats.write import check_output
    from ppd.generate.crew import crew_source

    comm = connect()
    check_output(arguments.out, comm)
    with ProgressBar("generating", comm.is_root) as progress:
        source = crew_source(arguments.rows, arguments.columns, arguments.seed, comm, progress)
    write_and_report(source, arguments.out, comm, [])
    return 0
