"""The errors ppd raises."""

from os import PathLike
from typing import Literal


class PpdError(Exception):
    """Something went wrong, and the message says what. Raised on every rank together."""


class InputError(PpdError, ValueError):
    """A bad model, file or option: exit code 2."""

    def __init__(self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(cause, path, line)
        self.cause, self.path, self.line = cause, path, line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        return f"{self.path}{'' if self.line is None else f', line {self.line}'}: {self.cause}"


class DiskFull(PpdError):
    """A file cannot be written for want of room, which is no fault of the input: exit code 1."""


class Stopped(PpdError):
    """A limit or an interrupt has come."""

    def __init__(self, status: Literal["time_limit", "round_limit", "interrupted"]) -> None:
        super().__init__(status)
        self.status = status
