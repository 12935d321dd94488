"""Calling a user's pricer, and checking what it promises and what it returns."""

import json
import math
import threading
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ppd.core.arrays import Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.errors import InputError, PpdError
from ppd.core.pricer import NewColumns, Offer, Pricer, PricingFunction, PricingRequest
from ppd.core.source import Header
from ppd.library.given import by_columns, finite, indices, plain_columns

Value = TypeVar("Value")


class CheckedPricer:
    """An `Oracle`. The user's functions are never in two calls at once."""

    def __init__(self, pricer: PricingFunction, header: Header, rank: int | None, is_saved: bool) -> None:
        """`rank` is for messages. If the solve `is_saved` in checkpoints, so are payloads and decisions."""
        self.terms = _checked_terms(pricer if isinstance(pricer, Pricer) else Pricer(pricer), header)
        self._whose = "the pricer" if rank is None else f"the pricer on rank {rank}"
        self._rows, self._is_saved, self._lock = header.row_count, is_saved, threading.Lock()
        self._is_convexity = np.zeros(header.row_count)
        self._is_convexity[np.asarray(self.terms.convexity_rows or [], np.int64)] = 1

    @property
    def promises(self) -> list[Any]:
        """The terms, in a form that ranks can compare."""
        return [callable(value) or value for value in vars(self.terms).values()]

    def ask(self, request: PricingRequest, heuristic: bool = False) -> Offer:
        function = self.terms.heuristic if heuristic and self.terms.heuristic else self.terms.function
        answer = self._call(lambda: function(request))
        if answer is not None and not isinstance(answer, NewColumns):
            raise InputError(f"{self._whose} must return a ppd.NewColumns or None, not a {type(answer).__name__}")
        if answer is None or (isinstance(answer.matrix, list | tuple) and not answer.matrix):
            return Offer(Columns.empty(self._rows))
        try:
            return self._offer_of(answer)
        except (InputError, TypeError, UnicodeError) as error:
            raise InputError(f"{self._whose} returned bad columns: {error}") from None

    def split(self, payloads: list[Any], values: Floats) -> list[Any]:
        split = self.terms.split
        assert split is not None
        decisions = self._call(lambda: list(split(payloads, values) or ()))
        if len(decisions) == 1:
            raise InputError(f"{self._whose} split a node into one child: it must give two or more, or None")
        self._require_json(decisions, "a decision")
        return decisions

    def allowed(self, decision: Any, payloads: list[Any]) -> Flags:
        allows = self.terms.allows
        assert allows is not None
        return self._call(
            lambda: np.array([each is None or bool(allows(decision, each)) for each in payloads], np.bool_)
        )

    def _call(self, function: Callable[[], Value]) -> Value:
        try:
            with self._lock:
                return function()
        except Exception as error:
            raise PpdError(f"{self._whose} raised {traceback.format_exception_only(error)[-1].strip()}") from error

    def _offer_of(self, answer: NewColumns) -> Offer:
        rows, matrix = self._rows, answer.matrix
        matrix = by_columns(matrix if getattr(matrix, "shape", None) != (0,) else matrix.reshape(rows, 0))
        if matrix.shape[0] != rows:
            raise InputError(f"they have {matrix.shape[0]} rows, and the model has {rows}")
        columns = plain_columns(matrix, finite(answer.cost, matrix.shape[1], "cost"))
        names = None if answer.names is None else list(map(str, answer.names))
        payloads = None if answer.payloads is None else list(answer.payloads)
        for noun, given in (("names", names), ("payloads", payloads)):
            if given is not None and len(given) != len(columns):
                raise InputError(f"there are {len(given)} {noun} for {len(columns)} columns")
        "".join(names or ()).encode()
        self._require_json(payloads, "a payload")
        self._hold_to_promises(columns, payloads)
        return Offer(columns, names, payloads)

    def _hold_to_promises(self, columns: Columns, payloads: list[Any] | None) -> None:
        if (step := self.terms.cost_step) is not None:
            multiples = columns.cost / step
            if (is_off := np.abs(multiples - np.rint(multiples)) > 1e-9).any():
                raise InputError(f"the cost {columns.cost[is_off][0]:.12g} is no multiple of cost_step, {step:g}")
        if self.terms.convexity_rows is not None:
            counts = (each.transpose_times(self._is_convexity) for each in (columns, replace(columns, values=None)))
            if any((count != 1).any() for count in counts):
                raise InputError("each must have a 1 in exactly one of the convexity_rows")
        if self.terms.split is not None and payloads is None and len(columns):
            raise InputError("a pricer with `split` must give payloads, by which its decisions allow columns")

    def _require_json(self, values: list[Any] | None, what: str) -> None:
        try:
            json.dumps(values if self._is_saved else None)
        except (TypeError, ValueError) as error:
            raise InputError(f"{what} must be plain JSON data to go into a checkpoint: {error}") from None


def _checked_terms(terms: Pricer, header: Header) -> Pricer:
    if not callable(terms.function):
        raise InputError(f"pricer must be a function, not a {type(terms.function).__name__}")
    for name in ("heuristic", "split", "allows"):
        if (given := getattr(terms, name)) is not None and not callable(given):
            raise InputError(f"a pricer's {name} must be a function, not a {type(given).__name__}")
    if (terms.split is None) != (terms.allows is None):
        raise InputError("a pricer's split and allows go together")
    for name in ("cost_step", "most_columns"):
        given = getattr(terms, name)
        if given is not None and not (isinstance(given, int | float | np.number) and 0 < given < math.inf):
            raise InputError(f"a pricer's {name} must be a positive number, not {given!r}")
    if terms.convexity_rows is not None:
        rows = np.unique(_rows(terms.convexity_rows, header))
        if not len(rows) or np.isinf(header.row_upper[rows]).any():
            raise InputError("a pricer's convexity_rows must be one or more rows that have upper bounds")
        terms = replace(terms, convexity_rows=rows.tolist())
    if isinstance(terms.branches, bool | np.bool_):
        return replace(terms, branches=bool(terms.branches))
    if not isinstance(terms.branches, tuple | list) or len(terms.branches) != 2 or np.isscalar(terms.branches[0]):
        raise InputError("a pricer's branches must be True, False or two lists of rows")
    return replace(
        terms, branches=(_rows(terms.branches[0], header).tolist(), _rows(terms.branches[1], header).tolist())
    )


def _rows(given: Any, header: Header) -> Integers:
    return indices(given, header.row_count, "row")
