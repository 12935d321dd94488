"""The route that queues a job."""

import re
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from ppd.core.errors import InputError
from ppd.formats.open import FORMATS
from ppd.service.data_folder import locate
from ppd.service.http.problems import problems
from ppd.service.http.upload import Body
from ppd.service.jobs.options import JOB_OPTIONS, check_start_solution, parse_options
from ppd.service.jobs.queue import JobQueue
from ppd.service.jobs.records import Job, PairSettings
from ppd.service.jobs.spool import SIDE_FILES, JobFolder
from ppd.service.settings import Settings
from ppd.service.store_archive import unpack_in_place

_MOST_START_BYTES = 32_000_000  # every rank holds it as a dictionary
_BODY = {
    "description": "The model file as it is, or an uncompressed tar of a store's files; left out with `path`. "
    "Before it come `start_bytes` of a start solution, and then the files `rows`, `rules`, `limits` and `zones`",
    "required": False,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}
_PROBLEMS = {
    403: "A path is not allowed",
    404: "A path does not exist",
    408: "The upload broke off",
    413: "The upload is too large",
    415: "The body is a form",
    429: "The queue is full",
    507: "The spool's disk is full",
}


class _Submission(BaseModel):
    name: str | None = Field(None, min_length=1, max_length=1024, description="The uploaded file's name")
    path: str | None = Field(None, min_length=1, max_length=1024, description="A model in the server's data folder")
    format: str | None = Field(None, description=f"One of {', '.join(FORMATS)}; by default the name tells")
    cover: bool = Field(False, description="A table's rows are >= 1, and not = 1")
    rows: str | None = Field(
        None,
        min_length=1,
        max_length=1024,
        description="A table of row, lower and upper: with `name` its file's name, with `path` its path",
    )
    rows_bytes: int | None = Field(None, ge=0, description="With `name`, the length of `rows` in the body")
    pair: bool = Field(False, description="The file is a flight schedule: make pairings, as `ppd pair` does")
    rules: str | None = Field(None, min_length=1, max_length=1024, description="With `pair`; named as `rows` is")
    rules_bytes: int | None = Field(None, ge=0, description="With `name`, the length of `rules` in the body")
    limits: str | None = Field(None, min_length=1, max_length=1024, description="With `pair`; named as `rows` is")
    limits_bytes: int | None = Field(None, ge=0, description="With `name`, the length of `limits` in the body")
    zones: str | None = Field(None, min_length=1, max_length=1024, description="With `pair`; named as `rows` is")
    zones_bytes: int | None = Field(None, ge=0, description="With `name`, the length of `zones` in the body")
    dates: Literal["dmy", "mdy"] | None = Field(None, description="With `pair`, the order of a date such as 1/2/2030")
    options: str = Field("{}", max_length=8192, description=f"A JSON object with any of {', '.join(JOB_OPTIONS)}")
    start_bytes: int = Field(
        0,
        ge=0,
        le=_MOST_START_BYTES,
        description="The body begins with this many bytes of JSON: a `start_solution` that is too long for `options`",
    )


def add_submit_route(router: APIRouter, jobs: JobQueue, settings: Settings) -> None:
    @router.post("", status_code=201, responses=problems(_PROBLEMS), openapi_extra={"requestBody": _BODY})
    async def submit(request: Request, response: Response, asked: Annotated[_Submission, Query()]) -> Job:
        """Queue a job: give `name` and the model as the body, or give `path`."""
        _check(asked, request)
        options = parse_options(asked.options)
        start = options.pop("start_solution", None)
        if start is not None and asked.start_bytes:
            raise InputError("give the start solution either in options or in the body")
        if asked.pair and (start is not None or asked.start_bytes):
            raise InputError("a schedule takes no start solution")
        names = {role: _printable(name) for role, name in _sides(asked).items()}
        for path in _data_paths(asked):
            await run_in_threadpool(locate, settings.data, path)
        with jobs.place() as folder:
            if start is not None:
                await run_in_threadpool(folder.save_start_solution, start)
            if asked.name is not None or asked.start_bytes:
                body = Body(request, settings.max_upload_bytes, jobs.spool.free_bytes())
                await _receive(body, asked, options, folder)
            job = await run_in_threadpool(
                jobs.add,
                folder,
                name=_printable(asked.name or asked.path or ""),
                source="data" if asked.name is None else "upload",
                format=asked.format,
                cover=asked.cover,
                rows=names.get("rows"),
                pair=PairSettings(dates=asked.dates, **names) if asked.pair else None,
                options=options,
            )
        response.headers["Location"] = f"jobs/{job.id}"  # relative, since a proxy may put a prefix before it
        return job


def _check(asked: _Submission, request: Request) -> None:
    if (asked.name is None) == (asked.path is None):
        raise InputError("give either name, with the model as the body, or path")
    if asked.format not in (None, *FORMATS):
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {asked.format!r}")
    if asked.path is not None:
        size = request.headers.get("content-length", "0")
        if size != str(asked.start_bytes) or "transfer-encoding" in request.headers:
            raise InputError("a job with a path takes no body, other than start_bytes of a start solution")
    if any(_printable(path) != path for path in _data_paths(asked)):
        raise InputError("path may not hold control characters")
    for role in SIDE_FILES:
        if (getattr(asked, f"{role}_bytes") is not None) != (role in _sides(asked) and asked.name is not None):
            what = "a table of rows" if role == "rows" else f"the {role}"
            raise InputError(f"to upload {what}, give name, {role} and {role}_bytes together")
    if asked.pair and (asked.format or asked.cover or asked.rows):
        raise InputError("format, cover and rows are for a model, and not for a schedule")
    if not asked.pair and (asked.dates or _sides(asked).keys() - {"rows"}):
        raise InputError("rules, limits, zones and dates are for a schedule: give pair=true too")


def _sides(asked: _Submission) -> dict[str, str]:
    return {role: name for role in SIDE_FILES if (name := getattr(asked, role)) is not None}


def _data_paths(asked: _Submission) -> list[str]:
    return [] if asked.path is None else [asked.path, *_sides(asked).values()]


async def _receive(body: Body, asked: _Submission, options: dict[str, Any], folder: JobFolder) -> None:
    if asked.start_bytes:
        await body.save(folder.start_solution, asked.start_bytes)
        await run_in_threadpool(lambda: check_start_solution(folder.start_solution.read_bytes(), options))
    if asked.name is not None:
        for role, name in _sides(asked).items():
            await body.save(folder.side_upload(role, _printable(name)), getattr(asked, f"{role}_bytes"))
        target = folder.upload(_printable(asked.name))
        await body.save(target)
        if asked.format == "store" or (asked.format is None and asked.name.endswith(".ppd")):
            await run_in_threadpool(unpack_in_place, target)


def _printable(name: str) -> str:
    """A name goes into logs and terminals, where control characters would act."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", name)
