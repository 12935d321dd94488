"""Spots numbers that lost digits before they reached the model."""

from dataclasses import dataclass

import numpy as np

from ppd.core.arrays import Floats, distinct

_DENOMINATORS = np.array([3, 6, 7, 9, 11, 12])
_FRACTIONS = 28  # in (0, 1) with those denominators and no end to their decimals
_DECIMALS = np.arange(10)
_FEWEST_DECIMALS = 4  # 0.333 is as likely to be a measurement as a third
_PRINTED_ERROR = 1e-11  # of a number written with 12 digits
_ODDS = 20  # how much more often than chance a pattern must occur


@dataclass(frozen=True)
class Suspects:
    """Distinct values that fit a pattern, beside how many would by chance."""

    values: Floats
    by_chance: float

    @property
    def convincing(self) -> bool:
        return len(self.values) > _ODDS * self.by_chance


def rounded_fractions(values: Floats) -> Suspects:
    """Such as 0.333333 and 0.142857: within one unit of the last decimal of a simple fraction that never ends."""
    values = _fractional(values)
    shifted = values[:, None] * 10.0**_DECIMALS
    ends = (np.abs(shifted - np.round(shifted)) <= 4e-16 * shifted) & (shifted < 1e12)
    decimals = ends.argmax(axis=1)
    values, last_unit = values[decimals >= _FEWEST_DECIMALS], 10.0 ** -decimals[decimals >= _FEWEST_DECIMALS]
    numerators = np.round(values[:, None] * _DENOMINATORS)
    endless = numerators * 4 % _DENOMINATORS != 0
    near = np.abs(values[:, None] - numerators / _DENOMINATORS) < last_unit[:, None]
    return Suspects(values[(endless & near).any(axis=1)], float(2 * _FRACTIONS * last_unit.sum()))


def single_precision(values: Floats) -> Suspects:
    """Such as 0.10000000149: a 32-bit float that is neither a short binary fraction nor a short decimal."""
    values = _fractional(values)
    singles = values.astype(np.float32)
    shifted = values * 10.0 ** (7 - np.floor(np.log10(values)))
    long_decimal = np.abs(shifted - np.round(shifted)) > 1e-6
    long_binary = singles.view(np.uint32) & 0xFF != 0
    fits = (np.abs(singles - values) <= _PRINTED_ERROR * values) & long_binary & long_decimal
    return Suspects(values[fits], float(long_decimal.sum() * 2 * _PRINTED_ERROR / 2.0**-24))


def _fractional(values: Floats) -> Floats:
    sizes = np.abs(values)
    return distinct(sizes[(sizes != np.round(sizes)) & (sizes > 1e-30)])
