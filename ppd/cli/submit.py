"""`ppd submit`."""

import argparse
import os
import threading
from contextlib import closing
from typing import TYPE_CHECKING, cast

from ppd.cli.job import STOP_SIGNALS, stop_request
from ppd.cli.model_argument import add_model_argument
from ppd.cli.outputs import Outputs, add_output_options, exit_code
from ppd.cli.progress import ProgressBar
from ppd.cli.solve_options import add_solve_options, options_from
from ppd.cluster.signals import raising_on
from ppd.core.display import counted
from ppd.core.errors import InputError, PpdError, Stopped
from ppd.core.options import Options
from ppd.engine.log import Log
from ppd.service.access import environment_token

if TYPE_CHECKING:
    from ppd.core.source import Header
    from ppd.service.client import Client
    from ppd.service.jobs.records import Job

SUMMARY = "solve a linear program on a server that `ppd serve` runs"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL --url URL [options]"
    parser.epilog = "The server's token is read from PPD_TOKEN. Ctrl-C cancels the job."
    add_model_argument(parser)
    parser.add_argument("--url", required=True, help="the server, such as http://localhost:8000")
    parser.add_argument(
        "--on-server", action="store_true", help="MODEL is a path under the server's data folder: upload nothing"
    )
    add_output_options(parser)
    add_solve_options(parser, checkpoint=False)


def run(arguments: argparse.Namespace) -> int:
    stop = stop_request()
    options, outputs = options_from(arguments), Outputs.of(arguments)
    outputs.check(None if arguments.on_server else arguments.model)
    log = Log(outputs.log_stream, quiet=not options.verbose)
    from ppd.service.client import Client

    with closing(Client(arguments.url, environment_token())) as client:
        with raising_on(*STOP_SIGNALS):  # a server that is silent would hold this for minutes
            if stop.is_set():
                raise Stopped("interrupted")
            ranks = client.health().ranks
        job = _hand_in(client, arguments, options, stop)
        log.line(f"Job {job.id} at {client.url}")
        job = _follow(client, job, ranks, log, stop)
        if job.error is not None:
            raise InputError(job.error) if job.bad_input else PpdError(job.error)
        if job.status is None:  # cancelled before it ran
            raise Stopped("interrupted")
        result = client.result(job)
    log.result(result)
    log.findings(finding for finding in job.findings if finding.level == "warning")
    outputs.write(result, log, os.path.basename(job.name), job.findings)
    return exit_code(result.status)


def _hand_in(client: "Client", arguments: argparse.Namespace, options: Options, stop: threading.Event) -> "Job":
    if arguments.on_server:
        return client.submit_path(arguments.model, arguments.format, options)
    with ProgressBar("Uploading", options.verbose) as bar:

        def progress(done: int, total: int | None) -> None:
            if stop.is_set():
                raise Stopped("interrupted")
            bar(done, total)

        return client.upload(arguments.model, arguments.format, options, progress)


def _follow(client: "Client", job: "Job", ranks: int, log: Log, stop: threading.Event) -> "Job":
    """Log the job until it is over."""
    ahead = 0
    for status in client.follow(job, stop, log.line):
        if status.jobs_ahead not in (0, ahead):
            log.line(f"Waiting behind {counted(status.jobs_ahead, 'job')}")
        if status.summary is not None and job.summary is None:
            log.model(cast("Header", status.summary), status.summary.nonzeros, ranks)  # it has the fields shown
        for record in status.rounds:
            log.round(record)
        for note in status.notes:
            log.note(note)
        job, ahead = status, status.jobs_ahead
    return job
