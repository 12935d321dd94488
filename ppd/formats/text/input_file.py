"""A file, pipe or standard input that can be waited for without going deaf to a request to stop."""

import os
import select
import stat
from collections.abc import Callable

STANDARD_INPUT = "-"

_POLL_MILLISECONDS = 100


class InputFile:
    """`tick` is called before each read, and every so often while a pipe has nothing to give. It may raise."""

    def __init__(self, path: str | os.PathLike[str], tick: Callable[[], None]) -> None:
        self.tick = tick
        # Without O_NONBLOCK, opening a FIFO would wait for its writer.
        self.descriptor = os.dup(0) if path == STANDARD_INPUT else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        status = os.fstat(self.descriptor)
        self._is_regular, self._has_begun = stat.S_ISREG(status.st_mode), False
        self.size = status.st_size if self._is_regular and path != STANDARD_INPUT else None
        """None unless the file can be read at any offset."""

    def close(self) -> None:
        os.close(self.descriptor)

    def read(self, size: int) -> bytes:
        """Shorter than `size` only at the end."""
        data = b""
        while len(data) < size and (more := self._read_some(size - len(data))):
            data += more
        return data

    def _read_some(self, size: int) -> bytes:
        poll = select.poll()
        poll.register(self.descriptor, select.POLLIN)
        while True:
            self.tick()
            # A FIFO reads as ended until its writer comes, so at first only a poll can tell.
            may_try = self._is_regular or (self._has_begun and not os.get_blocking(self.descriptor))
            if may_try or poll.poll(_POLL_MILLISECONDS):
                try:
                    data = os.read(self.descriptor, size)
                except BlockingIOError:
                    poll.poll(_POLL_MILLISECONDS)
                else:
                    self._has_begun = True
                    return data
