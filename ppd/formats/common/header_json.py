"""A model's header as JSON, for the store's manifest and Parquet's metadata. Null stands for a missing bound."""

import math
from typing import Any

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Floats
from ppd.core.source import Header
from ppd.formats.common.limits import MAX_ROWS

COUNT_NOTE = (
    "the file says how many of its columns are integer, but not which: for an integer solve, convert the original "
    "model again"
)


def header_to_json(header: Header) -> dict[str, Any]:
    return {
        "name": header.name,
        "maximize": bool(header.maximize),
        "offset": float(header.offset),
        "rows": header.row_count,
        "row_lower": [bound if math.isfinite(bound) else None for bound in header.row_lower.tolist()],
        "row_upper": [bound if math.isfinite(bound) else None for bound in header.row_upper.tolist()],
        "row_names": header.row_names,
        "integer_columns": int(header.integer_columns),
    }


def header_from_json(fields: Any, column_count: int, has_marks: bool) -> Header:
    """Raises ValueError with the cause. One number may stand for the bounds of all rows.

    `has_marks` is whether the file says of each column if it is integer.
    """
    if not isinstance(fields, dict):
        raise ValueError("it is not a JSON object")
    defaults = {"name": "", "maximize": False, "offset": 0.0, "row_names": None, "integer_columns": 0}
    if unknown := fields.keys() - {*defaults, "rows", "row_lower", "row_upper"}:
        raise ValueError(f"it has the unknown key {min(unknown)!r}")
    fields = defaults | fields
    rows, names = fields.get("rows"), fields["row_names"]
    if type(rows) is not int or not 0 <= rows <= MAX_ROWS:
        raise ValueError(f"rows must be a whole number from 0 to {MAX_ROWS:,}")
    for key, kind in (("name", str), ("maximize", bool), ("integer_columns", int)):
        if type(fields[key]) is not kind:
            raise ValueError(f"{key} must be of type {kind.__name__}")
    if type(fields["offset"]) not in (int, float) or not abs(fields["offset"]) < INFINITE_BOUND:
        raise ValueError("offset must be a finite number")
    if names is not None and not (
        isinstance(names, list) and all(isinstance(n, str) for n in names) and len(set(names)) == len(names) == rows
    ):
        raise ValueError(f"row_names must be {rows} different strings")
    integers = fields["integer_columns"]
    return Header(
        _bounds(fields, "row_lower", rows, -math.inf),
        _bounds(fields, "row_upper", rows, math.inf),
        column_count,
        names,
        fields["name"],
        fields["maximize"],
        float(fields["offset"]),
        integers,
        () if has_marks or integers in (0, column_count) else (COUNT_NOTE,),
        "columns" if has_marks else "count" if integers else "none",
    )


def _bounds(fields: dict[str, Any], key: str, rows: int, missing: float) -> Floats:
    given = fields.get(key, "")
    listed = given if isinstance(given, list) else [given]
    if (listed is given and len(listed) != rows) or not all(b is None or type(b) in (int, float) for b in listed):
        raise ValueError(f"{key} must be a number, null, or a list of {rows} of them")
    bounds = np.array([missing if b is None else min(max(b, -INFINITE_BOUND), INFINITE_BOUND) for b in listed], float)
    bounds[np.abs(bounds) == INFINITE_BOUND] *= math.inf
    if np.isnan(bounds).any() or (bounds == -missing).any():
        raise ValueError(f"{key} holds a NaN or an infinity of the wrong sign")
    return bounds if listed is given else np.full(rows, bounds[0])
