"""Something worth knowing about a model or a solve."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    level: Literal["warning", "advice"]
    """A warning can cost accuracy or end the run; advice is about time."""
    topic: str
    """A fixed key, for scripts."""
    message: str
    remedy: str
