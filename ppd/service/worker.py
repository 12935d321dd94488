"""What every rank does while the service is up: wait for a job, solve it with the others, wait again."""

import contextlib
import gc
import math
import os
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ppd.cluster.communicator import Communicator
from ppd.core.display import model_notes
from ppd.core.errors import InputError, PpdError, RankLost, Stopped
from ppd.core.options import Options
from ppd.core.result import Finding, Result, Round
from ppd.core.system.atomic import check_writable
from ppd.crew.plan import Plan
from ppd.diagnostics.after_solve import findings_of
from ppd.engine.chosen import chosen_columns
from ppd.engine.loaded_model import LoadedModel
from ppd.engine.stoppable_loader import StoppableLoader
from ppd.formats.common.suffixes import split_name
from ppd.formats.open import open_model
from ppd.service.jobs.inputs import Inputs
from ppd.service.jobs.queue import JobQueue
from ppd.service.jobs.records import Activity, Job, Summary
from ppd.service.jobs.spool import JobFolder
from ppd.service.pairing import plan_for
from ppd.service.settings import Settings
from ppd.service.warm_up import warm_up

# Idle ranks meet this often, to learn of a signal that reached only one of them. Each meeting restarts their
# naps from the shortest, which is where their idle CPU goes.
_ROLL_CALL_SECONDS = 1.0
_FETCHING_SECONDS = 3.0  # a client that follows a job asks every second


class Worker:
    """Only rank 0 has `jobs`; it hands each job to the others, and keeps the records."""

    def __init__(self, comm: Communicator, settings: Settings, jobs: JobQueue | None) -> None:
        self._comm, self._settings, self._jobs = comm, settings, jobs
        self._closing = False
        self._stop = threading.Event()
        self.activity: Activity = "warming"

    def tell_of_silence(self, tell: Callable[[str], None]) -> None:
        """What rank 0 has to say about a silent rank goes to the operator, and into the running job's notes."""

        def say(text: str) -> None:
            tell(text)
            for job in jobs.jobs("running"):
                jobs.add_notes(job.id, text.removeprefix("warning: ").removeprefix("error: "))

        if self._comm.lookout is not None and self._jobs is not None:
            jobs, self._comm.lookout.say = self._jobs, say

    def close(self) -> None:
        """Stop the running job so that it resumes later, and end `run` on every rank. For a signal handler."""
        self._closing = True
        self._stop.set()
        if self._jobs is not None:
            self._jobs.wake()

    def run(self) -> None:
        """Raises `RankLost` on rank 0 once a stop is due and a rank is silent. The queue waits for a new server."""
        with self._comm.stopping_at(self._stop):
            warm_up(self._stop, self._comm)
        gc.collect()
        gc.freeze()  # makes the collection after each job cheap
        while True:
            self.activity = "idle"
            self._stop = threading.Event()
            if self._closing:
                self._stop.set()
            if self._jobs is not None:
                self._jobs.save_held()
                self._jobs.wait(0 if self._closing else _ROLL_CALL_SECONDS)
            with self._comm.stopping_at(self._stop):
                if self._comm.any(self._closing):
                    return
            self._run_next()
            if self._comm.lost is not None:
                time.sleep(0 if self._closing else _FETCHING_SECONDS)
                raise self._comm.lost

    def _run_next(self) -> None:
        job = None if self._jobs is None else self._jobs.start_next(self._stop)
        with self._comm.stopping_at(self._stop, _deadline(job)):
            try:
                job = self._comm.broadcast(job)
            except RankLost:
                if self._jobs is not None and job is not None:
                    self._jobs.put_back(job.id)
                return
        if job is not None:
            self.activity = "solving"
            with self._comm.stopping_at(self._stop, _deadline(job)):
                self._run_job(job)
            gc.collect()

    def _run_job(self, job: Job) -> None:
        folder = JobFolder(self._settings.spool, job.id)
        inputs, result = Inputs.uploaded(job, folder), None
        findings: list[Finding] = []
        plan: Plan | None = None
        try:
            with contextlib.suppress(RankLost), self._comm.together():
                if job.source == "data":  # again, since links may have changed while the job waited
                    inputs = self._comm.on_root(lambda: Inputs.in_data_folder(job, folder, self._settings.data))
                if job.pair is None:
                    result, findings = self._solve(job, folder, inputs)
                else:
                    plan = plan_for(inputs, self._comm, self._stop, self._jobs)
                    result = plan.result if plan else None
            if self._jobs is not None:
                self._conclude(self._jobs, job.id, result and inputs.result_for_user(result), findings, plan)
        except Exception as error:
            if self._jobs is not None:
                cause = str(error) if isinstance(error, PpdError) else traceback.format_exception_only(error)[-1]
                cause = inputs.for_user(cause.strip())
                self._jobs.end(job.id, "failed", error=cause, bad_input=isinstance(error, InputError))

    @staticmethod
    def _conclude(
        jobs: JobQueue, job_id: str, result: Result | None, findings: list[Finding], plan: Plan | None
    ) -> None:
        """Only a cancel and the server's end interrupt a job. A schedule's job then begins again."""
        if result is not None and result.status != "interrupted":
            jobs.end(job_id, "done", result, findings, plan)
        elif jobs.job(job_id).cancel_requested:
            jobs.end(job_id, "cancelled", result, findings, plan)
        else:
            if result is not None and result.solution is not None and plan is None:
                jobs.keep_best(job_id, result)
            jobs.put_back(job_id)

    def _solve(self, job: Job, folder: JobFolder, inputs: Inputs) -> tuple[Result, list[Finding]]:
        def on_round(record: Round) -> None:
            if self._jobs is not None:
                self._jobs.add_round(job.id, record)

        def on_note(*notes: str) -> None:
            if self._jobs is not None and notes:
                self._jobs.add_notes(job.id, *map(inputs.for_user, notes))

        def keep(best: Result) -> None:
            if self._jobs is not None:
                self._jobs.keep_best(job.id, inputs.result_for_user(best))

        _forget_peak_memory()
        start = self._comm.on_root(folder.load_start_solution)
        options = Options(**job.options, start_solution=start, checkpoint=folder.checkpoint)
        loader = StoppableLoader(self._comm, options, self._stop, time.perf_counter())
        try:
            loaded = loader.load(
                lambda progress: open_model(
                    inputs.model, self._comm, job.format, progress, cover=job.cover, rows=inputs.sides.get("rows")
                )
            )
        except (Stopped, RankLost) as stopped:
            return loader.stopped_result(stopped), []
        if self._jobs is not None:
            self._jobs.set_summary(job.id, _summary(loaded, inputs))
        options, own_notes = loader.remaining_options(), []
        if fault := self._comm.on_root(lambda: _why_unwritable(folder.checkpoint)):
            options, own_notes = replace(options, checkpoint=None), [f"this run keeps no checkpoints: {fault}"]
        on_note(*model_notes(loaded.header, options.integer), *own_notes)
        result = loaded.solve(options, on_round, on_note, keep=keep)
        result = replace(result, notes=result.notes + own_notes)
        if result.solution is not None and result.chosen is None:  # a table may be asked for when the model has gone
            with contextlib.suppress(RankLost):
                chosen = chosen_columns(result.solution.ids, loaded.shard, self._comm, any_size=True)
                result = replace(result, chosen=chosen)
        return result, findings_of(loaded, result) if self._comm.is_root else []


def _deadline(job: Job | None) -> float:
    return time.perf_counter() + (math.inf if job is None else job.options.get("time_limit", math.inf))


def _why_unwritable(checkpoints: Path) -> str | None:
    try:
        checkpoints.mkdir(exist_ok=True)
        check_writable(checkpoints / "probe")
    except (OSError, PpdError) as error:
        return getattr(error.__cause__ or error, "strerror", None)
    return None


def _summary(loaded: LoadedModel, inputs: Inputs) -> Summary:
    header = loaded.header
    named_after_file = header.name == split_name(inputs.model.name)[0]
    return Summary(
        name=split_name(os.path.basename(inputs.job.name))[0] if named_after_file else header.name,
        maximize=header.maximize,
        row_count=header.row_count,
        column_count=header.column_count,
        nonzeros=loaded.nonzeros,
        integer_columns=header.integer_columns,
        notes=[inputs.for_user(note) for note in header.notes],
    )


def _forget_peak_memory() -> None:
    """So that a result's peak is its own job's. Linux only."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
