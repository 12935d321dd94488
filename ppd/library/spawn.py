"""`ranks=N`: starts ranks on this machine from a plain process, and brings their result back.

The ranks run `ppd.library.spawned`, never the caller's script. The request and the outcome are JSON files in a private
folder. Rank 0 announces each round on its standard output, and reads the verdict from its standard input.
"""

import contextlib
import json
import os
import shutil
import signal
import site
import subprocess
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import psutil

from ppd.cluster.communicator import Communicator
from ppd.cluster.process import launcher
from ppd.core.errors import InputError, PpdError
from ppd.core.options import Options, require_options
from ppd.core.result import Result, Round
from ppd.formats.common.row_settings import refuse_row_settings
from ppd.formats.open import open_model
from ppd.formats.result_file import result_from_json
from ppd.formats.store import write_store
from ppd.library.model import Model

REQUEST, OUTCOME, BEST = "request.json", "outcome.json", "best.json"
ROUND_MARK, WARNING_MARK = "\x1eround ", "\x1ewarning "
GO_ON, STOP = "go on\n", "stop\n"

_STOP_SECONDS = 5  # for the ranks to leave a checkpoint after an error here, before they are killed


def solve_on_ranks(
    model: Model | str | os.PathLike[str],
    options: Options,
    ranks: int,
    format: str | None = None,
    callback: Callable[[Round], object] | None = None,
    *,
    cover: bool = False,
    rows: str | os.PathLike[str] | None = None,
) -> Result:
    if launcher.needs_mpi():
        raise InputError("ranks is for a plain process: under mpirun or srun, leave it out to use their ranks")
    require_options(options)
    command = [*_launcher_command(ranks), sys.executable, "-P", "-m", "ppd.library.spawned"]
    reading: dict[str, Any] = {"format": format, "cover": bool(cover), "rows": rows}
    if not isinstance(model, str | os.PathLike):
        refuse_row_settings(cover, rows)
    elif _is_own_stream(model) or (rows is not None and _is_own_stream(rows)):
        model = Model._of(open_model(model, Communicator(), **reading), Communicator())
    with tempfile.TemporaryDirectory(prefix="ppd-") as name:
        folder = Path(name)
        request = {
            "model": os.fspath(model) if isinstance(model, str | os.PathLike) else _store(model, folder),
            "reading": {} if isinstance(model, Model) else reading,
            "notes": model._header.notes if isinstance(model, Model) else None,
            "options": {field.name: getattr(options, field.name) for field in fields(Options)},
            "ranks": ranks,
            "caller": os.getpid(),
            "announce_rounds": callback is not None,
        }
        (folder / REQUEST).write_text(json.dumps(request, default=plain))
        with _running([*command, name], folder / "stderr") as process, _passing_on_ctrl_c(process):
            _attend(process, options.verbose, callback)
        if not (folder / OUTCOME).exists():
            last_words = (folder / "stderr").read_text(errors="replace").strip()[-2000:]
            cause = last_words or "one may have been killed for lack of memory"
            if not (folder / BEST).exists():
                raise PpdError(f"the ranks ended without a result (exit code {process.returncode}): {cause}")
            message = f"This is the best that was kept before the ranks died (exit code {process.returncode}): {cause}"
            return replace(result_from_json(json.loads((folder / BEST).read_text())), message=message)
        outcome = json.loads((folder / OUTCOME).read_text())
    if "input_error" in outcome:
        raise InputError(*outcome["input_error"])
    if "error" in outcome:
        raise PpdError(outcome["error"])
    return result_from_json(outcome["result"])


def plain(value: Any) -> Any:
    """What JSON takes in place of a path, a NumPy scalar or a mapping."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if hasattr(value, "item") else dict(value)


def _is_own_stream(path: str | os.PathLike[str]) -> bool:
    """Whether the path names one of this process's descriptors, which the ranks do not inherit."""
    return os.fspath(path) in ("-", "/dev/stdin") or os.fspath(path).startswith(("/dev/fd/", "/proc/self/fd/"))


def _store(model: Model, folder: Path) -> str:
    if not isinstance(model, Model):
        raise InputError(f"the model must be a ppd.Model or a path, not {type(model).__name__}")
    alone, path = Communicator(), folder / "model.ppd"
    write_store(model._source(alone), path, alone)
    return str(path)


def _launcher_command(ranks: int) -> list[str]:
    """mpi4py prefers an MPI installed beside this Python to the site's, so its launcher is looked for there first."""
    folders = [sysconfig.get_path("scripts"), os.path.dirname(sys.executable)]
    if site.ENABLE_USER_SITE:
        folders.append(sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user")))
    for path in (*folders, None):
        if program := shutil.which("mpirun", path=path) or shutil.which("mpiexec", path=path):
            break
    else:
        raise PpdError(f"ranks={ranks} needs an MPI with its mpirun: {launcher.INSTALL_ADVICE}")
    version = subprocess.run([program, "--version"], capture_output=True, text=True, check=False).stdout
    if "Open MPI" in version or "OpenRTE" in version:
        return [program, "--oversubscribe", "--allow-run-as-root", "--bind-to", "none", "-n", str(ranks)]
    return [program, "-n", str(ranks)]


@contextlib.contextmanager
def _running(command: list[str], errors: Path) -> Iterator[subprocess.Popen[str]]:
    """However the block ends, no rank outlives it."""
    environment = launcher.environment_outside_job()
    environment |= {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "PYTHONIOENCODING": "utf-8"}
    environment.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # or its idle threads spin on other ranks' cores
    with errors.open("wb") as stderr:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stderr,
            env=environment,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,  # Ctrl-C is for this process to handle
        )
    try:
        yield process
        process.wait()
    finally:
        try:
            if process.poll() is None:
                with contextlib.suppress(subprocess.TimeoutExpired, OSError):
                    process.communicate(STOP, _STOP_SECONDS)
        finally:
            _kill(process)


def _attend(process: subprocess.Popen[str], verbose: bool, callback: Callable[[Round], object] | None) -> None:
    """The log goes through `sys.stdout`, which a notebook shows and the process's own output is not."""
    assert process.stdout is not None
    for line in process.stdout:
        line, _, warning = line.partition(WARNING_MARK)
        if warning:
            print(f"ppd: {warning}", end="", file=sys.stderr, flush=True)
        text, mark, record = line.partition(ROUND_MARK)
        if verbose:
            print(text, end="", flush=True)
        if mark and callback is not None:
            _tell(process, STOP if callback(Round(**json.loads(record))) else GO_ON)


def _tell(process: subprocess.Popen[str], verdict: str) -> None:
    """Unbuffered, since a signal handler calls it too."""
    assert process.stdin is not None
    with contextlib.suppress(BrokenPipeError):  # the missing outcome will tell
        os.write(process.stdin.fileno(), verdict.encode())


@contextlib.contextmanager
def _passing_on_ctrl_c(process: subprocess.Popen[str]) -> Iterator[None]:
    """The first Ctrl-C interrupts the solve, as it does in one process; a second one raises."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _tell(process, STOP)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL if previous is None else previous)


def _kill(process: subprocess.Popen[str]) -> None:
    if process.poll() is None:
        family = psutil.Process(process.pid).children(recursive=True)
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.kill()
        process.wait()
    for pipe in (process.stdin, process.stdout):
        with contextlib.suppress(OSError):
            pipe.close()  # type: ignore[union-attr]
