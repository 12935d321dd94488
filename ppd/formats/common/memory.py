"""Refusing a model that cannot fit, before the system kills the job for it."""

import contextlib
from pathlib import Path

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError
from ppd.core.system.address_space import available_memory, limits

_CONTROL_GROUPS = Path("/sys/fs/cgroup")


def least_bytes(columns: int, nonzeros: int = 0, has_values: bool = False) -> int:
    """What no solve can do without: an id and a cost for each column, and its entries."""
    return 16 * columns + (10 if has_values else 2) * nonzeros


def rank_memory(comm: Communicator) -> int:
    """This rank's share of what its machine has free, within the limits of its job or container."""
    free = min([available_memory(), *_group_limits()]) // comm.node_ranks
    return min(free, limits().get("-v", free))


def require_memory(needed: int, available: int, path: str, line: int | None = None) -> None:
    if needed > available:
        raise InputError(
            f"the model cannot fit in memory: it needs at least {needed / 1e9:,.1f} GB and {available / 1e9:,.1f} GB "
            "is free; spread it over more machines",
            path,
            line,
        )


def _group_limits() -> list[int]:
    """The memory limits of this process's control group and of those above it, in either version's layout."""
    found = []
    with contextlib.suppress(OSError):
        for entry in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = entry.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                below = Path(group.lstrip("/"))
                for folder in (below, *below.parents):
                    with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                        found.append(int((_CONTROL_GROUPS / controllers / folder / name).read_text()))
    return found
