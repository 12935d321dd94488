"""Asking a pricer for the columns that a search wants. Both functions are collective, and do nothing without one."""

import numpy as np

from ppd.core.randomness import random_shares
from ppd.integer.model.column_pool import PricingQuery
from ppd.integer.state import SearchState

_COLUMNS_PER_ROW, _LEAST_COUNT = 2, 500
_NOISES = (0.0, 0.03, 0.1)
"""A pricer that gives only its best column would offer the same one again, unless the duals were perturbed."""


def generate_near_optimum(state: SearchState) -> None:
    """A solution needs columns that the relaxation had no use for."""
    for call, noise in enumerate(_NOISES):
        if state.generator is not None and not state.form.comm.any(state.cancelled()):
            perturbed = state.dual * (1 + noise * (2 * random_shares(len(state.dual), state.options.seed, call) - 1))
            state.generator.extend(state.form, perturbed, np.inf, max(_LEAST_COUNT, _COLUMNS_PER_ROW * len(perturbed)))


def generate_for(state: SearchState, query: PricingQuery) -> None:
    """A plain pricer hears no decisions, so a merged row's dual is split among its rows, much as in the LP."""
    if state.generator is None or state.priced is not None:
        return
    dual, representatives, rows = query.dual, query.representatives, len(query.dual)
    is_open = np.ones(rows, np.bool_) if query.is_closed is None else ~query.is_closed
    if representatives is not None:
        rise = dual - np.bincount(representatives, state.dual, rows)
        dual = np.where(
            is_open,
            state.dual + rise[representatives] / np.bincount(representatives, minlength=rows)[representatives],
            0.0,
        )
    count = max(_LEAST_COUNT, _COLUMNS_PER_ROW * int(is_open.sum()))
    state.generator.extend(state.form, dual, query.threshold, min(count, query.count), is_open)
