"""Starts and stops the service: HTTP on a thread of rank 0, and a worker on every rank."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError
from ppd.service.access import is_loopback
from ppd.service.jobs.queue import JobQueue
from ppd.service.jobs.records import Activity
from ppd.service.jobs.spool import MARKER, Spool
from ppd.service.settings import Settings
from ppd.service.worker import Worker

_LAST_REQUESTS_SECONDS = 2  # how long requests under way may hold up a stop


def serve(settings: Settings, comm: Communicator, tell: Callable[[str], None], stop: threading.Event) -> None:
    """Collective; returns after SIGTERM, SIGINT or SIGUSR1. `stop` is set if one came while ppd was loading."""
    data = None if settings.data is None else settings.data.resolve()
    settings = replace(settings, spool=settings.spool.resolve(), data=data)
    with comm.together(), ExitStack() as held:
        jobs = None
        if comm.is_root:
            _check_folder(data)
            listener = held.enter_context(_listen(settings))
            jobs = JobQueue(held.enter_context(closing(Spool(settings.spool))), settings.max_queue, tell)
        settings = replace(settings, spool=comm.broadcast(settings.spool), data=comm.broadcast(data))
        if comm.any(not (settings.spool / MARKER).exists()):
            raise InputError("every rank must see the spool: put it on a shared file system", settings.spool)
        worker = Worker(comm, settings, jobs)
        worker.tell_of_silence(tell)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
            held.callback(signal.signal, number, signal.signal(number, lambda *_: worker.close()))
        if stop.is_set():
            worker.close()
        if jobs is not None:
            held.enter_context(_serving_http(listener, jobs, settings, comm.size, lambda: worker.activity))
            host, port = listener.getsockname()[:2]
            address = f"[{host}]" if ":" in host else host
            tell(f"serving http://{address}:{port} on {comm.size} rank{'s' * (comm.size > 1)}; spool {settings.spool}")
        worker.run()
    tell("stopped")


def _check_folder(data: Path | None) -> None:
    if data is not None and not data.is_dir():
        raise InputError("the data folder does not exist", data)


def _listen(settings: Settings) -> socket.socket:
    """Bound here rather than by uvicorn, so that a taken port is an error that all ranks hear of."""
    if settings.token is None and not is_loopback(settings.host):
        raise InputError(f"{settings.host!r} is not a loopback address, so it needs a token: set PPD_TOKEN")
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "the host name is not known"
        raise InputError(f"cannot listen on {settings.host}, port {settings.port}: {cause}") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def _serving_http(
    listener: socket.socket, jobs: JobQueue, settings: Settings, ranks: int, activity: Callable[[], Activity]
) -> Iterator[None]:
    import uvicorn  # here, so that the other ranks are spared the import

    from ppd.service.http.routes import make_app

    config = uvicorn.Config(
        make_app(jobs, settings, ranks, activity),
        log_level="error",
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=_LAST_REQUESTS_SECONDS,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(_LAST_REQUESTS_SECONDS + 1)
