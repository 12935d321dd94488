"""Hands jobs to the service, and follows, fetches and removes them. Needs neither MPI nor numba."""

import json
import os
import select
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx

from ppd.core.errors import InputError, PpdError, Stopped
from ppd.core.options import Options
from ppd.core.result import Result
from ppd.formats.result_file import result_from_json
from ppd.service.jobs.options import options_text
from ppd.service.jobs.records import Health, Job, JobStatus
from ppd.service.proxy import transport_for
from ppd.service.store_archive import archive_parts

OUTAGE_SECONDS = 600
"""How long a job is waited for while its server does not answer; a restarted server resumes it."""

_STANDARD_INPUT = Path("/dev/stdin")
_CHUNK_BYTES = 1 << 20
_POLL_MILLISECONDS = 200
_TIMEOUT = httpx.Timeout(120, connect=10)
_BUSY = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.REQUEST_TIMEOUT)
_GATEWAY_FAULTS = (HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.GATEWAY_TIMEOUT)


class Unreachable(PpdError):
    """The server gave no answer."""


@dataclass(frozen=True)
class Order:
    """What a job is to solve, and how."""

    model: str
    format: str | None
    cover: bool
    rows: str | None
    options: Options


class Client:
    def __init__(self, url: str, token: str | None) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        try:
            parts = urlsplit(self.url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError("expected one such as http://localhost:8000")
            base_url = httpx.URL(self.url)
        except (ValueError, httpx.InvalidURL) as error:
            raise InputError(f"{url!r} is not a server's URL: {error}") from None
        headers = {} if token is None else {"Authorization": f"Bearer {token}"}
        self._http = httpx.Client(base_url=base_url, headers=headers, timeout=_TIMEOUT, transport=transport_for(parts))

    def close(self) -> None:
        self._http.close()

    def health(self, patience: float = 0.0, tell: Callable[[str], None] = lambda _: None) -> Health:
        """A server that does not answer may be starting, so it is asked again for `patience` seconds."""
        deadline, told = time.monotonic() + patience, False
        while True:
            try:
                return Health.model_validate(self._call("GET", "/health"))
            except Unreachable as error:
                if time.monotonic() >= deadline:
                    raise
                if not told:
                    tell(f"Waiting up to {patience:g} seconds for the server to start ({error})")
                    told = True
            time.sleep(_POLL_MILLISECONDS / 1000)

    def jobs(self) -> list[Job]:
        return [Job.model_validate(job) for job in self._call("GET", "/jobs")]

    def cancel(self, job: Job) -> Job:
        return Job.model_validate(self._call("POST", f"/jobs/{job.id}/cancel"))

    def delete(self, job: Job) -> None:
        self._send("DELETE", f"/jobs/{job.id}")

    def upload(self, order: Order, progress: Callable[[int, int | None], None]) -> Job:
        """`progress` may raise, to give the upload up."""
        if order.model == order.rows == "-":
            raise InputError("the model and its rows cannot both come from standard input")
        path, start, query = _local(order.model), _start_bytes(order.options), _query(order)
        rows = b"" if order.rows is None else _read_whole(order.rows, progress)
        if order.rows is not None:
            query |= {"rows": _file_name(_local(order.rows)), "rows_bytes": len(rows)}
        try:
            parts: list[bytes | Path] = [start, rows, *(archive_parts(path) if path.is_dir() else [path])]
            size = None  # of a pipe
            if path != _STANDARD_INPUT and (path.is_dir() or path.is_file()):
                size = sum(len(part) if isinstance(part, bytes) else part.stat().st_size for part in parts)
            path.stat()
            query |= {"name": _file_name(path), "start_bytes": len(start)}
            if path.is_dir():
                query.setdefault("format", "store")
            headers = {"Content-Type": "application/octet-stream"} | ({"Content-Length": str(size)} if size else {})
            body = _chunks(parts, size, progress)
            return Job.model_validate(self._call("POST", "/jobs", params=query, headers=headers, content=body))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", order.model) from error

    def submit_path(self, order: Order) -> Job:
        """The order's files are in the server's data folder."""
        start = _start_bytes(order.options)
        query = _query(order) | {"path": order.model, "start_bytes": len(start)}
        return Job.model_validate(self._call("POST", "/jobs", params=query, content=start))

    def follow(self, job: Job, stop: threading.Event, tell: Callable[[str], None]) -> Iterator[JobStatus]:
        """The job's status until it is over, each with only the new rounds. Setting `stop` cancels it."""
        seen, began, lost = 0, time.monotonic(), None
        while True:
            try:
                if stop.is_set() and not job.cancel_requested:
                    self.cancel(job)
                job = JobStatus.model_validate(self._call("GET", f"/jobs/{job.id}", params={"skip_rounds": seen}))
            except Unreachable as error:
                if lost is None:
                    lost = time.monotonic()
                    tell(f"the server does not answer; waiting up to {OUTAGE_SECONDS // 60} minutes for it")
                if stop.is_set():
                    tell(f"job {job.id} could not be cancelled, and goes on when the server is back")
                    raise Stopped("interrupted") from error
                if time.monotonic() - lost > OUTAGE_SECONDS:
                    raise Unreachable(f"{error}; job {job.id} goes on when the server is back") from error
            else:
                seen, lost = seen + len(job.rounds), None
                yield job
                if job.is_over:
                    return
            time.sleep(min(0.02 + (time.monotonic() - began) / 20, 1.0))  # a short job is noticed at once

    def result(self, job: Job) -> Result:
        return result_from_json(self._call("GET", f"/jobs/{job.id}/result"))

    def download(self, job: Job, file: str, **query: str) -> bytes:
        return self._send("GET", f"/jobs/{job.id}/{file}", params=query).content

    def _call(self, method: str, route: str, **request: Any) -> Any:
        response = self._send(method, route, **request)
        try:
            return response.json()
        except ValueError:
            raise self._stranger(response) from None

    def _send(self, method: str, route: str, **request: Any) -> httpx.Response:
        try:
            response = self._http.request(method, route, **request)
        except httpx.TransportError as error:
            raise Unreachable(f"no answer from {self.url}: {str(error) or type(error).__name__}") from error
        if response.status_code in _GATEWAY_FAULTS:
            raise Unreachable(f"no answer from {self.url}: {response.reason_phrase}")
        if response.is_success:
            return response
        try:
            detail = response.json()["detail"]
        except (ValueError, KeyError, TypeError):
            raise self._stranger(response) from None
        kind = InputError if response.is_client_error and response.status_code not in _BUSY else PpdError
        raise kind(f"{detail} (HTTP {response.status_code} from {self.url})")

    def _stranger(self, response: httpx.Response) -> PpdError:
        if response.status_code == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            return PpdError(f"a proxy at {self.url} refuses an upload of this size (HTTP 413): raise its limit")
        return PpdError(f"{self.url} does not answer as ppd does (HTTP {response.status_code})")


def _query(order: Order) -> dict[str, str | int]:
    given: dict[str, str | int | None] = {"format": order.format, "cover": order.cover or None, "rows": order.rows}
    given["options"] = options_text(order.options)
    return {key: value for key, value in given.items() if value is not None}


def _local(name: str) -> Path:
    return _STANDARD_INPUT if name == "-" else Path(name)


def _file_name(path: Path) -> str:
    return os.fsencode(os.path.abspath(path)).decode(errors="replace").rpartition(os.sep)[2]


def _read_whole(name: str, progress: Callable[[int, int | None], None]) -> bytes:
    """Its length is sent first, and a pipe's is not known until its end."""
    try:
        return b"".join(_chunks([_local(name)], None, progress))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", name) from error


def _start_bytes(options: Options) -> bytes:
    start = options.start_solution
    return b"" if start is None else json.dumps({name: float(value) for name, value in start.items()}).encode()


def _chunks(
    parts: list[bytes | Path], size: int | None, progress: Callable[[int, int | None], None]
) -> Iterator[bytes]:
    sent = 0
    for part in parts:
        for chunk in [part] if isinstance(part, bytes) else _read(part):
            sent += len(chunk)
            progress(sent, size)
            if chunk:
                yield chunk


def _read(path: Path) -> Iterator[bytes]:
    """While a pipe stalls, this yields no bytes five times a second, so that the caller can hear a stop."""
    descriptor = os.dup(0) if path == _STANDARD_INPUT else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        poller = select.poll()
        poller.register(descriptor, select.POLLIN)
        while True:
            if not poller.poll(_POLL_MILLISECONDS):
                yield b""
            elif chunk := os.read(descriptor, _CHUNK_BYTES):
                yield chunk
            else:
                return
    finally:
        os.close(descriptor)
