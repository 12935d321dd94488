"""Which ranks hold a model's columns and solve its LP. The others would only cost time."""

from ppd.cluster.communicator import Communicator
from ppd.cluster.link import ONE_HOST, Link
from ppd.core.display import counted
from ppd.core.system.address_space import limits
from ppd.methods.shape import MOST_SMALL_NONZEROS, Shape
from ppd.numerics.normal.choice import TEAM_FROM_ROWS, factor_seconds

_MOST_NEAR_NONZEROS = 20_000_000
"""A larger model goes to every host whatever the link, for the sake of memory."""
_PASSES, _FACTORS, _EXCHANGES, _BYTES_PER_ROW = 20, 10, 250, 3000
"""Of a usual solve by the barrier."""


def most_looked_at(comm: Communicator) -> int:
    """The nonzeros beyond which the choice is always the same."""
    return _MOST_NEAR_NONZEROS if comm.hosts > 1 else MOST_SMALL_NONZEROS


def holders_for(shape: Shape, has_values: bool, comm: Communicator) -> list[int]:
    """Collective. Ranks beyond the cores are left out, unless each has a memory limit of its own."""
    if shape.stays_on_root(has_values):
        return [0]
    ranks = list(range(comm.size)) if comm.cores == comm.size or comm.any(bool(limits())) else comm.runnable
    near = [rank for rank in ranks if comm.places[rank].host == comm.places[0].host]
    if len(near) == len(ranks) or shape.size > _MOST_NEAR_NONZEROS:
        return ranks
    return ranks if _seconds(shape, len(ranks), comm.link, near) < _seconds(shape, len(near), ONE_HOST, near) else near


def described(holders: list[int], comm: Communicator) -> str:
    hosts = f"{comm.size} on {counted(comm.hosts, 'host')}" + (f", with {comm.link}" if comm.hosts > 1 else "")
    if len(holders) == comm.size:
        return f"{hosts}; all hold columns"
    cause = "there are no more cores" if len(holders) == comm.cores > 1 else "more would not save their messages' time"
    return f"{hosts}; {'rank 0 holds' if len(holders) == 1 else f'{len(holders)} hold'} the columns, since {cause}"


def _seconds(shape: Shape, ranks: int, link: Link, near: list[int]) -> float:
    seconds = _PASSES * shape.pass_seconds / ranks
    if shape.rows >= TEAM_FROM_ROWS:
        factor = factor_seconds(shape.rows)
        seconds += _FACTORS * min(factor(ranks, link), factor(len(near), ONE_HOST))
    return seconds + (link.seconds(ranks, _EXCHANGES, _BYTES_PER_ROW * shape.rows) if ranks > 1 else 0.0)
