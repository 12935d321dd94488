"""What `ppd submit` and `ppd jobs` share: reaching the server, logging a job, and writing its files."""

import argparse
import os
import threading
from typing import TYPE_CHECKING, Any, cast

from ppd.cli.outputs import Outputs, exit_code, table_format
from ppd.cluster.process.signals import STOP_SIGNALS, raising_on
from ppd.core.display import counted
from ppd.core.errors import InputError, PpdError, Stopped
from ppd.engine.log import Log
from ppd.service.access import environment_token

if TYPE_CHECKING:
    from ppd.core.source import Header
    from ppd.service.client import Client
    from ppd.service.jobs.records import Health, Job

_PLAN_FILES = {"--table": "table", "--json": "result", "--report": "report"}


def add_url_option(parser: argparse.ArgumentParser, **settings: Any) -> None:
    parser.add_argument("--url", help="the server, such as http://localhost:8000", **settings)


def open_client(url: str) -> "Client":
    from ppd.service.client import Client

    return Client(url, environment_token())


def greet(client: "Client", seconds: float, log: Log, stop: threading.Event) -> "Health":
    """Wait that long for the server to answer."""
    with raising_on(*STOP_SIGNALS):  # a server that is silent would hold this for minutes
        if stop.is_set():
            raise Stopped("interrupted")
        return client.health(seconds, log.line)


def follow(client: "Client", job: "Job", health: "Health", log: Log, cancel: threading.Event) -> "Job":
    """Log the job, from its start until it is over. Setting `cancel` cancels it."""
    log.line(f"Job {job.id} at {client.url}")
    if health.activity == "warming" and not job.is_over:
        log.line("The server is warming up, and runs jobs once its kernels are loaded or compiled")
    ahead, summary = 0, None
    for status in client.follow(job, cancel, log.line):
        if status.jobs_ahead not in (0, ahead):
            log.line(f"Waiting behind {counted(status.jobs_ahead, 'job')}")
        if status.summary is not None and summary is None:
            shown = status.summary.model_copy(update={"integer_columns": 0})  # the job's notes say if any are relaxed
            log.model(cast("Header", shown), shown.nonzeros, health.ranks)  # it has the fields that the log needs
        for record in status.rounds:
            log.round(record)
        for note in status.notes:
            log.note(note)
        job, ahead, summary = status, status.jobs_ahead, status.summary
    return job


def finish(client: "Client", job: "Job", outputs: Outputs, log: Log) -> int:
    """End as `ppd solve` would have, for a job that is over."""
    if job.status is not None and job.pair is not None:
        _fetch_plan(client, job, outputs, log)
    elif job.status is not None:  # a job that failed may have a solution too
        result = client.result(job)
        log.result(result)
        log.findings(finding for finding in job.findings if finding.level == "warning")
        outputs.write(result, log, os.path.basename(job.name), job.findings)
    if job.error is not None:
        raise InputError(job.error) if job.bad_input else PpdError(job.error)
    if job.status is None:
        log.line(f"Job {job.id} was cancelled before it had a result")
        raise Stopped("interrupted")
    return exit_code(job.status)


def _fetch_plan(client: "Client", job: "Job", outputs: Outputs, log: Log) -> None:
    """The files that `ppd pair` would have written."""
    if other := outputs.paths.keys() & {"--solution", "--write-basis"}:
        raise InputError(f"a schedule's job has no {min(other)}: ask for --table, --json or --report")
    log.plan(str(job.status), job.message, job.figures)
    paths = {flag: path for flag, path in outputs.paths.items() if flag in _PLAN_FILES}
    query = {"--table": {"format": table_format(paths.get("--table", "-"))}}
    Outputs(paths).save(lambda flag: client.download(job, _PLAN_FILES[flag], **query.get(flag, {})), log)
