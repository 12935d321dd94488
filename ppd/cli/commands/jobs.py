"""`ppd jobs`."""

import argparse
import threading
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from ppd.cli import remote
from ppd.cli.job import stop_request
from ppd.cli.outputs import Outputs, add_output_options
from ppd.cluster.process.signals import STOP_SIGNALS, raising_on
from ppd.core.display import number
from ppd.core.errors import InputError, Stopped
from ppd.engine.log import Log

if TYPE_CHECKING:
    from ppd.service.client import Client
    from ppd.service.jobs.records import Job

SUMMARY = "list, follow, fetch, cancel or delete the jobs of a server"

_ID_HELP = "a job's id, or enough of its start to tell it from the others"
_LAYOUT = "{:<16}  {:<16}  {:<10}  {:<15}  {:>17}  {:>8}  {}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [ACTION] [ID] --url URL [options]"
    parser.epilog = "The server's token is read from PPD_TOKEN."
    remote.add_url_option(parser)
    parser.set_defaults(act=_list)
    actions = parser.add_subparsers(title="actions", metavar="ACTION", prog=parser.prog)

    def add(name: str, act: Callable[["Client", argparse.Namespace], int], text: str) -> argparse.ArgumentParser:
        action = actions.add_parser(name, help=text, description=text, allow_abbrev=False)
        remote.add_url_option(action, default=argparse.SUPPRESS)  # it may come before the action too
        action.set_defaults(act=act)
        return action

    add("list", _list, "list the jobs, oldest first (the default)")
    for action in (
        add("follow", _follow, "show a job's log until it is over, then fetch it; Ctrl-C leaves it running"),
        add("fetch", _fetch, "show the result of a job that is over, and write its files"),
    ):
        action.add_argument("id", metavar="ID", help=_ID_HELP)
        action.add_argument("-q", "--quiet", action="store_true", help="print no log")
        add_output_options(action)
    for action in (
        add("cancel", _cancel, "stop jobs; a running one keeps its best result"),
        add("delete", _delete, "remove jobs that are not running, with their files"),
    ):
        action.add_argument("ids", metavar="ID", nargs="+", help=_ID_HELP)


def run(arguments: argparse.Namespace) -> int:
    if arguments.url is None:
        raise InputError("the following arguments are required: --url (see `ppd jobs --help`)")
    with closing(remote.open_client(arguments.url)) as client:
        code: int = arguments.act(client, arguments)
    return code


def _list(client: "Client", _: argparse.Namespace) -> int:
    jobs, log = client.jobs(), Log()
    log.line(_LAYOUT.format("Job", "Submitted", "State", "Status", "Objective", "Seconds", "Model"))
    for job in jobs:
        state = "cancelling" if job.cancel_requested and not job.is_over else job.state
        started = None if job.state == "queued" else job.started
        seconds = None if started is None else ((job.finished or datetime.now(UTC)) - started).total_seconds()
        cells = state, job.status or "-", number(job.objective), number(seconds, ".1f"), job.name
        log.line(_LAYOUT.format(job.id, f"{job.submitted.astimezone():%Y-%m-%d %H:%M}", *cells))
    return 0


def _follow(client: "Client", arguments: argparse.Namespace) -> int:
    job, outputs, log = _prepare(client, arguments)
    try:
        with raising_on(*STOP_SIGNALS):
            job = remote.follow(client, job, client.health(), log, cancel=threading.Event())
    except Stopped:
        log.line(f"Job {job.id} goes on; `ppd jobs cancel` stops it")
        raise
    stop_request()  # from here a signal would only leave some of the files written
    return remote.finish(client, job, outputs, log)


def _fetch(client: "Client", arguments: argparse.Namespace) -> int:
    job, outputs, log = _prepare(client, arguments)
    if not job.is_over:
        raise InputError(f"job {job.id} is still {job.state}: `ppd jobs follow` waits for it")
    log.line(f"Job {job.id}: {job.name}")
    return remote.finish(client, job, outputs, log)


def _cancel(client: "Client", arguments: argparse.Namespace) -> int:
    for job in _find(client, arguments.ids):
        state = client.cancel(job).state
        outcome = (
            "is stopping" if state == "running" else "is cancelled" if state == "cancelled" else "was over already"
        )
        Log().line(f"Job {job.id} {outcome}")
    return 0


def _delete(client: "Client", arguments: argparse.Namespace) -> int:
    jobs = _find(client, arguments.ids)
    for job in sorted(jobs, key=lambda job: job.state != "running"):  # a refusal comes before anything is lost
        client.delete(job)
        Log().line(f"Job {job.id} is deleted")
    return 0


def _prepare(client: "Client", arguments: argparse.Namespace) -> tuple["Job", Outputs, Log]:
    outputs = Outputs.of(arguments)
    outputs.check()
    (job,) = _find(client, [arguments.id])
    return job, outputs, Log(outputs.log_stream, quiet=arguments.quiet)


def _find(client: "Client", starts: list[str]) -> list["Job"]:
    """The job that each start of an id names, once each."""
    jobs, found = client.jobs(), {}
    for start in starts:
        matches = [job for job in jobs if start and job.id.startswith(start.lower())]
        if not matches:
            raise InputError(f"there is no job {start!r} at {client.url}")
        if len(matches) > 1:
            raise InputError(f"{len(matches)} jobs' ids start with {start!r}: give more of it")
        found[matches[0].id] = matches[0]
    return list(found.values())
