"""`ppd submit`."""

import argparse
import threading
from contextlib import closing
from typing import TYPE_CHECKING

from ppd.cli import remote
from ppd.cli.job import stop_request
from ppd.cli.model_argument import add_model_argument
from ppd.cli.outputs import Outputs, add_output_options
from ppd.cli.progress import ProgressBar
from ppd.cli.solve_options import add_solve_options, options_from
from ppd.core.errors import InputError, Stopped
from ppd.core.options import Options
from ppd.engine.log import Log

if TYPE_CHECKING:
    from ppd.service.client import Client
    from ppd.service.jobs.records import Job

SUMMARY = "solve a linear program on a server that `ppd serve` runs"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL --url URL [options]"
    parser.epilog = "The server's token is read from PPD_TOKEN. Ctrl-C cancels the job."
    add_model_argument(parser, has_limits=False)
    remote.add_url_option(parser, required=True)
    parser.add_argument(
        "--wait",
        type=float,
        default=60.0,
        metavar="S",
        help="seconds to wait for a server that is still starting (default: %(default)g)",
    )
    parser.add_argument(
        "--on-server",
        action="store_true",
        help="MODEL and --rows are paths under the server's data folder: upload neither",
    )
    add_output_options(parser)
    add_solve_options(parser, checkpoint=False)


def run(arguments: argparse.Namespace) -> int:
    stop = stop_request()
    if not arguments.wait >= 0:
        raise InputError(f"--wait must be a number of at least 0, not {arguments.wait}")
    options, outputs = options_from(arguments), Outputs.of(arguments)
    outputs.check(None if arguments.on_server else arguments.model)
    log = Log(outputs.log_stream, quiet=not options.verbose)
    with closing(remote.open_client(arguments.url)) as client:
        health = remote.greet(client, arguments.wait, log, stop)
        job = _hand_in(client, arguments, options, stop)
        job = remote.follow(client, job, health, log, cancel=stop)
        return remote.finish(client, job, outputs, log)


def _hand_in(client: "Client", arguments: argparse.Namespace, options: Options, stop: threading.Event) -> "Job":
    from ppd.service.client import Order

    order = Order(arguments.model, arguments.format, arguments.cover, arguments.rows, options)
    if arguments.on_server:
        return client.submit_path(order)
    with ProgressBar("Uploading", options.verbose) as bar:

        def progress(done: int, total: int | None) -> None:
            if stop.is_set():
                raise Stopped("interrupted")
            bar(done, total)

        return client.upload(order, progress)
