"""`ppd inspect`."""

import argparse
import json
import tempfile
from dataclasses import asdict
from typing import TYPE_CHECKING

from ppd.cli.job import connect_for
from ppd.cli.model_argument import add_model_argument, open_model_argument
from ppd.cli.outputs import Outputs
from ppd.cli.progress import ProgressBar
from ppd.core.display import counted, memory
from ppd.engine.log import Log

if TYPE_CHECKING:
    from ppd.diagnostics.inspection import Inspection

SUMMARY = "describe a model, and find what may make it slow or inaccurate to solve"

_FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument(
        "--json",
        nargs="?",
        const="-",
        metavar="FILE",
        help="write the same as JSON to FILE; without FILE, print only the JSON",
    )


def run(arguments: argparse.Namespace) -> int:
    comm, outputs = connect_for(arguments), Outputs.of(arguments)
    comm.on_root(lambda: outputs.check(arguments.model))
    from ppd.diagnostics.inspection import inspect

    with ProgressBar("Reading", comm.is_root) as progress:
        source = open_model_argument(arguments, comm, progress, spill_to=tempfile.gettempdir())
        inspection = inspect(source, comm, progress)
    log = Log(quiet=not comm.is_root or outputs.take_stdout)
    _show(inspection, log)
    text = json.dumps({"format_version": _FORMAT_VERSION, **asdict(inspection)}, indent=1, allow_nan=False) + "\n"
    comm.on_root(lambda: outputs.save(lambda _: text, log))
    return 0


def _show(model: "Inspection", log: Log) -> None:
    def tally(total: int, kinds: dict[str, int]) -> str:
        return f"{total:,}{': ' if kinds else ''}" + ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())

    log.field("Model", ", ".join(filter(None, (model.name, model.sense))))
    log.field("Rows", tally(model.rows, model.row_types))
    log.field("Columns", tally(model.columns, model.column_types))
    if model.integer_columns:
        log.field("", f"integrality is relaxed on {model.integer_columns:,} of them")
    mean = model.nonzeros / max(1, model.columns)
    log.field("Nonzeros", f"{model.nonzeros:,}: {mean:.1f} a column, and at most {model.longest_column:,}")
    for position, (kind, span) in enumerate(model.ranges.items()):
        log.field("" if position else "Magnitudes", f"{kind:<14} {f'{span[0]:.3g} to {span[1]:.3g}' if span else '-'}")
    log.field("Route", model.route_in_words)
    for position, attempt in enumerate(model.attempts):
        log.field("" if position else "Attempts", "{method:<14} {reason}".format(**attempt))
    for position, (ranks, size) in enumerate(model.bytes_per_rank.items()):
        log.field("" if position else "Memory", f"{counted(ranks, 'rank'):<14} about {memory(size)} a rank")
    for note in model.notes:
        log.note(note)
    log.findings(model.findings)
    if not model.findings:
        log.line()
        log.line("Nothing looks likely to cause trouble.")
