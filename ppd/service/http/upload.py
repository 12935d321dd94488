"""Streams a request's body into the spool, within the limits."""

import asyncio
import os
from collections.abc import AsyncIterator
from http import HTTPStatus
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request

from ppd.core.errors import InputError
from ppd.service.refusal import Refusal

SILENCE_SECONDS = 120
"""An upload holds a place in the queue, so one that sends nothing for this long is dropped."""

SPARE_BYTES = 64 << 20
"""Disk that uploads leave free for checkpoints and results."""


class Body:
    """A request's body, which may hold several files one after the other. Checks the headers when it is made."""

    def __init__(self, request: Request, max_bytes: int, free_bytes: int) -> None:
        self._max_bytes, self._free_bytes = max_bytes, free_bytes
        if request.headers.get("content-type", "").startswith("multipart/"):
            raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send the file itself as the body, not a form")
        self._check(int(request.headers.get("content-length", 0)))
        self._chunks: AsyncIterator[bytes] = request.stream()
        self._received, self._unread = 0, b""

    async def save(self, target: Path, size: int | None = None) -> None:
        """The next `size` bytes, or all that are left."""
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            while file.tell() != size and (chunk := await self._next(None if size is None else size - file.tell())):
                await run_in_threadpool(file.write, chunk)
            if size not in (None, file.tell()):
                raise InputError(f"the body ends {file.tell():,} bytes into a part of {size:,}")
            file.flush()
            await run_in_threadpool(os.fsync, file.fileno())

    async def _next(self, most: int | None) -> bytes:
        if not self._unread:
            try:
                self._unread = await asyncio.wait_for(anext(self._chunks, b""), SILENCE_SECONDS)
            except (ClientDisconnect, TimeoutError) as error:
                raise Refusal(HTTPStatus.REQUEST_TIMEOUT, "the upload broke off") from error
            self._received += len(self._unread)
            self._check(self._received)
        chunk = self._unread[:most]
        self._unread = self._unread[len(chunk) :]
        return chunk

    def _check(self, size: int) -> None:
        if size > self._max_bytes:
            raise Refusal(
                HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
                f"the upload is over the limit of {self._max_bytes:,} bytes: compress it, or put it in the data folder",
            )
        if size > self._free_bytes - SPARE_BYTES:
            raise Refusal(HTTPStatus.INSUFFICIENT_STORAGE, "the server's disk has no room for this upload")
