"""A pricer's columns as a master holds them: minimised, scaled and under their keys."""

import json
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.core.columns import Columns
from ppd.core.pricer import Offer, Pricer, PricingRequest
from ppd.core.rows import Rows
from ppd.methods.generation.keys import PRICED, keys_of

Ask = Callable[[PricingRequest, bool], list[Offer]]
"""Calls the pricer, or its heuristic, on one rank or on all."""
Label = tuple[str | None, Any]
"""A column's name and its payload."""

_LEAST_COUNT = 10


class KeyedPricing:
    """A master's costs are the stated ones times `cost_scale`, and its rows are the stated ones times `row_scale`."""

    def __init__(self, ask: Ask, terms: Pricer, rows: Rows, row_scale: Floats, cost_scale: float) -> None:
        self._ask, self.terms, self._rows, self._cost_scale = ask, terms, rows, cost_scale
        self._row_scale = row_scale if (row_scale != 1).any() else None
        self._dual_scale = row_scale / abs(cost_scale)
        self.labels: dict[int, Label] = {}
        self.calls, self._all_open = 0, np.ones(len(rows), np.bool_)
        groups = np.asarray(terms.convexity_rows or [], np.int64)
        self._group_numbers = np.zeros(len(rows))
        self._group_numbers[groups] = np.arange(len(groups)) / row_scale[groups]
        self._group_sizes = np.maximum(rows.upper[groups] / row_scale[groups], 0.0)
        self.likely_columns = terms.most_columns or self._group_sizes.sum() or 1 + np.abs(rows.anchor).sum()
        """In a solution. Where nothing was promised, this only multiplies a tolerance."""

    def price(
        self, dual: Floats, threshold: float, cost_weight: float = 1.0, heuristic: bool = False, **heard: Any
    ) -> Columns:
        """`heard` are the request's fields for a node. The columns need not be under the threshold."""
        fields: dict[str, Any] = {"open_rows": self._all_open, "count": max(_LEAST_COUNT, len(dual) // 4)}
        request = PricingRequest(
            duals=dual * self._dual_scale,
            cost_weight=cost_weight if self._cost_scale > 0 else 0.0 - cost_weight,
            threshold=threshold / abs(self._cost_scale),
            rank=0,
            ranks=1,
            **fields | heard,
        )
        self.calls += 1
        found = Columns.join([self.keyed(offer) for offer in self._ask(request, heuristic)])
        is_varied = len(set(found.ids.tolist())) == len(found)
        return found if is_varied else found.take(np.unique(found.ids, return_index=True)[1])

    def keyed(self, offer: Offer) -> Columns:
        columns, scale, tags = offer.columns, self._row_scale, None
        values = columns.values if scale is None else columns.all_values * scale[columns.rows]
        if self.terms.split is not None and offer.payloads:  # decisions may tell apart columns that are otherwise alike
            words = np.array(
                [zlib.crc32(json.dumps(payload, default=repr, skipkeys=True).encode()) for payload in offer.payloads],
                np.uint64,
            )
            tags = (columns.cost + 0.0).view(np.uint64) ^ words
        ids, count = keys_of(columns, tags) + PRICED, len(columns)
        if offer.names is not None or offer.payloads is not None:
            nothing: list[Any] = [None] * count
            labels = zip(offer.names or nothing, offer.payloads or nothing, strict=True)
            self.labels.update(zip(ids.tolist(), labels, strict=True))
        cost, marks = columns.cost * self._cost_scale, np.ones(count, np.bool_)
        return Columns(ids, cost, columns.starts, columns.rows, values, integer=marks)

    def stated(self, columns: Columns) -> Offer:
        """The reverse of `keyed`."""
        scale, labels = self._row_scale, self.labels_of(columns.ids)
        values = columns.values if scale is None else columns.all_values / scale[columns.rows]
        plain = Columns(np.arange(len(columns)), columns.cost / self._cost_scale + 0.0, columns.starts, columns.rows)
        names, payloads = [label[0] for label in labels], [label[1] for label in labels]
        return Offer(
            replace(plain, values=None if values is None or (values == 1).all() else values),
            [name or "C" for name in names] if any(names) else None,
            payloads if any(payload is not None for payload in payloads) else None,
        )

    def labels_of(self, keys: Integers) -> list[Label]:
        return [self.labels.get(key, (None, None)) for key in keys.tolist()]

    def best_use(self, found: Columns, reduced: Floats, count: float) -> tuple[Floats, bool]:
        """The values of the columns found in the Lagrangian subproblem's optimum, and whether that was promised.

        If it was not, a guess spreads `count` over the best of them.
        """
        use, terms = np.zeros(len(found)), self.terms
        order = np.argsort(reduced)[: np.count_nonzero(reduced < 0)]
        if terms.convexity_rows is not None:
            groups = np.rint(found.transpose_times(self._group_numbers)).astype(np.int64)
            best = np.full(len(self._group_sizes), -1)
            best[groups[order[::-1]]] = order[::-1]
            use[best[best >= 0]] = self._group_sizes[best >= 0]
        elif terms.most_columns is not None:
            use[order[:1]] = terms.most_columns
        elif len(order := order[: max(1, round(count))]):
            use[order] = count / len(order)
        return use, not len(order) or terms.convexity_rows is not None or terms.most_columns is not None
