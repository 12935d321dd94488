"""The program of each rank that `ppd.spawn` starts."""

import json
import os
import queue
import sys
import threading
import time
import traceback
from dataclasses import asdict
from pathlib import Path
from typing import Any, NoReturn

from ppd.atomic import replacing
from ppd.cluster.communicator import Communicator
from ppd.errors import InputError, PpdError, Stopped
from ppd.formats.open import open_model
from ppd.formats.result_file import result_to_json
from ppd.loader import Loader
from ppd.log import Log
from ppd.options import Options
from ppd.result import Result, Round
from ppd.spawn import GO_ON, OUTCOME, REQUEST, ROUND_MARK, plain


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
        """The input's end means that the caller has gone, or has given up on the result."""
        while sys.stdin.readline() == GO_ON:
            self._verdicts.put(False)
        self._stop.set()
        self._verdicts.put(True)


def _solve(request: dict[str, Any], comm: Communicator) -> Result:
    if comm.size != request["ranks"]:
        raise PpdError("the mpirun that was found does not belong to the MPI library that mpi4py loads")
    options, stop = Options(**request["options"] | {"verbose": False}), threading.Event()
    caller = _Caller(stop) if comm.is_root else None
    log = Log(quiet=not (request["options"]["verbose"] and comm.is_root))

    def on_round(record: Round) -> bool:
        log.round(record)
        return caller is not None and request["announce_rounds"] and caller.wants_to_stop(record)

    loader = Loader(comm, options, stop, time.perf_counter())
    try:
        session = loader.load(lambda progress: open_model(request["model"], comm, request["format"], progress))
    except Stopped as stopped:
        result = loader.stopped_result(stopped)
    else:
        log.model(session.header, session.nonzeros, comm.size)
        result = session.solve(loader.remaining_options(), on_round)
    log.result(result)
    return result


def main(folder: Path) -> NoReturn:
    comm = Communicator.connect()
    outcome: dict[str, Any]
    try:
        with comm.together():
            request = comm.on_root(lambda: json.loads((folder / REQUEST).read_text()))
            result = _solve(request, comm)
            outcome = {"result": result_to_json(result) if comm.is_root else None}
    except InputError as error:
        outcome = {"input_error": [error.cause, error.path, error.line]}
    except Exception as error:
        cause = str(error) if isinstance(error, PpdError) else traceback.format_exception_only(error)[-1].strip()
        outcome = {"error": cause}
    if comm.is_root:
        with replacing(folder / OUTCOME) as file:
            file.write(json.dumps(outcome, default=plain).encode())
    if "mpi4py.MPI" in sys.modules:
        sys.modules["mpi4py.MPI"].Finalize()
    os._exit(0)  # a stop may have left a factorization running


if __name__ == "__main__":
    main(Path(sys.argv[1]))
