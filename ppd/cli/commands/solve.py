"""`ppd solve`."""

import argparse
import os
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ppd.cli.job import Job, connect, importing, require_one_model, stop_request
from ppd.cli.model_argument import add_model_argument, open_model_argument
from ppd.cli.outputs import Outputs, add_output_options, exit_code
from ppd.cli.progress import ProgressBar
from ppd.cli.solve_options import add_solve_options, options_from, start_solution_from
from ppd.cluster.process import launcher
from ppd.core.errors import InputError, RankLost, Stopped
from ppd.engine.log import Log

if TYPE_CHECKING:
    from ppd.cluster.communicator import Communicator
    from ppd.core.result import Basis, Finding, Result
    from ppd.core.source import Progress, Source
    from ppd.engine.loaded_model import LoadedModel

SUMMARY = "solve a linear program"

_DEMO_SHAPE = "837x1000000"
_DEMO_SEED = 1
_FILLS_IN_FROM = 8  # columns a row; with fewer, deadheads cover much of a generated model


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
    options, outputs = options_from(arguments, read_start=False), Outputs.of(arguments)
    with importing():
        comm = connect()
        require_one_model(comm, arguments)
        comm.on_root(lambda: outputs.check(arguments.model))
        from ppd.diagnostics.after_solve import findings_of
        from ppd.engine.chosen import chosen_columns
        from ppd.engine.stoppable_loader import StoppableLoader
        from ppd.engine.warm_up import reader_groups

    log = Log(outputs.log_stream, quiet=not (options.verbose and comm.is_root))
    loader = StoppableLoader(comm, replace(options, verbose=False), stop, began)
    Job.current.enter_context(comm.stopping_at(stop, began + options.time_limit))
    findings: list[Finding] = []
    readers = ["generate"] if arguments.model is None else reader_groups(arguments.model, arguments.format)

    def opened(progress: "Progress") -> "Source":
        nonlocal outputs
        source = _open(arguments, comm, progress)
        outputs = replace(outputs, own_fields=source.own_fields)
        return source

    try:
        basis = comm.on_root(lambda: _read_basis(arguments.read_basis, loader.listener()))
        start = comm.on_root(lambda: start_solution_from(arguments, loader.listener()))
        with ProgressBar("Reading", not log.quiet) as bar:
            loaded = loader.load(opened, bar, readers, log)
    except (Stopped, RankLost) as stopped:
        result = loader.stopped_result(stopped)
    else:
        log.model(loaded.header, loaded.nonzeros, comm.size, options.integer)
        if not log.quiet and comm.size == 1 and not _has_launcher():
            log.note(f"no MPI was found, so this is one rank; for more, {launcher.INSTALL_ADVICE}")
        if basis is not None:
            _start_from(basis, arguments.read_basis, loaded, comm)
        options = replace(loader.remaining_options(), start_solution=start)
        keep = partial(outputs.keep, log=log, has_checkpoint=options.checkpoint is not None)
        result = loaded.solve(options, progress_log=log, keep=keep)
        if arguments.table is not None and result.solution is not None:
            with suppress(RankLost):
                result = replace(result, chosen=chosen_columns(result.solution.ids, loaded.shard, comm, any_size=True))
        if comm.is_root:
            findings = findings_of(loaded, result)
    title = os.path.basename(os.path.abspath(arguments.model)) if arguments.model else "Generated crew model"
    if comm.is_root:
        writing = time.perf_counter()
        try:
            outputs.write(result, log, title, findings)
        finally:
            log.result(_with_writing(result, began, writing) if outputs.paths else result)
            log.findings(finding for finding in findings if finding.level == "warning")
    return exit_code(result.status)


def _with_writing(result: "Result", began: float, writing: float) -> "Result":
    now, seconds = time.perf_counter(), {name: spent for name, spent in result.seconds.items() if name != "total"}
    return replace(result, seconds=seconds | {"write": now - writing, "total": now - began})


def _shape(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9][0-9,_]{0,24})x([0-9][0-9,_]{0,24})", text.strip().lower())
    if match is None:
        raise argparse.ArgumentTypeError(f"expected ROWSxCOLUMNS, such as {_DEMO_SHAPE}, not {text!r}")
    rows, columns = (int(re.sub("[,_]", "", part)) for part in match.groups())
    return rows, columns


def _open(arguments: argparse.Namespace, comm: "Communicator", progress: "Progress") -> "Source":
    if arguments.demo is not None:
        from ppd.formats.common.memory import least_bytes, rank_memory, require_memory
        from ppd.formats.common.row_settings import RowSettings
        from ppd.generate.crew import LEAST_MEAN_LEGS, crew_source
        from ppd.numerics.normal.parallel.planner import least_reduced_bytes

        RowSettings(arguments.cover, arguments.rows, arguments.limits, arguments.lock).refuse()
        rows, columns = arguments.demo
        needed = least_bytes(columns, LEAST_MEAN_LEGS * columns)
        if arguments.start != "cold" and columns >= _FILLS_IN_FROM * rows:  # before minutes go on generating it
            needed += least_reduced_bytes(rows)
        require_memory(needed, comm.sum(rank_memory(comm)), f"--demo {rows}x{columns}")
        return crew_source(rows, columns, _DEMO_SEED, comm, progress)

    return open_model_argument(arguments, comm, progress)


def _read_basis(path: str | None, listen: Callable[[], None]) -> "Basis | None":
    if path is None:
        return None
    from ppd.formats.basis_file import read_basis

    return read_basis(path, listen)


def _start_from(basis: "Basis", path: str, loaded: "LoadedModel", comm: "Communicator") -> None:
    try:
        with comm.together():
            loaded.set_basis(basis)
    except InputError as error:
        raise InputError(error.cause, path) from None


def _has_launcher() -> bool:
    folders = [os.path.dirname(sys.executable), *os.get_exec_path()]
    return any(os.access(os.path.join(folder, name), os.X_OK) for folder in folders for name in ("mpirun", "mpiexec"))
