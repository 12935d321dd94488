"""Calling a user's pricer, and checking what it returns."""

import traceback

from ppd.core.columns import Columns
from ppd.core.errors import InputError, PpdError
from ppd.core.names import Names
from ppd.core.pricer import NewColumns, Pricer, PricingRequest
from ppd.core.source import Block
from ppd.library.given import by_columns, finite, plain_columns


def ask_pricer(pricer: Pricer, request: PricingRequest) -> Block:
    """The columns are numbered from 0."""
    whose = f"the pricer on rank {request.rank}" if request.ranks > 1 else "the pricer"
    rows = len(request.duals)
    try:
        answer = pricer(request)
    except Exception as error:
        raise PpdError(f"{whose} raised {traceback.format_exception_only(error)[-1].strip()}") from error
    if answer is not None and not isinstance(answer, NewColumns):
        raise InputError(f"{whose} must return a ppd.NewColumns or None, not a {type(answer).__name__}")
    try:
        return Block(Columns.empty(rows)) if answer is None or _is_empty(answer) else _block_of(answer, rows)
    except (InputError, TypeError, UnicodeError) as error:
        raise InputError(f"{whose} returned bad columns: {error}") from None


def _is_empty(answer: NewColumns) -> bool:
    return isinstance(answer.matrix, list | tuple) and not answer.matrix


def _block_of(answer: NewColumns, rows: int) -> Block:
    matrix = answer.matrix if getattr(answer.matrix, "shape", None) != (0,) else answer.matrix.reshape(rows, 0)
    matrix = by_columns(matrix)
    if matrix.shape[0] != rows:
        raise InputError(f"they have {matrix.shape[0]} rows, and the model has {rows}")
    columns = plain_columns(matrix, finite(answer.cost, matrix.shape[1], "cost"))
    names = None if answer.names is None else Names.of(map(str, answer.names))
    if names is not None and len(names) != len(columns):
        raise InputError(f"there are {len(names)} names for {len(columns)} columns")
    return Block(columns, names)
