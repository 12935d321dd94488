"""Test hosts on this machine, made by `tools/hosts.sh` beside the corpus. That needs root."""

import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def made_hosts(settings: Namespace, count: int) -> Iterator[Callable[..., list[str]]]:
    """Gives the launcher for a round trip in milliseconds, a rate such as `1gbit`, and the ranks on each host."""
    script = str(settings.corpus.resolve().parent / "tools" / "hosts.sh")
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path(), "/usr/sbin"])

    def launcher(milliseconds: float, rate: str = "", ranks: int = 1) -> list[str]:
        return ["env", f"PATH={path}", f"RATE={rate}", f"RANKS={ranks}", script, "run", str(milliseconds)]

    subprocess.run(["env", f"PATH={path}", script, "up", str(count)], check=True)
    try:
        yield launcher
    finally:
        subprocess.run(["env", f"PATH={path}", script, "down"], check=True)
