"""Requests to stop a solve early."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NoReturn

from ppd.core.errors import Stopped

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
_ACTION_BYTES = 256  # more than any system's `struct sigaction`


def stop_on(request: threading.Event, *signals: signal.Signals) -> AbstractContextManager[None]:
    """Within the block these signals set `request`."""
    return _handling(request.set, signals)


@contextmanager
def stop_on_unclaimed(request: threading.Event, *signals: signal.Signals) -> Iterator[None]:
    """`stop_on`, for those of the signals that the program has left as they were.

    Python knows of no handler that C code has set, as MPICH does for SIGUSR1, so C puts the old ones back.
    """
    import ctypes

    actions = {n: ctypes.create_string_buffer(_ACTION_BYTES) for n in signals if signal.getsignal(n) == signal.SIG_DFL}
    for number, action in actions.items():
        ctypes.pythonapi.sigaction(number, None, action)
    try:
        with stop_on(request, *actions):
            yield
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, action in actions.items():
                ctypes.pythonapi.sigaction(number, action, None)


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
