"""The compiled tokenizer. It stops at a line that may be a heading, and Python decides."""

# ruff: noqa: SIM109  (numba is slow to compile `in` on a tuple)

import math

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel, rare_step, step
from ppd.formats.common.limits import MAX_NAME_BYTES
from ppd.formats.text.decimals import read_number
from ppd.formats.text.lookup import is_known

LINE_END, NAME, NUMBER, SIGN, SENSE, LABEL, TIMES, FREE, UNKNOWN = range(9)
"""Kinds of token. A sign's value is 1 or -1; that of a sense is -1, 0 or 1, for <=, = and >=."""

CPLEX, PULP, GUROBI, SCIP = range(4)
"""Dialects, which differ in where a name ends.

CPLEX's ends at an operator, and PuLP's too but for = and :. Gurobi's ends at a blank, as does SCIP's unless it is a
term with no coefficient, which SCIP never writes. All but CPLEX's may begin with a digit.
"""

TERMS, BOUNDS, LIST = range(3)
"""What a section holds."""

PREVIOUS, EARLIER, BEGINS_LINE, AFTER_SENSE, CONTEXT_SIZE = range(5)
"""Places in the context, which is carried from one call to the next."""

_NEWLINE, _BLANK, _BACKSLASH, _COLON, _STAR, _PLUS, _MINUS, _POINT, _COMMA, _E = b"\n \\:*+-.,e"
_LESS, _EQUAL, _GREATER, _SQUARE, _ROUND, _SLASH = b"<=>[(/"
_LONGEST_KEYWORD = 20
_DEEPEST_BRACKETS = 8  # also bounds how often one byte can be scanned for a bracket that never closes

_IS_OPERATOR, _ENDS_NAME, _OPENS, _CLOSES, _IS_DIGIT, _ENDS_PULP_NAME = 1, 2, 4, 8, 16, 32
_CLASSES = np.zeros(256, np.uint8)
_CLASSES[list(b"+-<=>")] = _IS_OPERATOR | _ENDS_NAME
_CLASSES[list(b":*^\\")] = _ENDS_NAME
_CLASSES[list(b"+-<>*^\\")] |= _ENDS_PULP_NAME
_CLASSES[list(b"([{")], _CLASSES[list(b")]}")], _CLASSES[list(b"0123456789")] = _OPENS, _CLOSES, _IS_DIGIT


def keyword_key(word: bytes) -> int:
    """What `_keyword_key` gives."""
    key = 0
    for letter in word:
        key = (key * 257 + (letter | 32)) & 0xFFFFFFFFFFFF
    return key


_FREE, _INF, _INFINITY, _NAN = map(keyword_key, (b"free", b"inf", b"infinity", b"nan"))


@step
def _is(text: Array, at: int, wanted: int) -> bool:
    return bool(_CLASSES[text[np.uint64(at)]] & wanted)


@rare_step
def _keyword_key(text: Array, at: int, end: int) -> int:
    """Of the word up to `end`, a blank, a colon or a comment, in either case."""
    key = 0
    while at < end and text[at] > _BLANK and text[at] != _COLON and text[at] != _BACKSLASH:
        key = (key * 257 + (text[at] | 32)) & 0xFFFFFFFFFFFF
        at += 1
    return key


@rare_step
def _past_brackets(text: Array, at: int) -> int:
    """Past the bracket that closes this one on its line, or else past this one alone.

    Round brackets need not pair up in a CPLEX name, so they do not reach across what looks like the next term.
    """
    depth, end = 1, at + 1
    while 0 < depth <= _DEEPEST_BRACKETS and end - at <= MAX_NAME_BYTES:
        letter = text[end]
        if letter == _NEWLINE or letter == _BACKSLASH:
            break
        if letter <= _BLANK and text[at] != _SQUARE and _is(text, end + 1, _IS_OPERATOR):
            break
        depth += int(_is(text, end, _OPENS)) - int(_is(text, end, _CLOSES))
        end += 1
    return at + 1 if depth else end


@rare_step
def _name_end(text: Array, at: int, ending: int) -> int:
    while text[np.uint64(at)] > _BLANK and not _is(text, at, ending):
        at = _past_brackets(text, at) if _is(text, at, _OPENS) else at + 1
    return at


@rare_step
def _label_colon(text: Array, begin: int, is_spaced: bool) -> int:
    """Where the colon is if a row's name begins here, or else 0."""
    at, colon, has_sense = begin, 0, False
    while at - begin <= MAX_NAME_BYTES:
        letter = text[at]
        if letter <= _BLANK or (letter == _BACKSLASH and not is_spaced):
            if at > begin + 1 and text[at - 1] == _COLON:
                return at - 1
            while text[at] <= _BLANK and text[at] != _NEWLINE:
                at += 1
            if text[at] == _COLON and not colon and not has_sense:
                return at
            if not is_spaced or text[at] == _NEWLINE or text[at] == _BACKSLASH:
                break
        else:
            has_sense |= _LESS <= letter <= _GREATER
            if letter == _COLON and at > begin and not (colon or has_sense or is_spaced):
                colon = at
            at = _past_brackets(text, at) if _is(text, at, _OPENS) else at + 1
    return colon


@rare_step
def _number_end(text: Array, begin: int) -> int:
    """`begin` if no digits begin here. In 2e the e is a name, and in 2e1 an exponent."""
    at, points = begin, 0
    while _is(text, at, _IS_DIGIT) or (text[at] == _POINT and not points):
        points += text[at] == _POINT
        at += 1
    if at - begin == points:
        return begin
    if text[at] | 32 == _E:
        digits = at + 1 + (text[at + 1] == _PLUS or text[at + 1] == _MINUS)
        while _is(text, digits, _IS_DIGIT):
            at = digits = digits + 1
    return at


@rare_step
def _is_formula(text: Array, at: int, end: int) -> bool:
    """Whether what CPLEX would take for a name is rather a divisor, or opens a sum in parentheses."""
    if text[at] != _ROUND:
        return bool(text[at] == _SLASH)
    found = _past_brackets(text, at) == at + 1
    while at < end and not found:
        found, at = _is(text, at, _IS_OPERATOR), at + 1
    return bool(found)


@rare_step
def _is_word(text: Array, at: int, digits_end: int, ending: int) -> bool:
    """Whether digits begin a name, such as 3x. PuLP's stand between blanks, unlike the terms of 3x+2y."""
    after = text[digits_end]
    if after <= _BLANK or not ending:
        return bool(after > _BLANK)
    is_apart = text[at - 1] <= _BLANK and text[_name_end(text, at, ending)] <= _BLANK
    return bool(is_apart and after != _COMMA and after != _EQUAL and after != _POINT)


@kernel
def tokenize(
    text: Array,
    at: int,
    stop: int,
    not_heading: int,
    dialect: int,
    section: int,
    keywords: Integers,
    context: Integers,
    scratch: Array,
    names: Array,
    starts: Integers,
    slots: Integers,
    kinds: Array,
    places: Integers,
    values: Floats,
    ends: Integers,
) -> tuple[int, int, bool, bool]:
    """The tokens that begin before `stop`. `ends` is filled for names, and for labels without their colon.

    Returns where it stopped, the count of tokens, whether a heading may begin there, and whether a column has that
    word for its name. `not_heading` is a place where Python has found none.
    """
    previous, begins_line, after_sense = context[PREVIOUS], context[BEGINS_LINE] != 0, context[AFTER_SENSE] != 0
    earlier, count, at_keyword, is_column = context[EARLIER], 0, False, False
    while at < stop:
        letter = text[np.uint64(at)]
        if letter <= _BLANK and letter != _NEWLINE:
            at += 1
            continue
        if letter == _BACKSLASH:
            while text[np.uint64(at)] != _NEWLINE:
                at += 1
            continue
        places[count] = at
        if letter == _NEWLINE:
            kinds[count] = LINE_END
            at, count, begins_line = at + 1, count + 1, True
            continue
        is_spaced = dialect == GUROBI or (
            dialect == SCIP and (section != TERMS or (previous == NUMBER and text[at - 1] <= _BLANK))
        )
        ending = 0 if is_spaced else _ENDS_PULP_NAME if dialect == PULP else _ENDS_NAME
        if begins_line and at != not_heading and previous != SIGN and letter >= 65:
            key = _keyword_key(text, at, at + _LONGEST_KEYWORD)
            for keyword in keywords:
                at_keyword |= key == keyword
            if at_keyword:
                is_column = is_known(text, at, _name_end(text, at, ending), names, starts, slots)
                break
        colon = 0
        if section == TERMS and (begins_line or (after_sense and previous == NUMBER)):
            colon = _label_colon(text, at, dialect >= GUROBI)
        kind, value, end, digits_end = UNKNOWN, 0.0, at + 1, _number_end(text, at)
        if digits_end > at and (is_spaced or dialect == PULP) and _is_word(text, at, digits_end, ending):
            digits_end = at
        if colon:
            kind, end, ends[count] = LABEL, colon + 1, colon
        elif letter == _PLUS or letter == _MINUS:
            kind, value = SIGN, 1.0 if letter == _PLUS else -1.0
            if is_spaced and text[end] > _BLANK and text[_number_end(text, end)] > _BLANK:
                key = _keyword_key(text, end, end + _LONGEST_KEYWORD)
                kind = SIGN if key == _INF or key == _INFINITY else UNKNOWN if text[end] == _GREATER else NAME
        elif _LESS <= letter <= _GREATER:
            kind, value = SENSE, float(letter - _EQUAL)
            if text[end] == _EQUAL or (letter == _EQUAL and _LESS <= text[end] <= _GREATER):
                value, end = value + (text[end] - _EQUAL), end + 1
        elif letter == _STAR:
            kind = TIMES
        elif digits_end > at:
            end, value = digits_end, read_number(text, at, digits_end, scratch)
            kind = UNKNOWN if text[end] == _COMMA or text[end] == _POINT or math.isnan(value) else NUMBER
        elif not _is(text, at, _ENDS_NAME) and (letter != _SQUARE or (is_spaced and text[end] > _BLANK)):
            kind = NAME
        if kind == NAME:
            end = _name_end(text, at, ending)
            key = _keyword_key(text, at, end) if end - at <= 8 and 102 <= letter | 32 <= 110 else 0
            is_infinity = False
            if key == _INF or key == _INFINITY:  # a number only where a limit can stand: a column may be so named
                following = text[end + (text[end] == _BLANK)]
                if section == TERMS:
                    is_lead = previous == SIGN and earlier != NAME and _LESS <= following <= _GREATER
                    is_infinity = is_lead or (after_sense and previous != NUMBER)
                elif section == BOUNDS:
                    is_infinity = (
                        previous == SIGN
                        or (previous == SENSE and earlier == NAME)
                        or not is_known(text, at, end, names, starts, slots)
                    )
            if is_infinity:
                kind, value = NUMBER, math.inf
            elif key == _FREE and section == BOUNDS and previous == NAME and not begins_line:
                kind = FREE
            elif end - at > MAX_NAME_BYTES or (not is_spaced and (key == _NAN or _is_formula(text, at, end))):
                kind = UNKNOWN
            ends[count] = end
        kinds[count], values[count] = kind, value
        after_sense = kind == SENSE or (after_sense and (kind == SIGN or kind == NUMBER))
        at, count, earlier, previous, begins_line = end, count + 1, previous, kind, False
    context[PREVIOUS], context[BEGINS_LINE], context[AFTER_SENSE] = previous, begins_line, after_sense
    context[EARLIER] = earlier
    return at, count, at_keyword, is_column
