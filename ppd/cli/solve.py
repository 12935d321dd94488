"""`ppd solve`."""

import argparse
import os
import re
import resource
import shutil
import sys
import threading
import time
from dataclasses import replace
from typing import TYPE_CHECKING

from ppd.cli.job import connect, importing, stop_request
from ppd.cli.model_argument import add_model_argument
from ppd.cli.outputs import Outputs, add_output_options, exit_code
from ppd.cli.progress import ProgressBar
from ppd.cli.solve_options import add_solve_options, options_from
from ppd.cluster import launcher
from ppd.errors import InputError, Stopped
from ppd.log import Log
from ppd.options import Options

if TYPE_CHECKING:
    from ppd.cluster.communicator import Communicator
    from ppd.result import Result
    from ppd.session import Session
    from ppd.source import Header, Progress, Source

SUMMARY = "solve a linear program"

_DEMO_SHAPE = "837x1000000"
_DEMO_SEED = 1
_GRACE_SECONDS = 2.0  # reading may overrun the time limit by this much, so that a small model always loads


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (MODEL | --demo [ROWSxCOLUMNS]) [options]"
    add_model_argument(parser, optional=True)
    parser.add_argument(
        "--demo",
        nargs="?",
        const=_DEMO_SHAPE,
        type=_shape,
        metavar="ROWSxCOLUMNS",
        help=f"solve a generated crew-pairing model (default: {_DEMO_SHAPE})",
    )
    parser.add_argument("--read-basis", metavar="FILE", help="start from this basis, in the MPS basis format")
    add_output_options(parser)
    add_solve_options(parser)


def run(arguments: argparse.Namespace) -> int:
    began, stop = time.perf_counter(), stop_request()
    if (arguments.model is None) == (arguments.demo is None):
        raise InputError("give either a MODEL or --demo (see `ppd solve --help`)")
    options, outputs = options_from(arguments), Outputs.of(arguments)
    with importing():
        comm = connect()
    comm.on_root(lambda: outputs.check(arguments.model, arguments.read_basis))
    log = Log(outputs.log_stream, quiet=not (options.verbose and comm.is_root))
    loader = _Loader(arguments, comm, options, stop, began)
    try:
        with comm.together():
            session = loader.load()
    except Stopped as stopped:
        result = loader.stopped_result(stopped)
    else:
        log.model(session.header, session.nonzeros, comm.size)
        if not log.quiet and comm.size == 1 and not _has_launcher():
            log.note(f"no MPI was found, so this is one rank; for more, {launcher.INSTALL_ADVICE}")
        remaining = comm.broadcast(max(0.0, options.time_limit - (time.perf_counter() - began)))
        result = session.solve(replace(options, time_limit=remaining, verbose=False), log.round)
    log.result(result)
    title = os.path.basename(os.path.abspath(arguments.model)) if arguments.model else "Generated crew model"
    comm.on_root(lambda: outputs.write(result, log, title))
    return exit_code(result.status)


def _shape(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9][0-9,_]{0,24})x([0-9][0-9,_]{0,24})", text.strip().lower())
    if match is None:
        raise argparse.ArgumentTypeError(f"expected ROWSxCOLUMNS, such as {_DEMO_SHAPE}, not {text!r}")
    rows, columns = (int(re.sub("[,_]", "", part)) for part in match.groups())
    return rows, columns


def _has_launcher() -> bool:
    path = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
    return any(shutil.which(name, path=path) for name in ("mpirun", "mpiexec", "srun"))


class _Loader:
    """Brings the model in, unless a signal or the time limit comes first."""

    def __init__(
        self, arguments: argparse.Namespace, comm: "Communicator", options: Options, stop: threading.Event, began: float
    ) -> None:
        self._arguments, self._comm, self._options, self._stop, self._began = arguments, comm, options, stop, began
        self._header: Header | None = None

    def load(self) -> "Session":
        with importing():
            from ppd.session import Session

        basis = None
        if self._arguments.read_basis is not None:
            from ppd.formats.basis_file import read_basis

            basis = self._comm.on_root(lambda: read_basis(self._arguments.read_basis))
        deadline = max(self._began + self._options.time_limit, time.perf_counter()) + _GRACE_SECONDS
        with ProgressBar("Reading", self._options.verbose and self._comm.is_root) as bar:

            def progress(done: int, total: int | None) -> None:
                if self._stop.is_set():
                    raise Stopped("interrupted")
                if time.perf_counter() > deadline:
                    raise Stopped("time_limit")
                bar(done, total)

            source = self._open(progress)
            self._header = source.header
            session = Session(source, self._comm, self._options, stop=self._stop, progress=progress, began=self._began)
        if basis is not None:
            try:
                with self._comm.together():
                    session.set_basis(basis)
            except InputError as error:
                raise InputError(error.cause, self._arguments.read_basis) from None
        return session

    def _open(self, progress: "Progress") -> "Source":
        if self._arguments.demo is not None:
            from ppd.generate.crew import crew_source

            rows, columns = self._arguments.demo
            return crew_source(rows, columns, _DEMO_SEED, self._comm)
        from ppd.formats.open import open_model

        return open_model(self._arguments.model, self._comm, self._arguments.format, progress)

    def stopped_result(self, stopped: Stopped) -> "Result":
        """Collective. Rows and columns are 0 where reading had not got far enough to count them."""
        from ppd.result import Result

        peak = max(self._comm.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024))
        seconds = time.perf_counter() - self._began
        cause = "the time limit came" if stopped.status == "time_limit" else "interrupted"
        return Result(
            status=stopped.status,
            message=f"{cause} while the model was being read",
            rows=0 if self._header is None else self._header.row_count,
            columns=0 if self._header is None else self._header.column_count,
            ranks=self._comm.size,
            seconds={"read": seconds, "solve": 0.0, "total": seconds},
            peak_memory_bytes=peak,
            row_names=[] if self._header is None else self._header.all_row_names,
        )
