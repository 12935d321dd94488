"""Where a job's ranks run."""

import os
from typing import NamedTuple

from ppd.core.compiled import cache


class Place(NamedTuple):
    host: str
    cores: frozenset[int]
    arithmetic: str
    """Ranks that agree on this get the same bits from the same computation."""

    @classmethod
    def here(cls, is_alone: bool) -> "Place":
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
        arithmetic = "" if is_alone else cache.platform() + os.environ.get("OPENBLAS_CORETYPE", "")
        return cls(os.uname().nodename, frozenset(cores), arithmetic)


def one_for_each_core(places: list[Place]) -> list[int]:
    """The first ranks of each host that can all run at once."""
    hosts: dict[str, tuple[int, frozenset[int]]] = {}
    ranks = []
    for rank, place in enumerate(places):
        count, cores = hosts.get(place.host, (0, frozenset()))
        if count < len(cores | place.cores):
            hosts[place.host] = count + 1, cores | place.cores
            ranks.append(rank)
    return ranks
