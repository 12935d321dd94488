"""Which start suits a model of a given shape."""

_WIDE_FROM = 15
"""Columns per row."""
_COSTED_SHARE = 0.01
"""With costs on fewer columns nearly every feasible point is optimal, and simplex just has to find one."""
_THIN_COLUMNS = 3.5
"""Nonzeros per column. Up to here a model is much like a network: bases stay sparse, and pivots cheap."""
_TINY_NONZEROS, _TINY_THIN_NONZEROS = 20_000, 100_000
"""Up to here one simplex solve of everything takes less time than a few rounds."""
_MOST_WHOLE_NONZEROS = 20_000_000
"""A larger model stays distributed, whatever its shape."""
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


def start_by_shape(rows: int, columns: int, nonzeros: int, costed_share: float) -> str:
    thin = nonzeros <= _THIN_COLUMNS * columns
    if max(nonzeros, columns) <= (_TINY_THIN_NONZEROS if thin else _TINY_NONZEROS):
        return "whole"
    if is_narrow(rows, columns) and nonzeros <= _MOST_WHOLE_NONZEROS:
        return "whole"
    if not rows:
        return "cold"
    return "simplex" if thin or costed_share < _COSTED_SHARE else "barrier"
