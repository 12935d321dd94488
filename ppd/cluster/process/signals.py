"""Requests to stop a solve early."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NoReturn

from ppd.core.errors import Stopped


def stop_on(request: threading.Event, *signals: signal.Signals) -> AbstractContextManager[None]:
    """Within the block these signals set `request`."""
    return _handling(request.set, signals)


def raising_on(*signals: signal.Signals) -> AbstractContextManager[None]:
    """Within the block these signals raise `Stopped`, which also ends a system call that waits. Not for collectives."""

    def stop() -> NoReturn:
        raise Stopped("interrupted")

    return _handling(stop, signals)


@contextmanager
def _handling(act: Callable[[], None], signals: tuple[signal.Signals, ...]) -> Iterator[None]:
    """Off the main thread, where Python takes no signals, nothing."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, lambda *_: act()) for number in signals if on_main_thread}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
