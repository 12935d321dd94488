"""What a browser loads: the page at /, its files and its plot, and /docs. None of it needs the web."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from fastapi import APIRouter, FastAPI, Response

from ppd import diagnostics
from ppd.core.result import Round
from ppd.diagnostics.charts import progress_chart, search_chart
from ppd.service.http.docs_page import render_docs
from ppd.service.jobs.queue import JobQueue
from ppd.service.jobs.records import JobStatus

_FOLDER = Path(__file__).parent.with_name("page")
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    # Only our own files run, and no other site may frame the page to steer its clicks.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

ASSETS = {
    f"/page/{file.name}": file
    for file in (Path(diagnostics.__file__).with_name("report.css"), *_FOLDER.iterdir())
    if file.suffix in (".css", ".js", ".svg")
}
"""They hold nothing about any job, so they need no token."""


def add_page_routes(app: FastAPI, jobs: JobQueue) -> None:
    """They are left out of the schema: they serve the page alone, and change with it."""
    router = APIRouter(include_in_schema=False)

    def serve(route: str, file: Path) -> None:
        content, media_type = file.read_bytes(), _MEDIA_TYPES[file.suffix]
        router.add_api_route(route, lambda: Response(content, media_type=media_type, headers=_HEADERS))

    for route, file in {"/": _FOLDER / "index.html", **ASSETS}.items():
        serve(route, file)

    @router.get("/docs")
    def docs() -> Response:
        return Response(render_docs(app.openapi()), media_type="text/html", headers=_HEADERS)

    @router.get("/page/plot/{job_id}")
    def plot(job_id: str) -> Response:
        return Response(_plot(jobs.status(job_id)), media_type="text/html", headers=_HEADERS)

    app.include_router(router)


def _plot(job: JobStatus) -> str:
    """The report's chart of the rounds so far."""
    rounds, earlier_runs = _on_one_clock(job.rounds)
    ran = 0.0 if job.started is None else ((job.finished or datetime.now(UTC)) - job.started).total_seconds()
    if chart := search_chart(rounds, earlier_runs + ran):
        return f"<h3>Incumbent and bound</h3>{chart}"
    if chart := progress_chart(rounds):
        return f"<h3>{'LP relaxation' if job.options.get('integer') else 'Objective and bound'}</h3>{chart}"
    return ""


def _on_one_clock(rounds: list[Round]) -> tuple[list[Round], float]:
    """A resumed run counts its seconds from 0 again. Also returns the seconds before the last run."""
    shifted, offset, last = [], 0.0, 0.0
    for record in rounds:
        if record.seconds < last:
            offset += last
        last = record.seconds
        shifted.append(replace(record, seconds=offset + last))
    return shifted, offset
