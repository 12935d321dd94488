"""What the operator chooses when starting the service."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Settings:
    spool: Path
    port: int
    host: str = "127.0.0.1"
    data: Path | None = None
    token: str | None = field(default=None, repr=False)
    max_upload_bytes: int = 16_000_000_000
    max_queue: int = 100
