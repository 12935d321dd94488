"""`ppd pair`."""

import argparse
import os
import time
from dataclasses import replace
from typing import TYPE_CHECKING

from ppd.cli.job import Job, connect, importing, stop_request
from ppd.cli.outputs import Outputs, exit_code, table_format
from ppd.cli.solve_options import add_option, checked_options
from ppd.core.display import counted
from ppd.core.errors import InputError
from ppd.engine.log import Log
from ppd.version import __version__

if TYPE_CHECKING:
    from ppd.crew.plan import Plan

SUMMARY = "make, check or repair crew pairings for a flight schedule"

_INPUTS = {
    "rules": "rules and pay, as TOML",
    "limits": "a table of what (credit hours, duties or pairings), base, day, and lower or upper",
    "zones": "a table of airport and zone, if the schedule's times are local",
}
_OUTPUTS = {
    "--table": "write a line for each leg as .csv or .tsv; an .xlsx also has the pairings, open flights and limits",
    "--json": "write the result and all of those tables as JSON",
    "--report": "write one self-contained HTML page, with a Gantt chart",
}
_MOST_LISTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s SCHEDULE [--check PLAN | --previous PLAN] [options]"
    parser.add_argument("schedule", metavar="SCHEDULE", help="a .csv, .tsv or .xlsx table with a line for each leg")
    for name, text in _INPUTS.items():
        parser.add_argument(f"--{name}", metavar="FILE", help=text)
    parser.add_argument(
        "--dates", choices=("dmy", "mdy"), help="the order of a date such as 1/2/2030, if it is in doubt"
    )
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument("--check", metavar="PLAN", help="cost this plan and name each broken rule; exit with 1 if any")
    modes.add_argument("--previous", metavar="PLAN", help="repair this plan, changing few of its pairings")
    parser.add_argument("--lock", metavar="FIELD", help="keep the previous pairings for which this field says yes")
    group = parser.add_argument_group("output files (- is standard output)")
    for flag, text in _OUTPUTS.items():
        group.add_argument(flag, metavar="FILE", help=text)
    group = parser.add_argument_group("search")
    add_option(group, "time_limit", "give the best plan after this many seconds (default: none)", float, "S")
    add_option(group, "integer_gap", "stop at a plan that is proved to be this near the best", float, "G")
    add_option(group, "seed", "for the search's random choices", int, "N")
    group.add_argument("-q", "--quiet", action="store_true", help="print no log")


def run(arguments: argparse.Namespace) -> int:
    began, stop, given = time.perf_counter(), stop_request(), vars(arguments)
    if arguments.lock is not None and arguments.previous is None:
        raise InputError("--lock names a field of the previous plan: give --previous too")
    settings = {name: given[name] for name in ("time_limit", "integer_gap", "seed")}
    paths = {flag: given[flag[2:]] for flag in _OUTPUTS if given[flag[2:]] is not None}
    outputs = Outputs(paths, {f"--{x}": given[x] for x in (*_INPUTS, "check", "previous") if given[x] is not None})
    options = checked_options(settings)
    with importing():
        comm = connect()
        comm.on_root(lambda: outputs.check(arguments.schedule))
        from ppd import crew
        from ppd.crew.planning import make_plan
        from ppd.crew.reading.request import Request
        from ppd.crew.solving import Solving
        from ppd.crew.writing.files import plan_bytes
        from ppd.engine.ranks.agreement import require_same
        from ppd.engine.warm_up import solver_groups, warm_up

    Job.current.enter_context(comm.stopping_at(stop, began + options.time_limit))
    request = Request(*(given[name] for name in Request._fields))
    require_same(comm, {"files": (request, arguments.check, arguments.previous)})
    log = Log(outputs.log_stream, quiet=arguments.quiet or not comm.is_root)
    solving = Solving(comm, options, log.round, stop, began)
    schedule, rules, limits = comm.on_root(lambda: request.read(solving.tick))
    path = arguments.previous if arguments.check is None else arguments.check
    pairings = (
        None if path is None else comm.on_root(lambda: crew.read_plan(path, lock=arguments.lock, tick=solving.tick))
    )
    log.line(f"ppd {__version__} on {counted(comm.size, 'rank')}")
    bases = ", ".join(schedule.bases(rules.bases))
    log.line(f"Schedule: {counted(len(schedule.legs), 'flight')}, {counted(len(limits), 'limit')}; bases {bases}")
    for note in schedule.notes:
        log.note(note)
    if arguments.check is not None:
        plan = crew.check(schedule, rules, pairings or [], limits)
    else:
        groups = ["crew", *solver_groups(replace(options, integer=True))]
        warm_up(comm, groups, log.line, stop, float("inf"))
        plan = make_plan(schedule, rules, limits, pairings, solving)
    if comm.is_root:
        formats = {"--table": table_format(arguments.table or "-"), "--json": "json", "--report": "html"}
        try:
            outputs.save(lambda flag: plan_bytes(plan, formats[flag], os.path.basename(arguments.schedule)), log)
        finally:
            _describe(plan, log, arguments.check is not None)
    return 1 if plan.result.status == "infeasible" else exit_code(plan.result.status)


def _describe(plan: "Plan", log: Log, is_check: bool) -> None:
    from ppd.crew.writing.summary import figures

    log.line()
    for breach in plan.breaches:
        log.line(f"Broken: {breach.pairing or 'the plan'}: {breach.text}")
    changes = [
        f"{x.kind.capitalize()}: {x.pairing}: {x.cause}".removesuffix(": ") for x in plan.changes if x.kind != "kept"
    ]
    flights = [f"Open: {leg}: {reason}: {text}".removesuffix(": ") for leg, reason, text in plan.open_flights]
    for lines in (changes, flights):
        more = [f"... and {len(lines) - _MOST_LISTED:,} more, which the tables and the report list"]
        for line in lines[:_MOST_LISTED] + more * (len(lines) > _MOST_LISTED):
            log.line(line)
    if plan.breaches or changes or flights:
        log.line()
    seconds = {} if is_check else {"Seconds": f"{plan.result.seconds['total']:.1f}"}
    log.plan(plan.result.status, plan.result.message, figures(plan) | seconds)
