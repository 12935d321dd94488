"""The errors ppd raises."""

from os import PathLike
from typing import Literal

StopReason = Literal["time_limit", "interrupted"]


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


class RankLost(PpdError):
    """A stop is due and a rank is silent. Raised on rank 0 alone, which can send no more, and must end the job."""

    def __init__(self, silence: str, status: StopReason) -> None:
        super().__init__(silence, status)
        self.silence, self.status = silence, status

    def __str__(self) -> str:
        return f"{self.silence}, so the job was ended"

    @property
    def message(self) -> str:
        """For the result."""
        cause = "The time limit was reached" if self.status == "time_limit" else "The solve was interrupted"
        return f"{cause}, and {self.silence}: this is the best that rank 0 had kept."
