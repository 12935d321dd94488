"""The HTTP routes. Only rank 0 serves them."""

import json
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, FastAPI, Query, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from fastapi.security import HTTPBearer

from ppd.core.errors import InputError, PpdError
from ppd.crew.writing.files import stored_table_bytes
from ppd.formats.result_file import result_from_json
from ppd.formats.table.writer import table_bytes
from ppd.service.http.gate import Gate, refuse
from ppd.service.http.pages import add_page_routes
from ppd.service.http.problems import problems
from ppd.service.http.submission import add_submit_route
from ppd.service.jobs.queue import JobQueue
from ppd.service.jobs.records import Activity, Answer, Health, Job, JobStatus, State
from ppd.service.jobs.spool import JobFolder
from ppd.service.refusal import Refusal
from ppd.service.settings import Settings
from ppd.version import __version__

_TABLE_TYPES = {
    "csv": "text/csv",
    "tsv": "text/tab-separated-values",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
# The report shows users' text, so it gets no origin of its own and can fetch nothing.
_REPORT_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def make_app(jobs: JobQueue, settings: Settings, ranks: int, activity: Callable[[], Activity]) -> FastAPI:
    app = FastAPI(
        title="ppd",
        version=__version__,
        summary="Solves very wide linear programs, one job at a time",
        docs_url=None,  # both load their scripts from the web
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.add_middleware(Gate, token=settings.token)
    for kind in (InputError, RequestValidationError, OSError):
        app.add_exception_handler(kind, lambda _, error: refuse(_as_refusal(error)))

    @app.get("/health")
    def health() -> Health:
        """What the ranks are doing, and the limits. Needs no token."""
        return Health(
            version=__version__,
            ranks=ranks,
            activity=activity(),
            queued=len(jobs.jobs("queued")),
            max_queue=jobs.max_queue,
            max_upload_bytes=settings.max_upload_bytes,
        )

    # The gate does the checking; the dependency only puts the token into the schema.
    guard = {401: "The token is missing or wrong"} if settings.token else {403: "The request is not for localhost"}
    router = APIRouter(
        prefix="/jobs",
        dependencies=[Depends(HTTPBearer(auto_error=False))] if settings.token else [],
        responses=problems(guard | {422: "A parameter is not valid"}),
    )
    add_submit_route(router, jobs, settings)
    _add_job_routes(router, jobs)
    app.include_router(router)
    add_page_routes(app, jobs)
    return app


def _add_job_routes(router: APIRouter, jobs: JobQueue) -> None:
    unknown = problems({404: "There is no such job"})
    no_result = unknown | problems({409: "The job has no result"})

    def output(job_id: str, choose: Callable[[JobFolder], Path]) -> bytes:
        job = jobs.job(job_id)
        if job.status is None:
            raise Refusal(HTTPStatus.CONFLICT, f"job {job.id} has no result: {job.error or f'it is {job.state}'}")
        try:
            return jobs.output(job.id, choose(jobs.spool.folder(job.id)))
        except FileNotFoundError as error:
            raise Refusal(HTTPStatus.NOT_FOUND, f"the spool does not hold this file of job {job.id}") from error

    @router.get("")
    def list_jobs(state: State | None = None) -> list[Job]:
        """All jobs, or those in one state, oldest first."""
        return jobs.jobs(state)

    @router.get("/{job_id}", responses=unknown)
    def status(
        job_id: str, skip_rounds: Annotated[int, Query(ge=0, description="Rounds seen before")] = 0
    ) -> JobStatus:
        """The job, with its rounds so far."""
        return jobs.status(job_id, skip_rounds)

    @router.get("/{job_id}/result", response_model=Answer, responses=no_result)
    def result(job_id: str) -> Response:
        """The result of a job that is done; or the best so far of one that was cancelled, or failed, after it began."""
        return Response(output(job_id, lambda folder: folder.result), media_type="application/json")

    @router.get(
        "/{job_id}/report", response_class=Response, responses=no_result | {200: {"content": {"text/html": {}}}}
    )
    def report(job_id: str) -> Response:
        """The result as one self-contained page."""
        page = output(job_id, lambda folder: folder.report)
        return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})

    no_table = problems({409: "The job has no solution, or one too long for a sheet"})
    table_types: dict[int | str, dict[str, Any]] = {
        200: {"content": {media_type: {} for media_type in _TABLE_TYPES.values()}}
    }

    @router.get("/{job_id}/table", response_class=Response, responses=unknown | no_table | table_types)
    def table(
        job_id: str,
        format: Literal["csv", "tsv", "xlsx"] = "csv",
        rows: Annotated[bool, Query(description="The rows, not the columns. A workbook has both")] = False,
    ) -> Response:
        """The chosen columns or a schedule's plan, as `--table` writes them."""
        if "plan" in (document := json.loads(output(job_id, lambda folder: folder.result))):
            return Response(stored_table_bytes(document, format), media_type=_TABLE_TYPES[format])
        answer = result_from_json(document)
        try:
            content = table_bytes(answer, format, rows=rows)
        except PpdError as error:
            raise Refusal(HTTPStatus.CONFLICT, str(error)) from error
        if content is None:
            raise Refusal(HTTPStatus.CONFLICT, f"job {job_id} has no solution: its status is {answer.status}")
        return Response(content, media_type=_TABLE_TYPES[format])

    @router.post("/{job_id}/cancel", responses=unknown)
    def cancel(job_id: str) -> Job:
        """A running job stops within seconds and keeps its best result. A job that is over stays as it is."""
        return jobs.cancel(job_id)

    @router.delete("/{job_id}", status_code=204, responses=unknown | problems({409: "The job is running"}))
    def delete(job_id: str) -> None:
        """Remove a job that is not running, with all its files."""
        jobs.delete(job_id)


def _as_refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, OSError):
        return Refusal(HTTPStatus.INSUFFICIENT_STORAGE, f"the server's spool failed: {error.strerror}")
    if isinstance(error, RequestValidationError):
        error = InputError("; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors()))
    return Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, str(error).encode(errors="replace").decode())
