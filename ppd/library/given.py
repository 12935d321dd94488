"""Checking and copying a caller's arrays."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppd.core.arrays import INFINITE_BOUND, Flags, Floats, Integers, index_type, starts_of
from ppd.core.columns import Columns
from ppd.core.errors import InputError
from ppd.core.names import Names
from ppd.core.source import BLOCK_COLUMNS, Block, Header, Source


def finite(given: ArrayLike, count: int, what: str) -> Floats:
    values = _vector(given, count, what)
    if not np.abs(values).max(initial=0) < INFINITE_BOUND:
        _refuse_nan(values, what)
        raise InputError(f"{what} must be finite and under 1e20, but entry {np.argmax(np.abs(values))} is not")
    return values


def bounds(given: ArrayLike, count: int, what: str) -> Floats:
    values = _vector(given, count, what)
    _refuse_nan(values, what)
    return np.where(np.abs(values) >= INFINITE_BOUND, np.copysign(np.inf, values), values)


def flags(given: ArrayLike, count: int, what: str) -> Flags:
    values = _vector(given, count, what)
    _refuse_nan(values, what)
    if (is_other := (values != 0) & (values != 1)).any():
        raise InputError(f"{what} must be true or false, but entry {np.argmax(is_other)} is {values[is_other][0]:g}")
    return values.astype(np.bool_)


def indices(given: ArrayLike, count: int, noun: str) -> Integers:
    chosen = np.atleast_1d(np.asarray(given))
    if chosen.ndim != 1 or (len(chosen) and chosen.dtype.kind not in "iu"):
        raise InputError(f"{noun}s are given by whole numbers, counted from 0")
    outside = (chosen < 0) | (chosen >= count)
    if outside.any():
        raise InputError(f"there is no {noun} {chosen[outside][0]}: the model has {count}, counted from 0")
    return chosen.astype(np.int64)


def distinct_names(given: Sequence[str] | None, count: int, what: str) -> list[str] | None:
    if given is None:
        return None
    names = list(map(str, given))
    if len(names) != count or len(set(names)) != count:
        raise InputError(f"{what} must be {count} distinct names, not {len(names)} of which {len(set(names))} differ")
    return names


def by_columns(matrix: Any) -> Any:
    """A two-dimensional array of floats, or a SciPy matrix in its `csc` format."""
    try:
        if np.iscomplexobj(matrix):
            raise TypeError("it is complex")
        matrix = matrix.tocsc() if hasattr(matrix, "tocsc") else np.asarray(matrix, np.float64)
        if matrix.ndim != 2:
            raise ValueError(f"its shape is {matrix.shape}")
        return matrix
    except (TypeError, ValueError) as error:
        raise InputError(f"matrix must be a sparse matrix or a two-dimensional array of numbers: {error}") from error


def plain_columns(matrix: Any, cost: Floats, first_id: int = 0) -> Columns:
    """From 0 up, and unmarked. `matrix` is from `by_columns`."""
    rows, count = matrix.shape
    if isinstance(matrix, np.ndarray):
        owners, indices = matrix.T.nonzero()
        starts, values = starts_of(np.bincount(owners, minlength=count)), matrix[indices, owners]
    else:
        starts, indices, values = _sparse_entries(matrix)
    least, greatest = values.min(initial=1), values.max(initial=1)
    if not -INFINITE_BOUND < least <= greatest < INFINITE_BOUND:
        raise InputError("matrix has an entry that is NaN, infinite or over 1e20")
    ids = np.arange(first_id, first_id + count)
    return Columns(ids, cost, starts, indices.astype(index_type(rows)), None if least == greatest else values)


def plain_source(cost: ArrayLike, matrix: Any, header: Header) -> Source | None:
    """Such columns to follow a model's, if they have its rows and make one block."""
    matrix = by_columns(matrix)
    rows, count = matrix.shape
    if rows != header.row_count or count > BLOCK_COLUMNS:
        return None
    columns = plain_columns(matrix, finite(cost, count, "cost"), header.column_count)
    return Source(Header(header.row_lower, header.row_upper, count), iter([Block(columns)]))


def blocks_of(
    matrix: Any, cost: Floats, lower: Floats, upper: Floats, integer: Flags, names: list[str] | None
) -> Iterator[Block]:
    count = matrix.shape[1]
    for first in range(0, count, BLOCK_COLUMNS):
        span = slice(first, min(first + BLOCK_COLUMNS, count))
        plain = plain_columns(matrix if count <= BLOCK_COLUMNS else matrix[:, span], cost[span], first)
        block = Columns(
            plain.ids,
            plain.cost,
            plain.starts,
            plain.rows,
            plain.values,
            lower[span].copy() if lower[span].any() else None,
            upper[span].copy() if (upper[span] < np.inf).any() else None,
            integer[span].copy() if integer[span].any() else None,
        )
        yield Block(block, None if names is None else Names.of(names[span]))


def _sparse_entries(matrix: Any) -> tuple[Integers, Integers, Floats]:
    """Starts, rows and values. SciPy tidies them only if need be, which takes longer than a small solve."""
    count = matrix.indptr[-1]
    if count and not 0 <= matrix.indices[:count].min() <= matrix.indices[:count].max() < matrix.shape[0]:
        raise InputError("matrix has a row index out of range")
    if not (matrix.has_canonical_format and matrix.data[:count].all()):
        matrix = matrix.astype(np.float64)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        count = matrix.indptr[-1]
    return matrix.indptr.astype(np.int64), matrix.indices[:count], matrix.data[:count].astype(np.float64)


def _vector(given: ArrayLike, count: int, what: str) -> Floats:
    try:
        values = np.array(given, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}") from error
    if values.ndim == 0:
        values = np.full(count, values)
    if values.shape != (count,):
        raise InputError(f"{what} has the shape {values.shape}, where ({count},) or one number was expected")
    return values


def _refuse_nan(values: Floats, what: str) -> None:
    if np.isnan(values).any():
        raise InputError(f"{what} has NaN at entry {np.argmax(np.isnan(values))}; for no bound, use an infinity")
