"""Watching real jobs while they run."""

import contextlib
import json
import signal
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
import psutil

import ppd
from tests.support import ENVIRONMENT, run_ppd

PATIENCE = 300
"""Seconds after which a wait counts as a hang."""

SLOWLY = ("--start", "cold", "--subproblem-size", "40")
"""Starved subproblems make a solve of many rounds, which leaves time to disturb it."""


@dataclass(frozen=True)
class KnownModel:
    path: Path
    optimum: float

    @classmethod
    def generate(cls, path, rows, columns):
        """A crew model in an MPS file, with the optimum that HiGHS finds for it."""
        generated = run_ppd("generate", rows, columns, path)
        assert generated.returncode == 0, generated.stderr
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.setOptionValue("solve_relaxation", True)
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return cls(path, highs.getObjectiveValue())

    def assert_solved_by(self, result):
        assert result["status"] == "optimal"
        assert abs(result["objective"] - self.optimum) <= 1e-6 * self.optimum


def read_json(path):
    return json.loads(path.read_text())


def has_checkpoint(folder):
    return any(folder.glob("checkpoint-*.ckpt"))


def wait_for(condition, explain=str):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain\n{explain()}"
        time.sleep(0.05)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def rank_of(process):
    variables = process.environ()
    return next((int(variables[name]) for name in ("OMPI_COMM_WORLD_RANK", "PMI_RANK") if name in variables), None)


def rank_processes(job):
    """A `Background`'s processes, by rank."""
    return {rank: process for process in job.descendants() if (rank := rank_of(process)) is not None}


def write_market_split(path):
    """Any choice of items is a solution, and the bound stays at 0 for hours."""
    weights = np.random.default_rng(0).integers(100, size=(7, 60))
    matrix, half = np.hstack([weights, np.eye(7), -np.eye(7)]), weights.sum(axis=1) // 2
    is_item = np.arange(74) < 60
    model = ppd.Model(1.0 * ~is_item, matrix, half, half, upper=np.where(is_item, 1, np.inf), integer=is_item)
    with ppd.Solver(model) as solver:
        solver.write(path)
    return path


class Background:
    """A command that logs to a file. When the block ends, so does everything that it started."""

    def __init__(self, command, log_path, **settings):
        self._log_path = log_path
        self._seen = set()
        settings = {"env": ENVIRONMENT, "stdin": subprocess.DEVNULL, "start_new_session": True} | settings
        # Tests run in the background of a shell inherit an ignored SIGINT, which a script could then not trap.
        settings["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        with open(log_path, "w") as log:
            self.process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, **settings)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.descendants():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.kill()
        self.process.wait()

    def log(self):
        return self._log_path.read_text(errors="replace")

    def descendants(self):
        """The living ones, with those seen before that have since lost their parent."""
        if self.process.poll() is None:
            self._seen.update(psutil.Process(self.process.pid).children(recursive=True))
        return list(filter(is_alive, self._seen))

    def wait_for(self, condition):
        """As `wait_for`, but fails as soon as the command ends."""

        def while_running():
            assert self.process.poll() is None, f"ended with code {self.process.returncode}\n{self.log()}"
            return condition()

        return wait_for(while_running, self.log)

    def exit_code(self):
        wait_for(lambda: self.process.poll() is not None, self.log)
        return self.process.returncode
