"""Which normal equations a model's rows get, and on how many ranks."""

from collections.abc import Callable

from ppd.cluster.communicator import Communicator
from ppd.cluster.link import ONE_HOST, Link
from ppd.cluster.team import Team
from ppd.core.columns import Columns
from ppd.numerics.normal.dense import DenseEquations
from ppd.numerics.normal.ordering import separate_rows
from ppd.numerics.normal.system import NormalEquations

TEAM_FROM_ROWS = 1200
"""Fewer rows have a dense factor in 10 ms, which neither iterations nor messages would shorten."""
_ROWS_PER_MEMBER = 500
"""That leaves each member one or two panels of a reduced core."""
_USUAL_LENGTH = 9
"""Of a column."""


def team_size(rows: int, ranks: int) -> int:
    return 1 if rows < TEAM_FROM_ROWS else min(ranks, rows // _ROWS_PER_MEMBER)


def members(rows: int, columns: Columns, comm: Communicator) -> list[int]:
    """Collective, given a first restricted master on rank 0.

    They are ranks with a core each that round as rank 0 does: on all hosts if that should be quicker, or on its own.
    """
    root = comm.places[0]
    alike = [rank for rank in comm.runnable if comm.places[rank].arithmetic == root.arithmetic]
    near = [rank for rank in alike if comm.places[rank].host == root.host]
    size = team_size(rows, len(alike))

    def pays() -> bool:
        seconds = factor_seconds(rows, columns)
        return seconds(size, comm.link) < seconds(len(near), ONE_HOST)

    if size > len(near) and comm.on_root(pays):
        return sorted(sorted(alike, key=lambda rank: rank not in near)[:size])
    return near[:size]


def factor_seconds(rows: int, columns: Columns | None = None) -> Callable[[int, Link], float]:
    """On so many ranks with such a link. Without columns to go by, it is that of a usual daily crew model."""
    from ppd.numerics.normal.parallel.direct import best_order, direct_seconds
    from ppd.numerics.normal.parallel.planner import DOUBLE, LEAST_CORE_SHARE, factor_traffic
    from ppd.numerics.normal.parallel.reduced import reduced_seconds
    from ppd.numerics.normal.parallel.tiling import Tiling

    core = int(LEAST_CORE_SHARE * rows)
    choices = [(reduced_seconds(rows, core, _USUAL_LENGTH, DOUBLE), Tiling.dense(core))]
    if columns is not None:
        band = best_order(columns, rows)[1]
        choices.append((direct_seconds(band, columns.lengths, DOUBLE), band))
    alone, tiling = min(choices, key=lambda choice: choice[0])

    def seconds(ranks: int, link: Link) -> float:
        size = team_size(rows, ranks)
        return alone / size + (link.seconds(size, *factor_traffic(tiling, DOUBLE)) if size > 1 else 0.0)

    return seconds


def has_small_core(rows: int, columns: Columns) -> bool:
    """Whether a dense factor is quick, once the rows that share no column are out of the way."""
    return rows < TEAM_FROM_ROWS or rows * int((~separate_rows(columns, rows)).sum()) ** 2 < TEAM_FROM_ROWS**3


def equations_for(rows: int, team: Team, columns: Columns) -> NormalEquations:
    if has_small_core(rows, columns):
        return DenseEquations(rows)
    from ppd.numerics.normal.parallel.iterative import IterativeEquations

    return IterativeEquations(team, rows)
