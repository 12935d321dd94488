"""The HTTP routes. Only rank 0 serves them."""

import re
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.security import HTTPBearer
from starlette.concurrency import run_in_threadpool

from ppd.core.errors import InputError
from ppd.formats.open import FORMATS
from ppd.service.data_folder import locate
from ppd.service.http.gate import Gate, refuse
from ppd.service.http.upload import receive_upload
from ppd.service.jobs.options import JOB_OPTIONS, parse_options
from ppd.service.jobs.queue import JobQueue
from ppd.service.jobs.records import Activity, Answer, Health, Job, JobStatus, Problem, State
from ppd.service.jobs.spool import JobFolder
from ppd.service.refusal import Refusal
from ppd.service.settings import Settings
from ppd.service.store_archive import unpack_in_place
from ppd.version import __version__

_UPLOAD_BODY = {
    "description": "The model file as it is, or an uncompressed tar of a store's files. Left out with `path`",
    "required": False,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}
# The report shows users' text, so it gets no origin of its own and can fetch nothing.
_REPORT_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def make_app(jobs: JobQueue, settings: Settings, ranks: int, activity: Callable[[], Activity]) -> FastAPI:
    app = FastAPI(
        title="ppd",
        version=__version__,
        summary="Solves very wide linear programs, one job at a time",
        redoc_url=None,
        swagger_ui_oauth2_redirect_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.add_middleware(Gate, token=settings.token)
    for kind in (InputError, RequestValidationError, OSError):
        app.add_exception_handler(kind, lambda _, error: refuse(_as_refusal(error)))

    @app.get("/", include_in_schema=False)
    def home() -> Response:
        return RedirectResponse("docs")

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
        responses=_problems(guard | {422: "A parameter is not valid"}),
    )
    _add_submit_route(router, jobs, settings)
    _add_job_routes(router, jobs)
    app.include_router(router)
    return app


def _add_submit_route(router: APIRouter, jobs: JobQueue, settings: Settings) -> None:
    problems = {
        403: "`path` is not allowed",
        404: "`path` does not exist",
        408: "The upload broke off",
        413: "The upload is too large",
        415: "The body is a form",
        429: "The queue is full",
        507: "The spool's disk is full",
    }

    @router.post("", status_code=201, responses=_problems(problems), openapi_extra={"requestBody": _UPLOAD_BODY})
    async def submit(
        request: Request,
        response: Response,
        name: Annotated[
            str | None, Query(min_length=1, max_length=1024, description="The uploaded file's name")
        ] = None,
        path: Annotated[
            str | None, Query(min_length=1, max_length=1024, description="A model in the server's data folder")
        ] = None,
        format: Annotated[
            str | None, Query(description=f"One of {', '.join(FORMATS)}; by default the name tells")
        ] = None,
        options: Annotated[
            str, Query(max_length=8192, description=f"A JSON object with any of {', '.join(JOB_OPTIONS)}")
        ] = "{}",
    ) -> Job:
        """Queue a job: give `name` and the model as the body, or give `path`."""
        if (name is None) == (path is None):
            raise InputError("give either name, with the model as the body, or path")
        if format not in (None, *FORMATS):
            raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
        chosen = parse_options(options)
        if path is not None:
            if request.headers.get("content-length", "0") != "0" or "transfer-encoding" in request.headers:
                raise InputError("a job with a path takes no body")
            if _printable(path) != path:
                raise InputError("path may not hold control characters")
            await run_in_threadpool(locate, settings.data, path)
        shown, source = _printable(name or path or ""), "data" if name is None else "upload"
        with jobs.place() as folder:
            if name is not None:
                target = folder.upload(shown)
                await receive_upload(request, target, settings.max_upload_bytes, jobs.spool.free_bytes())
                if format == "store" or (format is None and name.endswith(".ppd")):
                    await run_in_threadpool(unpack_in_place, target)
            job = await run_in_threadpool(jobs.add, folder, name=shown, source=source, format=format, options=chosen)
        response.headers["Location"] = f"/jobs/{job.id}"
        return job


def _add_job_routes(router: APIRouter, jobs: JobQueue) -> None:
    unknown = _problems({404: "There is no such job"})
    no_result = unknown | _problems({409: "The job has no result"})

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
        """The result of a job that is done, or that was cancelled while it ran."""
        return Response(output(job_id, lambda folder: folder.result), media_type="application/json")

    @router.get(
        "/{job_id}/report", response_class=Response, responses=no_result | {200: {"content": {"text/html": {}}}}
    )
    def report(job_id: str) -> Response:
        """The result as one self-contained page."""
        page = output(job_id, lambda folder: folder.report)
        return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})

    @router.post("/{job_id}/cancel", responses=unknown)
    def cancel(job_id: str) -> Job:
        """A running job stops within seconds and keeps its best result. A job that is over stays as it is."""
        return jobs.cancel(job_id)

    @router.delete("/{job_id}", status_code=204, responses=unknown | _problems({409: "The job is running"}))
    def delete(job_id: str) -> None:
        """Remove a job that is not running, with all its files."""
        jobs.delete(job_id)


def _problems(descriptions: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Problem, "description": text} for status, text in descriptions.items()}


def _as_refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, OSError):
        return Refusal(HTTPStatus.INSUFFICIENT_STORAGE, f"the server's spool failed: {error.strerror}")
    if isinstance(error, RequestValidationError):
        error = InputError("; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors()))
    return Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, str(error).encode(errors="replace").decode())


def _printable(name: str) -> str:
    """A name goes into logs and terminals, where control characters would act."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", name)
