"""The files that hold a plan."""

import json
import os
from datetime import datetime
from typing import Any

from ppd.core.errors import InputError
from ppd.core.system.atomic import replacing
from ppd.crew.plan import Plan
from ppd.crew.writing.report import render_plan
from ppd.crew.writing.tables import tables_of
from ppd.formats.result_file import result_to_json
from ppd.formats.sheet.writing import TABLE_FORMATS, Table, delimited, workbook

PLAN_VERSION = 1
_TIMES = ("departure", "arrival", "leaves", "returns")


def write(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Atomically, by the path's suffix: .xlsx, .csv, .tsv, .json or .html."""
    stem, suffix = os.path.splitext(os.path.basename(path))
    if suffix[1:].lower() not in (*TABLE_FORMATS, "json", "html"):
        raise InputError("a plan's name must end in .xlsx, .csv, .tsv, .json or .html", path)
    content = plan_bytes(plan, suffix[1:].lower(), stem)
    with replacing(path) as file:
        file.write(content)


def plan_bytes(plan: Plan, format: str, title: str) -> bytes:
    if format == "html":
        return render_plan(plan, title).encode(errors="backslashreplace")
    tables = tables_of(plan)
    if format != "json":
        return _table_bytes(tables, format)
    lines = {
        name.lower().replace(" ", "_"): [dict(zip(table, x, strict=True)) for x in zip(*table.values(), strict=True)]
        for name, table in tables.items()
    }
    own = {"crew_cost": plan.crew_cost, "penalties": plan.penalties, "plan": {"version": PLAN_VERSION} | lines}
    text = json.dumps(result_to_json(plan.result) | own, allow_nan=False, default=lambda time: f"{time:%Y-%m-%d %H:%M}")
    return f"{text}\n".encode()


def stored_table_bytes(document: dict[str, Any], format: str) -> bytes:
    """What `plan_bytes` gives, from the plan's JSON."""
    tables: dict[str, Table] = {}
    for name, lines in document["plan"].items():
        if name != "version":
            table = tables[name.replace("_", " ").capitalize()] = {
                key: [x[key] for x in lines] for key in (lines or [()])[0]
            }
            for key in table.keys() & _TIMES:
                table[key] = [datetime.fromisoformat(str(cell)) for cell in table[key]]
    return _table_bytes(tables, format)


def _table_bytes(tables: dict[str, Table], format: str) -> bytes:
    return workbook(tables) if format == "xlsx" else delimited(tables["Legs"], format)
