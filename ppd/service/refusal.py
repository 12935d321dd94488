"""The error behind every answer that is not a success."""

from http import HTTPStatus

from ppd.core.errors import InputError


class Refusal(InputError):
    """A request that the service turns down, with the HTTP status that says why."""

    def __init__(self, status: HTTPStatus, cause: str) -> None:
        super().__init__(cause)
        self.args = (status, cause)  # so that it can travel between ranks
        self.status = status
