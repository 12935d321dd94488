"""Which start suits a model of a given shape."""

from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.options import Options
from ppd.numerics.normal.routes import TEAM_FROM_ROWS

_WIDE_FROM, _CREW_WIDE_FROM = 15, 4
"""Columns per row."""
_COSTED_SHARE = 0.01
"""With costs on fewer columns nearly every feasible point is optimal, and simplex just has to find one."""
_THIN_COLUMNS = 3.5
"""Nonzeros per column. Up to here a model is much like a network: bases stay sparse, and pivots cheap."""
_TINY_NONZEROS, _TINY_THIN_NONZEROS = 20_000, 100_000
"""Up to here one simplex solve of everything takes less time than a few rounds."""
_MOST_WHOLE_NONZEROS = 20_000_000
"""A larger model stays distributed, whatever its shape."""
MOST_SMALL_NONZEROS = 3_000_000
"""Up to here messages cost more than shared pricing saves, and rank 0 may hold a wide model whole."""
MOST_LIVE_SIZE, _MOST_LIVE_ROWS = 300_000, 400
"""Of a model that stays in HiGHS between solves. The size is the nonzeros and the columns."""
MOST_PLAIN_ROWS = 40_000
"""The ordering for a barrier over every column takes a bit for each pair of rows: 200 MB here."""
_PLAIN_UP_TO = 40
"""Columns a row. A working set of 8 saves little there, and its proximal term is made for crew models."""
_MOST_LINKING_ROWS, _LINKING_SHARE = 64, 0.1
"""Our own simplex took about half of the barrier's time on partitioning models of up to 60 rows. From 70 to 135 it
took between 0.6 and 4.5 times it, and a try that fails is paid for twice."""
_NARROW_SHARE = 0.3
"""On a narrow model it mostly loses to HiGHS's presolve and dual simplex, but may win tenfold."""
_BOXED_FROM, _BOXED_PER_ROW = 2000, 5
"""Columns at an upper bound. Fewer fit into the first subproblems of the other routes."""
_MOST_BOXED_ROWS = 1500
"""The boxed route factorizes a dense matrix of rows by rows up to a hundred times."""


def is_narrow(rows: int, columns: int) -> bool:
    return columns < _WIDE_FROM * rows


def may_be_boxed(rows: int, columns: int, at_upper: float) -> bool:
    """Whether the boxed route would pay, were this many columns to end at an upper bound."""
    return (
        0 < rows <= _MOST_BOXED_ROWS
        and not is_narrow(rows, columns)
        and at_upper >= max(_BOXED_FROM, _BOXED_PER_ROW * rows)
    )


def is_tiny(columns: int, nonzeros: int) -> bool:
    return max(nonzeros, columns) <= (_TINY_THIN_NONZEROS if is_thin(columns, nonzeros) else _TINY_NONZEROS)


def is_thin(columns: int, nonzeros: int) -> bool:
    return nonzeros <= _THIN_COLUMNS * columns


def is_small(rows: int, columns: int, nonzeros: int) -> bool:
    """Whether rank 0 may hold the whole matrix."""
    return max(nonzeros, columns) <= (_MOST_WHOLE_NONZEROS if is_narrow(rows, columns) else MOST_SMALL_NONZEROS)


def stays_on_root(rows: int, columns: int, nonzeros: int, has_values: bool) -> bool:
    """Whether other ranks could only cost time. With many rows, a crew model's barrier has work for a team."""
    has_team = rows >= TEAM_FROM_ROWS and not (has_values or is_thin(columns, nonzeros) or is_narrow(rows, columns))
    return max(nonzeros, columns) <= MOST_SMALL_NONZEROS and not has_team


def may_stay_live(rows: int, columns: int, nonzeros: int, options: Options) -> bool:
    """Whether a re-solve may take the short way, which gives a plain optimum or nothing."""
    is_small = 0 < rows <= _MOST_LIVE_ROWS and nonzeros + columns <= MOST_LIVE_SIZE
    asks_more = options.integer or options.basis or options.highs_options or options.checkpoint is not None
    return is_small and not asks_more and options.round_limit != 0 and options.time_limit > 0


def may_go_plain(rows: int, columns: int, nonzeros: int) -> bool:
    """Whether a barrier over every column stands by."""
    return is_small(rows, columns, nonzeros) and not is_tiny(columns, nonzeros) and rows <= MOST_PLAIN_ROWS


def pass_seconds(rows: int, columns: int, nonzeros: int) -> float:
    """Of pricing every column and renewing a working set. Like all these seconds, they are counts on one scale."""
    return 5e-4 + 3e-7 * rows + 3e-9 * columns + 0.7e-9 * nonzeros


def primal_seconds(start: str, rows: int, columns: int, nonzeros: int, linking_rows: Callable[[], int]) -> float:
    """What our own simplex gets before this start has its turn: about what the barrier would take, or else nothing.

    The rows that link columns are those that are left beside a set of rows that share no column.
    """
    if max(nonzeros, columns) <= _TINY_NONZEROS or start == "cold" or not 0 < _CREW_WIDE_FROM * rows <= columns:
        return 0.0
    if start != "barrier":
        pairs = nonzeros * min(nonzeros / columns, 8.0)  # about the barrier's work on its normal matrix
        return (_NARROW_SHARE if is_narrow(rows, columns) else 1.0) * (0.1 + 2e-6 * columns + 4e-7 * pairs)
    most = max(_MOST_LINKING_ROWS, _LINKING_SHARE * rows)
    if not is_small(rows, columns, nonzeros) or (rows > most and linking_rows() > most):
        return 0.0
    return 20 * (2e-3 + pass_seconds(rows, columns, nonzeros) + 8e-6 * rows)


def prices_on_path(rows: int, options: Options) -> bool:
    """Whether a solve with a pricer takes the barrier's path, whose first model says nothing of its shape."""
    return rows > 0 and (options.start == "barrier" or (options.start == "auto" and options.method == "primal-dual"))


def start_by_shape(rows: int, columns: int, nonzeros: int, costed_share: float, is_crew_like: bool) -> str:
    """The one to try first."""
    suits_barrier = (
        is_crew_like and rows < min(TEAM_FROM_ROWS, columns / _CREW_WIDE_FROM) and not is_thin(columns, nonzeros)
    )
    stays_whole = is_narrow(rows, columns) and is_small(rows, columns, nonzeros) and not suits_barrier
    if stays_whole or is_tiny(columns, nonzeros):
        return "whole"
    if not rows:
        return "cold"
    if is_thin(columns, nonzeros) or costed_share < _COSTED_SHARE:
        return "simplex"
    gains_little = not is_crew_like and columns < _PLAIN_UP_TO * rows
    return "simplex" if gains_little and may_go_plain(rows, columns, nonzeros) else "barrier"


def is_crew_like(least_cost: float, least_entries: Floats, greatest_entries: Floats) -> bool:
    """No gains, and few rows with entries of both signs."""
    two_signed = np.count_nonzero((least_entries < 0) & (greatest_entries > 0))
    return bool(least_cost >= 0 and two_signed <= len(least_entries) / 10)
