"""The life of a job, from queued to over. Rank 0's HTTP threads and its solving thread meet here."""

import contextlib
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from http import HTTPStatus
from pathlib import Path
from typing import Any

from ppd.core.result import Finding, Result, Round
from ppd.core.system.atomic import replacing
from ppd.crew.plan import Plan
from ppd.crew.writing.files import plan_bytes
from ppd.crew.writing.summary import figures as plan_figures
from ppd.diagnostics.grounds import grounds_of
from ppd.diagnostics.report import render_report
from ppd.formats.result_file import result_text
from ppd.service.jobs.progress import Progress, is_worse
from ppd.service.jobs.records import Job, JobStatus, State, Summary
from ppd.service.jobs.spool import JobFolder, Spool
from ppd.service.refusal import Refusal

MOST_CRASHES = 3
"""A job under which the server has died this often, with no progress in between, is taken to be the cause."""
_UNSETTLED = ("time_limit", "round_limit", "interrupted", "no_solution", "numerical_error")


class JobQueue:
    """Every change is written to the spool as it is made. `tell` gets a line for the operator."""

    def __init__(self, spool: Spool, max_queue: int, tell: Callable[[str], None]) -> None:
        self.spool = spool
        self.max_queue = max_queue
        self._tell = tell
        self._lock = threading.RLock()
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._arriving = 0
        self._held: dict[str, dict[Path, bytes]] = {}
        """For each job whose record on disk is behind, the outputs that are not there either."""
        self._held_rounds: dict[str, list[Round]] = {}
        self._stop_running = threading.Event()
        self._progress: Progress | None = None
        """Of the running job, while crashes count against it."""
        self._best: Result | None = None
        jobs, damaged = spool.load()
        self._jobs = {job.id: job for job in jobs}
        for record in damaged:
            tell(f"warning: {record} cannot be read, so its job is left out")
        for job in jobs:
            if job.state == "running":
                self._recover(job)

    def jobs(self, state: State | None = None) -> list[Job]:
        with self._lock:
            return [job for job in self._jobs.values() if state in (None, job.state)]

    def job(self, job_id: str) -> Job:
        with self._lock:
            if job_id not in self._jobs:
                raise Refusal(HTTPStatus.NOT_FOUND, f"there is no job {job_id}")
            return self._jobs[job_id]

    def status(self, job_id: str, skip_rounds: int = 0) -> JobStatus:
        job = self.job(job_id)  # before the rounds, so that a job seen to be over comes with all of them
        ahead = sum(not other.is_over and other.number < job.number for other in self.jobs())
        with self._lock:  # first, since no round goes to the disk after one that is held
            held = list(self._held_rounds.get(job.id, ()))
        rounds = (self.spool.folder(job.id).rounds() + held)[skip_rounds:]
        return JobStatus(**dict(job), jobs_ahead=ahead if job.state == "queued" else 0, rounds=rounds)

    @contextlib.contextmanager
    def place(self) -> Iterator[JobFolder]:
        """Hold a place in the queue while a job arrives. Its folder is removed unless the block calls `add`."""
        with self._lock:
            if len(self.jobs("queued")) + self._arriving >= self.max_queue:
                raise Refusal(HTTPStatus.TOO_MANY_REQUESTS, f"the queue is full: its limit is {self.max_queue}")
            folder = self.spool.new_folder()
            self._arriving += 1
        try:
            yield folder
        finally:
            with self._lock:
                self._arriving -= 1
                added = folder.id in self._jobs
            if not added:
                folder.remove()

    def add(self, folder: JobFolder, **request: Any) -> Job:
        with self._lock:
            number = max((job.number for job in self._jobs.values()), default=0) + 1
            job = Job(id=folder.id, number=number, submitted=datetime.now(UTC), **request)
            folder.save(job)
            self._jobs[job.id] = job
            self._tell(f"job {job.id} queued: {job.name}")
        self.wake()
        return job

    def cancel(self, job_id: str) -> Job:
        """A queued job is over at once, a running one when the ranks have stopped."""
        with self._lock:
            job = self.job(job_id)
            if job.state == "queued":
                return self.end(job_id, "cancelled", cancel_requested=True)
            if job.state == "running":
                self._stop_running.set()
                return self._change(job_id, cancel_requested=True)
            return job

    def delete(self, job_id: str) -> None:
        with self._lock:
            if self.job(job_id).state == "running":
                raise Refusal(HTTPStatus.CONFLICT, f"job {job_id} is running: cancel it first")
            del self._jobs[job_id]
            self._held.pop(job_id, None)
            self._held_rounds.pop(job_id, None)
        self.spool.folder(job_id).remove()

    def wake(self) -> None:
        """End a `wait`. Safe in a signal handler."""
        self._wakes.put(None)

    def wait(self, seconds: float) -> None:
        """Sleep until a job is queued, but no longer than this."""
        if not self.jobs("queued"):
            with contextlib.suppress(queue.Empty):
                self._wakes.get(timeout=seconds)

    def start_next(self, stop: threading.Event) -> Job | None:
        """Mark the oldest queued job as running; cancelling it will set `stop`."""
        with self._lock:
            if not (queued := self.jobs("queued")):
                return None
            self._stop_running, job = stop, queued[0]
            self._progress = Progress(self.spool.folder(job.id).rounds(), job.maximize) if job.crashes else None
            self._best = self.spool.folder(job.id).load_best()
            self._tell(f"job {job.id} running")
            return self._change(job.id, state="running", started=datetime.now(UTC))

    def set_summary(self, job_id: str, summary: Summary) -> None:
        self._change(job_id, summary=summary)

    def add_notes(self, job_id: str, *notes: str) -> None:
        with self._lock:
            self._change(job_id, notes=list(dict.fromkeys([*self.job(job_id).notes, *notes])))

    def add_round(self, job_id: str, record: Round) -> None:
        """Once the disk has refused one round, the later ones wait in memory behind it."""
        with self._lock:
            if job_id in self._held_rounds or not self.spool.folder(job_id).add_round(record):
                self._held_rounds.setdefault(job_id, []).append(record)
            if self._progress is not None and self._progress.advances(record):
                self._progress = None
                self._change(job_id, crashes=0)

    def keep_best(self, job_id: str, result: Result) -> None:
        """On disk, for a job that will not get to its end. A resumed run may start from less than an earlier had."""
        if not is_worse(result, self._best, self.job(job_id).maximize):
            self._best = result
            self.spool.folder(job_id).save_best(result)

    def output(self, job_id: str, path: Path) -> bytes:
        with self._lock:
            content = self._held.get(job_id, {}).get(path)
        return path.read_bytes() if content is None else content

    def save_held(self) -> None:
        """Write what the disk refused before, if it now has room."""
        with self._lock:
            for job_id, files in list(self._held.items()):
                with contextlib.suppress(OSError):
                    if sum(map(len, files.values())) >= self.spool.free_bytes():
                        continue
                    for path, content in files.items():
                        _write(path, content)
                    self.spool.folder(job_id).save(self._jobs[job_id])
                    del self._held[job_id]
                    if self._jobs[job_id].is_over:
                        self.spool.folder(job_id).drop_inputs()

    def put_back(self, job_id: str, **changes: Any) -> None:
        """The running job was cut short by the server's end, and goes on after the next start."""
        with self._lock:
            if self.job(job_id).cancel_requested:
                self.end(job_id, "cancelled", **changes)
            else:
                self._change(job_id, state="queued", **changes)
                self._tell(f"job {job_id} queued to resume")

    def end(
        self,
        job_id: str,
        state: State,
        result: Result | None = None,
        findings: Sequence[Finding] = (),
        plan: Plan | None = None,
        **outcome: Any,
    ) -> Job:
        """A job that has no result, or stopped with a worse one, gets the best solution that any of its runs kept."""
        job, folder = self.job(job_id), self.spool.folder(job_id)
        if result is None:
            result = folder.load_best()
        elif result.status in _UNSETTLED and (best := folder.load_best()) and is_worse(result, best, job.maximize):
            result = replace(best, status=result.status, message=f"{result.message} The solution is an earlier run's.")
        if result is not None:
            outcome |= self._publish(job, result, list(findings), plan)
        with self._lock:
            job = self._change(job_id, state=state, finished=datetime.now(UTC), **outcome)
            self._tell(": ".join(filter(None, [f"job {job_id} {state}", job.error or job.status])))
        return job

    def _publish(self, job: Job, result: Result, findings: list[Finding], plan: Plan | None) -> dict[str, Any]:
        """Write the job's outputs, and return what its record says of them."""
        folder = self.spool.folder(job.id)
        if plan is None:
            content, report = (
                result_text(result).encode(),
                render_report(result, job.name, findings).encode(errors="backslashreplace"),
            )
        else:
            content, report = (plan_bytes(plan, format, job.name) for format in ("json", "html"))
        if self.spool.free_bytes() <= len(content) < self.spool.free_bytes() + folder.input_bytes():
            folder.drop_inputs()  # they have served; but while the result is only in memory, a restart needs them
        self._keep(job.id, folder.result, content)
        self._keep(job.id, folder.report, report)
        figures = {name: getattr(result, name) for name in ("status", "message", "objective", "bound", "gap")}
        notes = list(dict.fromkeys([*job.notes, *result.notes]))
        remarks = (
            {"grounds": grounds_of(result), "findings": findings} if plan is None else {"figures": plan_figures(plan)}
        )
        return figures | {"notes": notes} | remarks

    def _keep(self, job_id: str, path: Path, content: bytes) -> None:
        """Write one of a job's outputs; or, on a full disk, hold it in memory until `save_held` succeeds."""
        try:
            _write(path, content)
        except OSError as error:
            with self._lock:
                self._held.setdefault(job_id, {})[path] = content
            self._tell(f"warning: {path} is kept in memory until it can be written: {error.strerror}")

    def _recover(self, job: Job) -> None:
        crashes = job.crashes + 1
        if crashes < MOST_CRASHES:
            self.put_back(job.id, crashes=crashes)
        else:
            error = (
                f"the server died {crashes} times under this job, which made no progress in between; it may need "
                "more memory than there is"
            )
            self.end(job.id, "failed", crashes=crashes, error=error)

    def _change(self, job_id: str, **changes: Any) -> Job:
        folder = self.spool.folder(job_id)
        with self._lock:
            job = self._jobs[job_id] = self._jobs[job_id].model_copy(update=changes)
            # While the record is behind, the inputs stay: the worst a restart can do is to run the job again.
            if self._held.get(job_id):
                return job
            try:
                folder.save(job)
            except OSError as error:
                self._held[job_id] = {}
                self._tell(f"warning: {folder.record} cannot be written: {error.strerror}")
                return job
        if job.is_over:
            folder.drop_inputs()
        return job


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
