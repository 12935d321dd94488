"""Column generation over all legal pairings of real schedules, with ppd.crew's pricer and default rules."""

import sys
from argparse import Namespace
from typing import Any

from benchmarks.models import SCHEDULES, selected
from benchmarks.solvers import last_json, python_command
from benchmarks.table import Table, megabytes

_LONG = 10  # time limits
_LEAST_RATIO = 6  # the loop gets this many times ppd's seconds, if that is more than the time limit


def lp(settings: Namespace) -> None:
    """the LP over all pairings of each schedule, beside a textbook loop over HiGHS"""
    work = "s", "calls", "in the pricer, s"
    headings = [f"{solver}, {what}" for solver in ("ppd", "Loop") for what in work]
    table = Table(
        "All pairings, the LP", "Schedule", "Flights", "Optimum", *headings, "Loop's excess", "Ratio", "ppd, MB"
    )
    for name in selected(settings, SCHEDULES):
        ours = _run(settings, "lp", name, _LONG * settings.time_limit)
        if ours["status"] != "optimal":
            table.row(name, ours["flights"], ours["status"], *_work(ours), *["-"] * 5, megabytes(ours["peak_bytes"]))
            continue
        theirs = _run(settings, "textbook", name, max(settings.time_limit, _LEAST_RATIO * ours["seconds"]))
        excess = (theirs["objective"] or float("inf")) / ours["objective"] - 1
        ratio, is_solved = theirs["seconds"] / ours["seconds"], theirs["status"] == "optimal"
        if excess < -1e-6 or (is_solved and excess > 1e-6):
            sys.exit(f"the optima of {name} disagree: {ours['objective']} and {theirs['objective']}")
        verdict = f"{abs(excess):.2%}", ratio if is_solved else f"> {ratio:.1f}", megabytes(ours["peak_bytes"])
        table.row(name, ours["flights"], f"{ours['objective']:,.3f}", *_work(ours), *_work(theirs), *verdict)


def _work(run: dict[str, Any]) -> tuple[object, ...]:
    return (
        run["seconds"] if run["status"] == "optimal" else f"> {run['seconds']:.0f}",
        run["calls"],
        run["pricer_seconds"],
    )


def _run(settings: Namespace, way: str, name: str, seconds: float) -> dict[str, Any]:
    schedule = settings.corpus.resolve().parent / "schedules" / f"{name}.csv"
    program = "-m", "mpi4py", "-m", "benchmarks.pairing.lp_run", way, schedule, seconds
    return last_json(python_command(1 if way == "textbook" else 2, *program), seconds)
