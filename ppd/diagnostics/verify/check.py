"""One line of the verdict."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    holds: bool
    detail: str
    required: bool = True
    """Whether the result fails without it."""
