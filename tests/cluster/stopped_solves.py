"""A program that stops slow solves at seeded random moments, and prints how each ended."""

import json
import signal
import sys
import threading
import time

import numpy as np
from scipy import sparse

import ppd
from benchmarks.lp import boxed
from ppd.cluster.communicator import Communicator
from ppd.engine.warm_up import ALL_GROUPS, warm_up
from tests.runs import loaded_with


def scattered(rows, columns, length):
    """Equations with random entries, whose bases fill in."""
    rng = np.random.default_rng(0)
    places = rng.integers(rows, size=length * columns)
    matrix = sparse.csc_array(
        (rng.uniform(1, 2, len(places)), places, length * np.arange(columns + 1)), (rows, columns)
    )
    sums = matrix @ rng.random(columns)
    return ppd.Model(rng.uniform(1, 2, columns), matrix, sums, sums)


def cases():
    wide = scattered(2000, 40_000, 8)
    yield "highs-simplex", scattered(1900, 6000, 8), {}
    yield "highs-barrier", scattered(4000, 12_000, 8), {}
    yield "full-barrier", scattered(3000, 9000, 8), {}
    yield "primal-simplex", scattered(8000, 130_000, 3), {}
    yield "sifting", scattered(8000, 130_000, 3), {}
    yield "barrier", wide, {"start": "barrier"}
    yield "primal-dual", wide, {"start": "cold"}
    yield "sifting", wide, {"method": "sifting"}
    yield "sifting", wide, {"method": "sifting", "sifting_subproblem": "simplex"}
    yield "boxed", ppd.Model(**vars(boxed.mixed(1200, 50_000, 0))), {}


def main(seed, latest):
    comm, rng = Communicator.connect(), np.random.default_rng(seed)
    warm_up(comm, ALL_GROUPS, lambda _: None, threading.Event(), np.inf)  # compiling one kernel cannot be stopped
    for number, (name, model, settings) in enumerate(cases()):
        moment, by_signal = rng.uniform(0.05, latest), (number + seed) % 2
        options = ppd.Options(time_limit=np.inf if by_signal else moment, **settings)
        loaded = loaded_with(model, [name, "sifting"], options, comm)
        signal.signal(signal.SIGALRM, lambda *_, loaded=loaded: loaded.stop.set())
        if by_signal and comm.rank == comm.size - 1:
            signal.setitimer(signal.ITIMER_REAL, moment)
        began = time.process_time()
        result = loaded.solve(options)
        signal.setitimer(signal.ITIMER_REAL, 0)
        # Processor time, which a busy machine does not stretch. At most `moment` of it came before the stop.
        late = max(comm.allgather(time.process_time() - began - moment))
        if comm.is_root:
            expected = "interrupted" if by_signal else "time_limit"
            print(json.dumps({"case": name, "status": result.status, "expected": expected, "late": late}), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]))
