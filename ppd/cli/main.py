"""The entry point: picks the command, turns errors into exit codes, and ends the process."""

import argparse
import contextlib
import io
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from ppd.cli.job import Job
from ppd.cluster.process.ending import end_process, prepare_ending
from ppd.cluster.process.signals import STOP_SIGNALS, stop_on
from ppd.core.display import memory, printable
from ppd.core.errors import InputError, PpdError, RankLost, Stopped
from ppd.core.system import address_space
from ppd.version import __version__

COMMANDS = ("solve", "pair", "verify", "inspect", "convert", "generate", "serve", "submit", "jobs", "warm-up")

_EPILOG = """\
`ppd COMMAND --help` lists a command's options. For several ranks: mpirun -n 4 ppd solve MODEL

exit codes: 0 optimal, infeasible or unbounded; 2 bad input or usage; 3 stopped early; 1 anything else"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, *, formatter_class: Any = argparse.HelpFormatter, **settings: Any) -> None:
        """Adding an argument makes a formatter, which imports `shutil` and its compressors unless it has a width."""
        super().__init__(formatter_class=lambda prog: formatter_class(prog, width=80), **settings)
        self._help_formatter = formatter_class

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def print_help(self, file: Any = None) -> None:
        if Job.current.speaks:
            self.formatter_class = self._help_formatter
            super().print_help(file)


def main() -> NoReturn:
    # OpenBLAS reads this when it loads. By default its idle threads spin on cores that other ranks need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwinds, so that half-written files are removed
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    prepare_ending()
    code = run_command(sys.argv[1:])
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    end_process(code)


def run_command(argv: Sequence[str]) -> int:
    """Run one command line and return its exit code, the same on every rank."""
    job, code = Job(), 0
    try:
        with job:
            arguments = _parser(argv).parse_args(argv)
            address_space.prepare_for_libraries()
            code = arguments.run(arguments)
            if job.comm is not None:
                code = max(job.comm.allgather(code))
    except SystemExit:  # after --help or --version
        pass
    except RankLost:  # which has been said
        pass
    except (Exception, KeyboardInterrupt) as error:
        with stop_on(threading.Event(), *STOP_SIGNALS):  # a launcher signals the other ranks when one has failed
            code = _fail(error, job)
    if job.comm is not None:
        job.comm.end_if_lost()
    return code


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ppd",
        description="Solve very wide linear programs over MPI ranks, and prove each answer.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ppd {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in argv[:1] if argv and argv[0] in COMMANDS else COMMANDS:
        module = import_module(f"ppd.cli.commands.{name.replace('-', '_')}")
        command = commands.add_parser(name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _fail(error: BaseException, job: Job) -> int:
    code, message = _describe(error)
    debugging = os.environ.get("PPD_DEBUG", "0") not in ("", "0")
    with contextlib.suppress(OSError):
        if debugging:
            traceback.print_exception(error)
        if job.speaks:
            lines = "\n".join(map(printable, message.split("\n")))
            print(f"ppd: error: {lines}", file=sys.stderr, flush=True)
    if not job.speaks and job.comm is None:
        time.sleep(1)  # a launcher may kill all ranks when the first one fails, and the speaker may be slower
    return code


def _describe(error: BaseException) -> tuple[int, str]:
    if isinstance(error, InputError):
        return 2, str(error)
    if isinstance(error, Stopped | KeyboardInterrupt):
        return 3, "interrupted"
    if isinstance(error, PpdError):
        return 1, str(error)
    limits = address_space.limits()
    limited = "".join(f"; `ulimit {flag}` allows a process {memory(size)} of memory" for flag, size in limits.items())
    if isinstance(error, MemoryError):
        return 1, f"out of memory: spread the model over more machines (`ppd inspect` says what a rank needs){limited}"
    if isinstance(error, OSError) and error.strerror:
        return 1, f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return 1, f"{traceback.format_exception_only(error)[-1].strip()} (PPD_DEBUG=1 shows the traceback){limited}"
