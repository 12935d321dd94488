"""The life of a job, from queued to over. Rank 0's HTTP threads and its solving thread meet here."""

import contextlib
import queue
import threading
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any

from ppd.service.jobs.records import Job, JobStatus, State, Summary
from ppd.service.jobs.spool import JobFolder, Spool
from ppd.service.refusal import Refusal

MOST_CRASHES = 3
"""A job under which the server has died this often is taken to be the cause, and is not run again."""


class JobQueue:
    """Every change is written to the spool as it is made. `tell` gets a line for the operator."""

    def __init__(self, spool: Spool, max_queue: int, tell: Callable[[str], None]) -> None:
        self.spool = spool
        self.max_queue = max_queue
        self._tell = tell
        self._lock = threading.RLock()
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._arriving = 0
        self._stop_running = threading.Event()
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
        rounds = self.spool.folder(job.id).rounds()[skip_rounds:]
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
            self._stop_running = stop
            self._tell(f"job {queued[0].id} running")
            return self._change(queued[0].id, state="running", started=datetime.now(UTC))

    def set_summary(self, job_id: str, summary: Summary) -> None:
        self._change(job_id, summary=summary)

    def put_back(self, job_id: str, **changes: Any) -> None:
        """The running job was cut short by the server's end, and goes on after the next start."""
        with self._lock:
            if self.job(job_id).cancel_requested:
                self.end(job_id, "cancelled", **changes)
            else:
                self._change(job_id, state="queued", **changes)
                self._tell(f"job {job_id} queued to resume")

    def end(self, job_id: str, state: State, **outcome: Any) -> Job:
        with self._lock:
            job = self._change(job_id, state=state, finished=datetime.now(UTC), **outcome)
            self._tell(": ".join(filter(None, [f"job {job_id} {state}", job.error or job.status])))
        return job

    def _recover(self, job: Job) -> None:
        crashes = job.crashes + 1
        if crashes < MOST_CRASHES:
            self.put_back(job.id, crashes=crashes)
        else:
            error = f"the server died {crashes} times while running this job; it may need more memory than there is"
            self.end(job.id, "failed", crashes=crashes, error=error)

    def _change(self, job_id: str, **changes: Any) -> Job:
        folder = self.spool.folder(job_id)
        with self._lock:
            job = self._jobs[job_id] = self._jobs[job_id].model_copy(update=changes)
            try:
                folder.save(job)
            except OSError as error:  # the inputs stay, so the worst a restart can do is to run the job again
                self._tell(f"warning: {folder.record} cannot be written: {error.strerror}")
                return job
        if job.is_over:
            folder.drop_inputs()
        return job
