"""Streams a request's body into the spool, within the limits."""

import asyncio
import os
from http import HTTPStatus
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request

from ppd.service.refusal import Refusal

SILENCE_SECONDS = 120
"""An upload holds a place in the queue, so one that sends nothing for this long is dropped."""

SPARE_BYTES = 64 << 20
"""Disk that uploads leave free for checkpoints and results."""


async def receive_upload(request: Request, target: Path, max_bytes: int, free_bytes: int) -> None:
    def check(size: int) -> None:
        if size > max_bytes:
            raise Refusal(
                HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
                f"the upload is over the limit of {max_bytes:,} bytes: compress it, or put it in the data folder",
            )
        if size > free_bytes - SPARE_BYTES:
            raise Refusal(HTTPStatus.INSUFFICIENT_STORAGE, "the server's disk has no room for this upload")

    if request.headers.get("content-type", "").startswith("multipart/"):
        raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send the file itself as the body, not a form")
    check(int(request.headers.get("content-length", 0)))
    target.parent.mkdir()
    chunks = request.stream()
    try:
        with target.open("xb") as file:
            while chunk := await asyncio.wait_for(anext(chunks), SILENCE_SECONDS):
                check(file.tell() + len(chunk))
                await run_in_threadpool(file.write, chunk)
            file.flush()
            await run_in_threadpool(os.fsync, file.fileno())
    except (ClientDisconnect, TimeoutError) as error:
        raise Refusal(HTTPStatus.REQUEST_TIMEOUT, "the upload broke off") from error
