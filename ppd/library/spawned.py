"""The program of each rank that `ppd.library.spawn` starts."""

import contextlib
import json
import math
import os
import queue
import shutil
import sys
import threading
import time
import traceback
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NoReturn

import psutil

from ppd.cluster.communicator import Communicator
from ppd.cluster.process.ending import end_process, prepare_ending
from ppd.cluster.process.signals import STOP_SIGNALS, stop_on
from ppd.core.errors import InputError, PpdError, RankLost, Stopped
from ppd.core.options import Options
from ppd.core.result import Result, Round
from ppd.core.source import Progress, Source
from ppd.core.system.atomic import replacing
from ppd.engine.stoppable_loader import StoppableLoader
from ppd.formats.open import open_model
from ppd.formats.result_file import result_to_json
from ppd.library.spawn import BEST, GO_ON, OUTCOME, REQUEST, ROUND_MARK, WARNING_MARK, plain


class _Caller:
    """Rank 0's line to the process that started the ranks."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._verdicts: queue.SimpleQueue[bool] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def wants_to_stop(self, record: Round) -> bool:
        print(ROUND_MARK + json.dumps(asdict(record), default=plain), flush=True)
        return self._stop.is_set() or self._verdicts.get()

    def _listen(self) -> None:
        for verdict in sys.stdin:
            if verdict != GO_ON:
                self._stop.set()
            self._verdicts.put(verdict != GO_ON)


def _end_with_caller(pid: int, folder: Path) -> NoReturn:
    """If the caller is killed, clean up for it. Open MPI does not pass on the end of the input, so this polls."""
    with contextlib.suppress(psutil.NoSuchProcess):
        caller = psutil.Process(pid)
        while caller.is_running() and caller.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)  # the launcher ends the other ranks


def _open(request: dict[str, Any], comm: Communicator, progress: Progress) -> Source:
    source = open_model(request["model"], comm, progress=progress, **request["reading"])
    if request["notes"] is None:
        return source
    return replace(source, header=replace(source.header, notes=tuple(request["notes"])))  # a store keeps none


def _solve(request: dict[str, Any], comm: Communicator, folder: Path, stop: threading.Event) -> Result:
    if comm.size != request["ranks"] or comm.lookout is None:
        raise PpdError("the mpirun that was found does not belong to the MPI library that mpi4py loads")
    comm.lookout.say = lambda text: print(WARNING_MARK + text, flush=True)
    options, caller = Options(**request["options"]), _Caller(stop) if comm.is_root else None
    loader = StoppableLoader(comm, replace(options, time_limit=math.inf), stop, time.perf_counter())  # as in `Solver`
    try:
        with comm.stopping_at(stop, time.perf_counter() + options.time_limit):
            loaded = loader.load(lambda progress: _open(request, comm, progress))
    except (Stopped, RankLost) as stopped:
        return loader.stopped_result(stopped)

    def announce(record: Round) -> bool:
        return caller is not None and caller.wants_to_stop(record)

    def keep(best: Result) -> None:
        with contextlib.suppress(OSError):
            _write(folder / BEST, result_to_json(best))

    with comm.stopping_at(stop, time.perf_counter() + options.time_limit):
        return loaded.solve(options, announce if request["announce_rounds"] else None, keep=keep)


def _write(path: Path, document: dict[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(document, default=plain).encode())


def main(folder: Path) -> NoReturn:
    prepare_ending()
    comm, stop = Communicator.connect(), threading.Event()
    outcome: dict[str, Any]
    try:
        with stop_on(stop, *STOP_SIGNALS), comm.together():
            request = comm.on_root(lambda: json.loads((folder / REQUEST).read_text()))
            if comm.is_root:
                threading.Thread(target=_end_with_caller, args=(request["caller"], folder), daemon=True).start()
            result = _solve(request, comm, folder, stop)
            outcome = {"result": result_to_json(result) if comm.is_root else None}
    except InputError as error:
        outcome = {"input_error": [error.cause, error.path, error.line]}
    except Exception as error:
        cause = str(error) if isinstance(error, PpdError) else traceback.format_exception_only(error)[-1].strip()
        outcome = {"error": cause}
    if comm.is_root:
        _write(folder / OUTCOME, outcome)
    stop.set()  # all that is left is to end, so a silent rank is not waited for
    with contextlib.suppress(RankLost), comm.stopping_at(stop):
        comm.any(False)
    comm.end_if_lost()
    end_process(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
