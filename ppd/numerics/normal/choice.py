"""Which normal equations a model's rows get, and on how many ranks."""

from typing import TYPE_CHECKING

from ppd.core.columns import Columns
from ppd.numerics.normal.dense import DenseEquations
from ppd.numerics.normal.ordering import separate_rows
from ppd.numerics.normal.system import NormalEquations

if TYPE_CHECKING:
    from ppd.numerics.normal.parallel.team import Team

TEAM_FROM_ROWS = 1200
"""Fewer rows have a dense factor in 10 ms, which neither iterations nor messages would shorten."""
_ROWS_PER_MEMBER = 500
"""That leaves each member one or two panels of a reduced core."""


def team_size(rows: int, ranks: int) -> int:
    return 1 if rows < TEAM_FROM_ROWS else min(ranks, rows // _ROWS_PER_MEMBER)


def has_small_core(rows: int, columns: Columns) -> bool:
    """Whether a dense factor is quick, once the rows that share no column are out of the way."""
    return rows < TEAM_FROM_ROWS or rows * int((~separate_rows(columns, rows)).sum()) ** 2 < TEAM_FROM_ROWS**3


def equations_for(rows: int, team: "Team", columns: Columns) -> NormalEquations:
    if has_small_core(rows, columns):
        return DenseEquations(rows)
    from ppd.numerics.normal.parallel.iterative import IterativeEquations

    return IterativeEquations(team, rows)
