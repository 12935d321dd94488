"""Refusing a model that cannot fit, before the system kills the job for it."""

from ppd.cluster.communicator import Communicator
from ppd.core.display import memory
from ppd.core.errors import InputError
from ppd.core.system.memory import available_memory, room


def least_bytes(columns: int, nonzeros: int = 0, has_values: bool = False) -> int:
    """What no solve can do without: an id and a cost for each column, and its entries."""
    return 16 * columns + (10 if has_values else 2) * nonzeros


def rank_memory(comm: Communicator) -> int:
    """This rank's share of what its machine, its job or container, and its `ulimit` leave free."""
    return available_memory(comm.node_ranks)


def require_memory(needed: int, available: int, path: str, line: int | None = None) -> None:
    if needed > available:
        limit = room().limit
        remedy = "spread it over more machines" if limit == "the machine" else f"raise {limit}, or use more machines"
        raise InputError(
            f"the model cannot fit in memory: it needs at least {memory(needed)} and {memory(available)} is free; "
            f"{remedy}",
            path,
            line,
        )
