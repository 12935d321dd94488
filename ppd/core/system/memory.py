"""How much more memory a process can get, from its machine, its control groups and its `ulimit`."""

import contextlib
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from ppd.core.display import memory
from ppd.core.system.address_space import limits, used

_MEMBERSHIPS, _CONTROL_GROUPS = "/proc/self/cgroup", "/sys/fs/cgroup"
_GROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
"""By controller, which version 2 leaves empty: the limit, the use, and the prefix of the figures in memory.stat."""


class Room(NamedTuple):
    bytes: int
    limit: str
    """What sets it."""

    def __str__(self) -> str:
        return f"{self.limit} leaves {memory(self.bytes)}"


def room(sharers: int = 1) -> Room:
    """The tightest of them. `sharers` ranks divide the machine and its groups, while each has a `ulimit` of its own."""
    shared = [Room(_machine_free(), "the machine")]
    shared += [Room(free, "the memory limit of the job or container") for free in _groups_free()]
    rooms = [Room(free // sharers, limit) for free, limit in shared]
    rooms += [Room(max(0, limit - used(flag)), f"`ulimit {flag}`") for flag, limit in limits().items()]
    return min(rooms)


def available_memory(sharers: int = 1) -> int:
    return room(sharers).bytes


def _machine_free() -> int:
    """What it has free, or could free."""
    with contextlib.suppress(OSError):  # importing psutil takes 9 ms
        if found := re.search(r"MemAvailable:\s*(\d+) kB", _text("/proc/meminfo")):
            return int(found[1]) * 1024
    import psutil

    return int(psutil.virtual_memory().available)


def _groups_free() -> Iterator[int]:
    """In this process's control group and those above it. A container sees only the lowest few, at the top."""
    with contextlib.suppress(OSError):
        for controller, group in re.findall(r"^\d+:(|memory):(.*)", _text(_MEMBERSHIPS), re.MULTILINE):
            steps = [step for step in group.split("/") if step]
            for depth in range(len(steps) + 1):
                with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                    yield _group_free(os.path.join(_CONTROL_GROUPS, controller, *steps[:depth]), controller)


def _group_free(folder: str, controller: str) -> int:
    """Cached files count as use, but the system gives them up before it kills."""
    limit_file, use_file, prefix = _GROUP_FILES[controller]
    limit, held = int(_text(f"{folder}/{limit_file}")), 0
    with contextlib.suppress(OSError, ValueError):
        cached = re.findall(
            rf"^{prefix}(?:active_file|inactive_file|slab_reclaimable) (\d+)", _text(f"{folder}/memory.stat"), re.M
        )
        held = int(_text(f"{folder}/{use_file}")) - sum(map(int, cached))
    return max(0, limit - max(0, held))


def _text(path: str) -> str:
    with open(path) as file:
        return file.read()
