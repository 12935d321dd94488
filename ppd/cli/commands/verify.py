"""`ppd verify`."""

import argparse
import tempfile
from typing import TYPE_CHECKING, Any

from ppd.cli.job import connect_for
from ppd.cli.model_argument import add_model_argument, open_model_argument
from ppd.cli.progress import ProgressBar
from ppd.core.display import model_notes
from ppd.core.errors import InputError
from ppd.core.options import Options
from ppd.engine.log import Log

if TYPE_CHECKING:
    from ppd.diagnostics.verify import Check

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
        "--integer-gap",
        type=float,
        default=Options.integer_gap,
        metavar="G",
        help="the same for an integer result (default: %(default)g)",
    )
    parser.add_argument(
        "--vertex", action="store_true", help="fail if an LP's solution is not a vertex; it is always reported"
    )


def run(arguments: argparse.Namespace) -> int:
    for name in ("tolerance", "gap", "integer_gap"):
        if not 0 <= getattr(arguments, name) <= 1:
            raise InputError(f"--{name.replace('_', '-')} must be a number from 0 to 1, not {getattr(arguments, name)}")
    comm = connect_for(arguments)
    from ppd.formats.result_file import read_document

    claim = comm.on_root(lambda: read_document(arguments.result))
    from ppd.diagnostics.verify import verify

    with ProgressBar("Checking", comm.is_root) as progress:
        source = open_model_argument(arguments, comm, progress, spill_to=tempfile.gettempdir())
        checks = verify(
            source, claim, comm, arguments.tolerance, arguments.gap, progress, arguments.vertex, arguments.integer_gap
        )
    log = Log(quiet=not comm.is_root)
    for note in model_notes(source.header, claim.get("integer", False)):
        log.note(note)
    for check in checks:
        verdict = "trusted" if not check.checked else "ok" if check.holds else "FAILED" if check.required else "no"
        log.line(f"{verdict:<7} {check.name:<16} {check.detail}")
    if not all(check.holds for check in checks if check.required):
        log.line(f"The result ({claim['status']}) does not hold.")
        return 1
    scope = " for the LP relaxation" if source.header.integer_columns and not claim.get("integer") else ""
    log.line(f"The result ({claim['status']}) holds{_conclusion(claim, checks, scope)}.")
    return 0


def _conclusion(claim: dict[str, Any], checks: "list[Check]", scope: str) -> str:
    """Never calls proved what was taken on trust."""
    proved = {check.name for check in checks if check.checked}
    trusted = {check.name for check in checks if not check.checked}
    parts = {"objective": "the solution is feasible", "bound": "the bound is valid"}
    if claim.get("integer"):
        parts["objective"] = "the solution is whole and feasible"
        parts |= {} if "bound" in proved else {"lp_bound": "the LP bound is valid"}
    facts = " and ".join(text for name, text in parts.items() if name in proved) or "it states no solution or bound"
    whole = _PROVED.get(claim["status"])
    doubts = []
    if trusted & {"bound", "infeasibility"}:
        doubts.append(f"{f'That {whole}' if whole else 'The bound'} rests on branch and bound, and was not checked")
    elif whole:
        facts = whole
    if "other columns" in trusted:
        facts += ", over this model's columns"
        doubts.append("That no other column would help rests on the pricer, and was not checked")
    return ". ".join([f"{scope}{' as far as it can be checked' if trusted else ''}: {facts}", *doubts])
