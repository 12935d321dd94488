"""Simplex bases in the MPS basis format.

XL and XU make a column basic and put a row's activity at its lower or upper bound; UL and LL put a column at its
upper or lower bound. Rows not named are basic, and columns not named are at their lower bound. Clp marks a
free column that is not basic with BS, which here is the same as leaving it out.
"""

import json
import os
import re
from collections.abc import Callable

from ppd.core.errors import InputError
from ppd.core.result import Basis
from ppd.formats.text.small_files import read_small_text

_NO_ROW = "_dummy_"  # Clp writes this after the column of a UL line
_TRUE_NAMES = "* names: "
_VALUE = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_FIXED_LINE = re.compile(rf" .. (?P<column>\S.{{7}})  (?P<row>.{{8}})(?:  +{_VALUE})? *")


def basis_text(basis: Basis) -> str:
    rows = [("XL", row) for row in basis.lower_rows] + [("XU", row) for row in basis.upper_rows]
    cards = [_card(code, column, row) for column, (code, row) in zip(basis.basic_columns, rows, strict=True)]
    cards += [_card("UL", column, _NO_ROW) for column in basis.upper_columns]
    return "".join(["NAME          ppd\n", *cards, "ENDATA\n"])


def _card(code: str, *names: str) -> str:
    """Names of up to 8 characters land in the fields of fixed MPS; longer ones make it free MPS.

    Clp drops the blanks from a model's names, so the card does too, and a comment before it keeps them for ppd.
    """
    column, row = ("".join(name.split()) or "_" for name in names)
    comment = "" if (column, row) == names else f"{_TRUE_NAMES}{json.dumps(names)}\n"
    return f"{comment} {code} {column:<8}  {row}\n"


def read_basis(path: str | os.PathLike[str], tick: Callable[[], None] | None = None) -> Basis:
    """`tick` is called as the file is read or waited for, and may raise."""
    columns: dict[str, str] = {}
    rows: dict[str, str] = {}
    number, true_names = 0, None
    for number, line in enumerate(re.split(r"\r*\n|\r", read_small_text(path, tick)), 1):
        words = line.split()
        if line.startswith(_TRUE_NAMES):
            true_names = _true_names(line)
        if not words or words[0].startswith("*") or (words[0].upper() == "NAME" and not columns):
            continue
        code = words[0].upper()
        if code == "ENDATA":
            return Basis(_with(columns, "XL", "XU"), _with(columns, "UL"), _with(rows, "XL"), _with(rows, "XU"))
        try:
            stated = _names(line, words)
            (column, row), true_names = true_names or stated, None
            _record(columns, "column", column, code)
            if code in ("XL", "XU"):
                _record(rows, "row", row, code)
        except InputError as error:
            raise InputError(error.cause, path, number) from None
    raise InputError("the basis ends without ENDATA: is the file cut short?", path, number)


def _true_names(comment: str) -> tuple[str, str] | None:
    """None for a comment that only begins like ours."""
    try:
        column, row = json.loads(comment.removeprefix(_TRUE_NAMES))
    except (ValueError, TypeError, RecursionError):
        return None
    return str(column), str(row)


def _names(line: str, words: list[str]) -> tuple[str, str]:
    code = words[0].upper()
    if code not in ("XL", "XU", "UL", "LL", "BS"):
        raise InputError(f"expected XL, XU, UL or LL of the MPS basis format, not {words[0][:40]!r}")
    if fixed := _FIXED_LINE.fullmatch(line.ljust(22)):  # only here can a name hold blanks
        column, row = fixed["column"].strip(), fixed["row"].strip()
        if row or code not in ("XL", "XU"):
            return column, row
    if len(words) < (3 if code in ("XL", "XU") else 2):
        raise InputError(f"{code} needs a column{' and a row' if code in ('XL', 'XU') else ''}")
    if len(words) > 4 or (len(words) == 4 and not re.fullmatch(_VALUE, words[3])):
        raise InputError("too many fields: a name with blanks must fit the 8 characters of fixed MPS")
    return words[1], words[2] if len(words) > 2 else ""


def _record(codes: dict[str, str], kind: str, name: str, code: str) -> None:
    if name in codes:
        raise InputError(f"{kind} {name!r} is given twice")
    codes[name] = code


def _with(codes: dict[str, str], *wanted: str) -> list[str]:
    return [name for name, code in codes.items() if code in wanted]
