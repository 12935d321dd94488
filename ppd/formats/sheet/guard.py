"""The apostrophe that keeps a spreadsheet from taking a name in a text file for a formula, a number or a date."""

import re

MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    "|nov(?:ember)?|dec(?:ember)?)"
)
# Cells end at a zero byte. A plain whole number is left alone, since it is shown and saved as it was written.
_AT_RISK = rf"""'*(?:
    [-=+@\t\r\n]
    | (?![1-9]\d{{0,10}}(?:\0|\Z)|0(?:\0|\Z))
      (?: [ ($€£]*[.,]?\d[-\d.,:/ ]*(?:e[-+]?\d+|[%)€]|[ ][ap]m?|[ap]m|t[\d:.]+z?)?
        | (?:\d+[-/ .]*{MONTH}[-/ ,\d]*|{MONTH}[-/ .]*\d[-/ ,\d]*)
        | true | false
      )(?:\0|\Z)
)"""
_NEEDS_GUARD = re.compile(_AT_RISK, re.IGNORECASE | re.VERBOSE)
_GUARD = re.compile(rf"'(?<![^\0]')(?={_AT_RISK})", re.IGNORECASE | re.VERBOSE)


def guarded(cell: str) -> str:
    return f"'{cell}" if _NEEDS_GUARD.match(cell) else cell


def unguarded(cells: str) -> str:
    """Of any number of cells, with a zero byte between each two."""
    return _GUARD.sub("", cells)
