"""A program that stops slow solves at seeded random moments, and prints how each ended."""

import json
import signal
import sys
import threading
import time

import numpy as np
from scipy import sparse

import ppd
from benchmarks import boxed
from ppd.cluster.communicator import Communicator
from ppd.engine.warm_up import ALL_GROUPS, warm_up
from ppd.methods import routes
from ppd.methods.small import probe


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
    yield "whole by simplex", scattered(1900, 6000, 8), {}
    yield "whole by the interior method", scattered(4000, 12_000, 8), {}
    yield "plain barrier", scattered(3000, 9000, 8), {}
    yield "simplex start", scattered(8000, 130_000, 3), {}
    yield "barrier", wide, {}
    yield "cold", wide, {"start": "cold"}
    yield "sifting", wide, {"method": "sifting"}
    yield "sifting by simplex", wide, {"method": "sifting", "sifting_subproblem": "simplex"}
    yield "boxed", ppd.Model(**vars(boxed.mixed(1200, 50_000, 0))), {}


def main(seed, latest):
    comm, rng = Communicator.connect(), np.random.default_rng(seed)
    signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
    probe._STEPS = 0
    warm_up(comm, ALL_GROUPS, lambda _: None, threading.Event(), np.inf)  # compiling one kernel cannot be stopped
    for number, (name, model, settings) in enumerate(cases()):
        routes.MOST_PLAIN_ROWS = 3000 if name == "plain barrier" else 0
        with ppd.Solver(model, comm=comm) as solver:
            moment, by_signal = rng.uniform(0.05, latest), (number + seed) % 2
            if by_signal and comm.rank == comm.size - 1:
                signal.setitimer(signal.ITIMER_REAL, moment)
            began = time.process_time()
            result = solver.solve(ppd.Options(time_limit=np.inf if by_signal else moment, **settings))
            signal.setitimer(signal.ITIMER_REAL, 0)
            # Processor time, which a busy machine does not stretch. At most `moment` of it came before the stop.
            late = max(comm.allgather(time.process_time() - began - moment))
        if comm.is_root:
            expected = "interrupted" if by_signal else "time_limit"
            print(json.dumps({"case": name, "status": result.status, "expected": expected, "late": late}), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]))
