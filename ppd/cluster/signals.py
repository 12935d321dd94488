"""Requests to stop a solve early."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_on(request: threading.Event, *signals: signal.Signals) -> Iterator[None]:
    """Within the block these signals set `request`. Off the main thread, where Python takes no signals, nothing."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, lambda *_: request.set()) for number in signals if on_main_thread}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
