"""The line of sums that people put at the foot of a table."""

import re

TOTAL = re.compile(r"(?<![^\0])((grand |sub-?)?totals?|sum):?(?=\0)", re.IGNORECASE)
"""In cells that each end with a zero byte."""


def says_total(cell: str) -> bool:
    return TOTAL.match(f"{cell}\0") is not None
