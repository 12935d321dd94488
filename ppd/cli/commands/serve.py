"""`ppd serve`."""

import argparse
import math
import time
from pathlib import Path

from ppd.cli.job import connect, stop_request
from ppd.core.errors import InputError
from ppd.engine.log import Log
from ppd.service.access import environment_token
from ppd.service.settings import Settings

SUMMARY = "keep the ranks up, and solve jobs submitted over HTTP"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With PPD_TOKEN set, every /jobs route needs it as a bearer token."
    parser.add_argument("--port", type=int, required=True, metavar="N", help="the port; 0 picks a free one")
    parser.add_argument(
        "--spool", type=Path, required=True, metavar="DIR", help="where jobs are kept; every rank must see it"
    )
    parser.add_argument(
        "--host",
        default=Settings.host,
        help="the address to listen on; any but loopback needs PPD_TOKEN (default: %(default)s)",
    )
    parser.add_argument("--data", type=Path, metavar="DIR", help="let jobs name models under this folder")
    parser.add_argument(
        "--max-upload",
        type=float,
        default=Settings.max_upload_bytes / 1e9,
        metavar="GB",
        help="the largest upload (default: %(default)g)",
    )
    parser.add_argument(
        "--max-queue",
        type=int,
        default=Settings.max_queue,
        metavar="N",
        help="the most jobs that may wait (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    stop = stop_request()
    if not 0 <= arguments.port <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {arguments.port}")
    if not 0 <= arguments.max_upload * 1e9 < math.inf:
        raise InputError(f"--max-upload must be a finite number of at least 0, not {arguments.max_upload}")
    if arguments.max_queue < 1:
        raise InputError(f"--max-queue must be at least 1, not {arguments.max_queue}")
    settings = Settings(
        spool=arguments.spool,
        port=arguments.port,
        host=arguments.host,
        data=arguments.data,
        token=environment_token(),
        max_upload_bytes=round(arguments.max_upload * 1e9),
        max_queue=arguments.max_queue,
    )
    comm = connect()
    from ppd.service.server import serve

    log = Log(quiet=not comm.is_root)
    serve(settings, comm, lambda text: log.line(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text}"), stop)
    return 0
