"""Real servers on loopback, and models to hand them."""

import contextlib
import functools
import json
import re
import subprocess
import time

import httpx
import psutil

from tests.cluster.running import rank_of
from tests.random_models import covering_problem
from tests.support import DIET_MPS, ENVIRONMENT, ROOT, python_command

TOKEN = "a-token-for-tests"

DIET = DIET_MPS.encode()

# Flown exactly once each, the flights cost 10; with a cover 7; and 3 if the last one may be left out.
PAIRINGS = b"pairing,cost,flights\n=early,3,F1 F2\nlate,4,F2 F3\nsolo,7,F3\n"
OPTIONAL_FLIGHT = b"row,lower,upper\nF3,0,1\n"

# A column or two a round, so that a job is still running when the test acts on it.
SLOWLY = {"start": "cold", "subproblem_size": 1, "own_dual_columns": False}


def rail_text(problem):
    """A covering problem in OR-Library's layout."""
    matrix = problem.matrix
    lines = ["{} {}".format(*matrix.shape)]
    for j, cost in enumerate(problem.cost.tolist()):
        rows = matrix.indices[matrix.indptr[j] : matrix.indptr[j + 1]] + 1
        lines.append(" ".join(map(str, [cost, len(rows), *rows.tolist()])))
    return "\n".join(lines).encode()


@functools.cache
def endless_model():
    """With `SLOWLY`, it runs until the test stops it."""
    return rail_text(covering_problem(0, 400, 8000))


def until(condition, timeout=240):
    """The first true value of `condition()`. The timeout allows for a cold compile."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


class Server:
    def __init__(self, folder, *flags, ranks=2, port=0, program="ppd"):
        self.spool, self._log = folder / "spool", folder / "server.log"
        command = python_command("-m", program, "serve", "--port", port, "--spool", self.spool, *flags, ranks=ranks)
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=ROOT,
                env=ENVIRONMENT | {"PPD_TOKEN": TOKEN},
            )
        try:
            until(lambda: "serving" in self.log or self.process.poll() is not None)
            assert "serving" in self.log, self.log
        except BaseException:
            self.kill()
            raise
        self.url, self.port = re.search(r"http://\S+:(\d+)", self.log).group(0, 1)
        headers = {"Authorization": f"Bearer {TOKEN}"}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        self.kill()

    @property
    def log(self):
        return self._log.read_text()

    def rank(self, number):
        return next(p for p in psutil.Process(self.process.pid).children(recursive=True) if rank_of(p) == number)

    def kill(self):
        if self.process.poll() is None:
            family = [psutil.Process(self.process.pid), *psutil.Process(self.process.pid).children(recursive=True)]
            for member in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()
            self.process.wait()
            until(lambda: all(map(_is_gone, family)))

    def submit(self, name, content, **options):
        response = self.http.post("/jobs", params={"name": name, "options": json.dumps(options)}, content=content)
        assert response.status_code == 201, response.text
        return response.json()["id"]

    def status(self, job):
        return self.http.get(f"/jobs/{job}").json()

    def outcome(self, job):
        until(lambda: self.status(job)["state"] not in ("queued", "running"))
        return self.status(job)

    def result(self, job):
        self.outcome(job)
        return self.http.get(f"/jobs/{job}/result").raise_for_status().json()


def _is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE and process.num_threads() == 1
    except psutil.NoSuchProcess:
        return True
