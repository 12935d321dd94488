"""The compiled grammars of the objective, the constraints and the bounds.

A statement can span any number of calls, so each grammar keeps its place in a `Statement`.
"""

# ruff: noqa: SIM109  (numba is slow to compile `in` on a tuple)

import math

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Array, Floats, Integers
from ppd.core.compiled import kernel, rare_step
from ppd.formats.lp.table import IS_FREED_BELOW
from ppd.formats.lp.tokens import FREE, LABEL, LINE_END, NAME, NUMBER, SENSE, SIGN, TIMES

START, OPEN, SIGNED, NUMBERED, MULTIPLIED, NAMED, COMPARED, CLOSED = range(8)
"""What a statement has just had. It is open after a label, or after the `1 <=` that leads a range."""

FINE, UNEXPECTED, TOO_LARGE, CONSTANT, INFINITE, MIXED_SENSES = range(6)

_FIELDS = {
    **dict.fromkeys(["stage", "terms", "column"], np.int64),
    **dict.fromkeys(["number", "constant", "sense", "lead", "lead_sense"], np.float64),
    **dict.fromkeys(["has_lead", "is_on_new_line"], np.bool_),
}
Statement = Array
"""One record of `_FIELDS`."""


def new_statement() -> Statement:
    return np.zeros(1, np.dtype(list(_FIELDS.items()), align=True))


@rare_step
def _limit(lower: Floats, upper: Floats, j: int, sense: float, side: float) -> int:
    if abs(side) >= INFINITE_BOUND:
        side *= math.inf
        if side * sense > 0 or sense == 0:
            return INFINITE
    if sense >= 0:
        lower[j] = side
    if sense <= 0:
        upper[j] = side
    return FINE


@kernel
def parse_terms(
    kinds: Array,
    values: Floats,
    statement: Statement,
    is_objective: bool,
    rows: Array,
    lower: Floats,
    upper: Floats,
) -> tuple[int, int, int]:
    """Give each token its row, counted from the one now open, and each name its coefficient as its value.

    Returns any problem, the token that has it, and the count of rows that were closed.
    """
    now, row = statement[0], 0
    for k in range(len(kinds)):
        kind, stage, problem, closes = kinds[k], now.stage, FINE, False
        rows[k] = row
        if kind == LINE_END:
            if stage == NUMBERED and now.has_lead and now.lead == 0 and not now.terms:  # an empty row, as 0 >= -1
                now.sense, now.has_lead, now.stage, closes = now.lead_sense, False, START, True
            elif stage == CLOSED:
                now.stage = START
        elif kind == LABEL and (stage == START or stage == CLOSED):
            now.stage = OPEN
        elif stage == COMPARED and (kind == SIGN or kind == NUMBER):
            now.number *= values[k]
            if kind == NUMBER:
                now.stage, closes = CLOSED, True
        elif stage >= COMPARED:
            problem = UNEXPECTED
        elif kind == SIGN and stage != MULTIPLIED:
            now.constant += now.number if stage == NUMBERED else 0.0
            now.number, now.stage = values[k] * (now.number if stage == SIGNED else 1.0), SIGNED
            problem = FINE if abs(now.constant) < INFINITE_BOUND else TOO_LARGE
        elif kind == NUMBER and stage <= SIGNED:
            now.number, now.stage = values[k] * (now.number if stage == SIGNED else 1.0), NUMBERED
        elif kind == TIMES and stage == NUMBERED:
            now.stage = MULTIPLIED
        elif kind == NAME and stage != NAMED:
            values[k] = now.number if stage >= SIGNED else 1.0
            now.terms, now.stage = now.terms + 1, NAMED
            problem = FINE if abs(values[k]) < INFINITE_BOUND else TOO_LARGE
        elif kind != SENSE or is_objective or stage == SIGNED or stage == MULTIPLIED:
            problem = UNEXPECTED
        elif stage == NUMBERED and not now.terms and not now.has_lead:
            now.lead, now.lead_sense, now.has_lead, now.stage = now.number, values[k], True, OPEN
        else:
            now.constant += now.number if stage == NUMBERED else 0.0
            now.number, now.sense, now.stage = 1.0, values[k], COMPARED
            if now.constant != 0:
                problem = CONSTANT
            elif now.has_lead and now.sense * now.lead_sense != 1:
                problem = MIXED_SENSES
        if closes:
            lower[row], upper[row] = -math.inf, math.inf
            problem = CONSTANT if now.constant != 0 else _limit(lower, upper, row, now.sense, now.number)
            if now.has_lead and not problem:
                problem = _limit(lower, upper, row, -now.lead_sense, now.lead)
            now.terms, now.has_lead, row = 0, False, row + 1
        if problem:
            return problem, k, row
    return FINE, 0, row


@kernel
def parse_bounds(
    kinds: Array, values: Floats, ids: Integers, statement: Statement, lower: Floats, upper: Floats, flags: Array
) -> tuple[int, int]:
    """Returns any problem, and the token that has it."""
    now = statement[0]
    for k in range(len(kinds)):
        kind, problem = kinds[k], FINE
        is_whole = now.stage == NAMED and now.has_lead  # as 0 <= x, which may yet go on
        if kind == LINE_END:
            now.stage, now.is_on_new_line = START if now.stage == CLOSED else now.stage, True
            continue
        if is_whole and now.is_on_new_line and kind != SENSE:
            now.stage, now.has_lead = START, False
        now.is_on_new_line = False
        stage = now.stage
        if (kind == SIGN or kind == NUMBER) and (stage == START or stage == SIGNED or stage == COMPARED):
            now.number = values[k] * (1.0 if stage == START else now.number)
            if stage != COMPARED:
                now.stage = SIGNED if kind == SIGN else NUMBERED
            elif kind == NUMBER:
                problem = _limit(lower, upper, now.column, now.sense, now.number)
                now.stage, now.has_lead = CLOSED, False
        elif kind == SENSE and stage == NUMBERED:
            now.lead_sense, now.has_lead, now.stage = values[k], True, OPEN
        elif kind == NAME and stage <= OPEN:
            now.column, now.stage = ids[k], NAMED
            if now.has_lead:
                problem = _limit(lower, upper, now.column, -now.lead_sense, now.number)
        elif kind == SENSE and stage == NAMED:
            now.number, now.sense, now.stage = 1.0, values[k], COMPARED
            problem = MIXED_SENSES if now.has_lead and now.sense * now.lead_sense != 1 else FINE
        elif kind == FREE and stage == NAMED and not now.has_lead:
            lower[now.column], now.stage = -math.inf, CLOSED  # Cbc writes `x <= 5` and then `x Free` for (-inf, 5]
            if upper[now.column] < math.inf:
                flags[now.column] |= IS_FREED_BELOW
        else:
            problem = UNEXPECTED
        if problem:
            return problem, k
    return FINE, 0
