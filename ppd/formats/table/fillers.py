"""What programs write in a cell that has no value. The same word can be a row: NA is a region, and ids begin at 0."""

import re

from ppd.formats.table.usage import LEADS, REPEATS, SHARES_CELL, Listed

FILLER = re.compile(
    r"n/?a|n\.a\.|nan|nat|null|none|nil|false|empty|blank|\(blank\)|\(null\)|<na>|\\n|(?:set|character|integer)\(0?\)"
    r"|(?:0|-1)(?:\.0+)?|[-\u2013\u2014]+|\.",
    re.IGNORECASE,
)
_INTEGER = re.compile(r"(-?)\d+(?:\.0+)?")


def is_filler(table: Listed, row: int) -> bool | None:
    """For a name that matches `FILLER`. None if nothing tells.

    A filler has a cell to itself, and either is twice on a line or is unlike all the other names. A row is never twice
    on a line, and is like other names or is used as no filler is.
    """
    name = table.names[row]
    others = [other for other in table.names.values() if not FILLER.fullmatch(other)]
    if number := _INTEGER.fullmatch(name):
        has_kin = any((match := _INTEGER.fullmatch(other)) and match[1] == number[1] for other in others)
    else:
        has_kin = name.isalpha() and any(map(str.isalpha, others))
    has_kin |= not others and name.isalnum()
    leads, repeats, shares_cell = (table.has(row, flag) for flag in (LEADS, REPEATS, SHARES_CELL))
    is_padded = len(table.usage.widths) == 1 and table.usage.widths != {1}  # every line is filled to one length
    fills_gaps = is_padded and not has_kin and (repeats or not number)
    if not shares_cell and (not leads or fills_gaps) and (repeats or not has_kin):
        return True
    if repeats or not (has_kin or (number and (shares_cell or not is_padded))):
        return None
    counts_from_it = not number or not others or "1" in table.known or "1.0" in table.known
    return False if leads or (not is_padded and counts_from_it) else None
