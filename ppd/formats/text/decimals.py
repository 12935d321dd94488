"""Decimal text to correctly rounded doubles."""

import math
import re

import numpy as np

from ppd.core.arrays import Array
from ppd.core.compiled import intrinsic, rare_step
from ppd.formats.text.pieces import quote

MAX_NUMBER_BYTES = 1000
SCRATCH_BYTES = MAX_NUMBER_BYTES + 16

_NUMBER = re.compile(rb"[+-]?((\d+(\.\d*)?|\.\d+)([ed][+-]?\d+|[+-]\d{3})?|inf|infinity)", re.IGNORECASE)
_POWERS_OF_TEN = np.array([float(10**k) for k in range(23)])  # all exact
_INFINITY = np.frombuffer(b"infinity", np.uint8)


@intrinsic
def strtod(text_address: int, end_address: np.uintp) -> float:
    raise NotImplementedError


def to_number(token: bytes) -> float:
    """What `read_number` gives, for the parts of a file that Python reads."""
    if len(token) > MAX_NUMBER_BYTES or not _NUMBER.fullmatch(token):
        return math.nan
    return float(re.sub(rb"(?<=[\d.])[dD]|(?<=[\d.])(?=[+-])", b"e", token))


def not_a_number(token: bytes) -> str:
    hint = (
        ": write decimals with a point, and no thousands separators"
        if re.fullmatch(rb"[-+\d.]*,[\d.,]+", token)
        else ""
    )
    return f"{quote(token)} is not a number{hint}"


@rare_step
def read_number(text: Array, begin: int, end: int, scratch: Array) -> float:
    """The number in `text[begin:end]`, or NaN. Takes Fortran's exponents: 1D3, and 1+100 without the letter."""
    if not 0 < end - begin <= MAX_NUMBER_BYTES:
        return math.nan
    at = begin
    sign = -1.0 if text[at] == 45 else 1.0
    if text[at] == 45 or text[at] == 43:
        at += 1
    first = at
    whole, digits, point = 0, 0, -1
    while at < end:
        digit = int(np.int64(text[np.uint64(at)])) - 48
        if 0 <= digit <= 9:
            whole = whole * 10 + digit
            digits += 1
        elif digit == -2 and point < 0:
            point = digits
        else:
            break
        at += 1
    last = at
    if digits == 0:
        matches = end - first == 3 or end - first == 8
        for k in range(end - first if matches else 0):
            matches &= (text[first + k] | 32) == _INFINITY[k]
        return sign * math.inf if matches else math.nan
    exponent = 0
    if at < end:
        if 100 <= (text[at] | 32) <= 101:
            at += 1
        elif end - at != 4:
            return math.nan
        negative = at < end and text[at] == 45
        if at < end and (negative or text[at] == 43):
            at += 1
        if at == end:
            return math.nan
        for k in range(at, end):
            if not 48 <= text[k] <= 57:
                return math.nan
            exponent = min(exponent * 10 + int(np.int64(text[k])) - 48, 90_000)
        exponent = -exponent if negative else exponent
    if point >= 0:
        exponent -= digits - point
    if digits <= 18 and whole <= 1 << 53 and -22 <= exponent <= 22:
        # Both operands are exact, so the one rounding is the right one.
        return sign * (whole * _POWERS_OF_TEN[exponent] if exponent >= 0 else whole / _POWERS_OF_TEN[-exponent])
    # The C library rounds the rest. It gets digits and an exponent only, since a locale can change the point.
    size = 0
    for k in range(first, last):
        if text[k] != 46:
            scratch[size] = text[k]
            size += 1
    scratch[size] = 101
    scratch[size + 1] = 45 if exponent < 0 else 43
    exponent = abs(exponent)
    for k in range(5):
        scratch[size + 6 - k] = 48 + exponent % 10
        exponent //= 10
    scratch[size + 7] = 0
    return sign * strtod(scratch.ctypes.data, np.uintp(0))
