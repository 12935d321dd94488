"""`ppd verify`."""

import argparse
import tempfile

from ppd.cli.job import connect_for
from ppd.cli.model_argument import add_model_argument, open_model_argument
from ppd.cli.progress import ProgressBar
from ppd.core.display import model_notes
from ppd.core.errors import InputError
from ppd.core.options import Options
from ppd.engine.log import Log

SUMMARY = "recheck a result against its model, with code apart from the solver's"

_PROVED = {
    "optimal": "the solution is optimal",
    "infeasible": "the model is infeasible",
    "unbounded": "the model is unbounded",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "exit codes: 0 the result holds; 1 it does not; 2 bad input or usage"
    add_model_argument(parser)
    parser.add_argument("result", metavar="RESULT", help="a file that `ppd solve --json` wrote")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=1e-6,
        metavar="T",
        help="the largest violation, relative to 1 + the size of its terms (default: %(default)g)",
    )
    parser.add_argument(
        "--gap",
        type=float,
        default=Options.gap,
        metavar="G",
        help="the relative gap that an optimal result may have, beyond the tolerance (default: %(default)g)",
    )
    parser.add_argument(
        "--vertex", action="store_true", help="fail if the solution is not a vertex; it is always reported"
    )


def run(arguments: argparse.Namespace) -> int:
    for name in ("tolerance", "gap"):
        if not 0 <= getattr(arguments, name) <= 1:
            raise InputError(f"--{name} must be a number from 0 to 1, not {getattr(arguments, name)}")
    comm = connect_for(arguments)
    from ppd.formats.result_file import read_document

    claim = comm.on_root(lambda: read_document(arguments.result))
    from ppd.diagnostics.verify import verify

    with ProgressBar("Checking", comm.is_root) as progress:
        source = open_model_argument(arguments, comm, progress, spill_to=tempfile.gettempdir())
        checks = verify(source, claim, comm, arguments.tolerance, arguments.gap, progress, arguments.vertex)
    log = Log(quiet=not comm.is_root)
    for note in model_notes(source.header):
        log.note(note)
    for check in checks:
        verdict = "ok" if check.holds else "FAILED" if check.required else "no"
        log.line(f"{verdict:<7} {check.name:<16} {check.detail}")
    if not all(check.holds for check in checks if check.required):
        log.line(f"The result ({claim['status']}) does not hold.")
        return 1
    names = {check.name for check in checks}
    parts = {"objective": "the solution is feasible", "bound": "the bound is valid"}
    partial = " and ".join(text for name, text in parts.items() if name in names) or "it states no solution or bound"
    scope = " for the LP relaxation" if source.header.integer_columns else ""
    log.line(f"The result ({claim['status']}) holds{scope}: {_PROVED.get(claim['status'], partial)}.")
    return 0
