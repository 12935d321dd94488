"""One line of the verdict."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    holds: bool
    detail: str
    required: bool = True
    """Whether the result fails without it."""
    checked: bool = True
    """False for what a result says that it rests on, which cannot be tested."""

    @classmethod
    def on_trust(cls, name: str, detail: str) -> "Check":
        return cls(name, True, detail, checked=False)
