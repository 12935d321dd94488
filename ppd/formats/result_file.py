"""A result as strict JSON, and back."""

import json
import math
import os
from dataclasses import asdict, fields
from typing import Any, TypeVar, get_args

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.errors import InputError
from ppd.core.result import AttemptRecord, Basis, ChosenColumns, ColumnValues, Quality, Result, Round, Status
from ppd.formats.text.small_files import read_small_text

FORMAT_VERSION = 2
"""An LP's result has version 1. An integer one has its own, since an older ppd would check it as an LP's."""

_INTEGER_FIELDS = ("integer", "lp_bound", "objective_step", "rests_on", "nodes", "open_nodes")

Record = TypeVar("Record", AttemptRecord, Basis, Quality, Round)


def result_to_json(result: Result) -> dict[str, Any]:
    def by_row(values: Floats | None) -> dict[str, float] | None:
        return None if values is None else dict(zip(result.row_names, values.tolist(), strict=True))

    integer_fields = {key: getattr(result, key) for key in _INTEGER_FIELDS} if result.integer else {}
    integer_fields |= {"rests_on": result.rests_on} if result.rests_on else {}
    document: dict[str, Any] = _strict(
        {
            "format_version": FORMAT_VERSION if result.integer else 1,
            "status": result.status,
            "message": result.message,
            "objective": result.objective,
            "bound": result.bound,
            "gap": result.gap,
            **integer_fields,
            "rows": result.rows,
            "columns": result.columns,
            "relaxed_columns": result.relaxed_columns,
            "ranks": result.ranks,
            "rounds": result.rounds,
            "resumed_from_round": result.resumed_from_round,
            "seconds": result.seconds,
            "peak_memory_bytes": result.peak_memory_bytes,
            "quality": asdict(result.quality),
            "notes": result.notes,
            "model_notes": result.model_notes,
            "primal": result.primal,
            "duals": result.duals,
            "row_activity": by_row(result.row_activity),
            "farkas_ray": by_row(result.farkas_ray),
            "primal_ray": None if result.primal_ray is None else result.primal_ray.by_name(),
            "primal_ids": _ids_by_name(result.solution),
            "primal_ray_ids": _ids_by_name(result.primal_ray),
            "row_names": result.row_names,
            "basis": None if result.basis is None else vars(result.basis),
            "history": [vars(record) for record in result.history],
            "attempts": [vars(record) for record in result.attempts],
            "phase_seconds": result.phase_seconds,
        }
    )
    return document | {"chosen": _chosen_to_json(result.chosen)}


def result_from_json(document: dict[str, Any]) -> Result:
    check_document(document)
    try:
        return _result(document)
    except KeyError as error:
        raise InputError(f"not a whole ppd result: {error} is missing") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"not a ppd result: {error}") from None


def result_text(result: Result) -> str:
    members = (f" {json.dumps(key)}: {_member_text(key, value)}" for key, value in result_to_json(result).items())
    return "{\n" + ",\n".join(members) + "\n}\n"


def _member_text(key: str, value: Any) -> str:
    """As `indent=1` writes it. That option turns off the C encoder, which a long vector needs."""
    if isinstance(value, dict) and _holds_numbers(value):
        return "{\n  " + json.dumps(value, separators=(",\n  ", ": "), allow_nan=False)[1:-1] + "\n }"
    if key == "chosen" and value is not None:  # a line for each array
        return "{\n" + ",\n".join(f'  "{name}": {json.dumps(array)}' for name, array in value.items()) + "\n }"
    return json.dumps(value, indent=1, allow_nan=False).replace("\n", "\n ")


def _holds_numbers(mapping: dict[str, Any]) -> bool:
    """Whether it has values, all of them plain and finite numbers."""
    return bool(mapping) and set(map(type, mapping.values())) <= {int, float} and math.isfinite(sum(mapping.values()))


def read_result(path: str | os.PathLike[str]) -> Result:
    document = read_document(path)
    try:
        return result_from_json(document)
    except InputError as error:
        raise InputError(error.cause, path) from None


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A result file's JSON, checked by `check_document`."""
    return parse_document(read_small_text(path), path)


def parse_document(text: str, path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        document: dict[str, Any] = json.loads(text, object_pairs_hook=_without_repeats)
        check_document(document)
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON: {error.msg} at column {error.colno}", path, error.lineno) from None
    except RecursionError:
        raise InputError("not a ppd result: it is nested too deeply", path) from None
    except ValueError as error:
        raise InputError(str(error), path) from None
    return document


def check_document(document: Any) -> None:
    """The version, and the types of the fields that state the answer. Only `status` must be there."""
    if not isinstance(document, dict) or "status" not in document:
        raise InputError("not a ppd result: expected a JSON object with a status")
    version = document.get("format_version", FORMAT_VERSION)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"the result has format version {version!r}, and this ppd reads up to {FORMAT_VERSION}: upgrade ppd"
        )
    if document["status"] not in get_args(Status):
        raise InputError(f"status must be one of {', '.join(get_args(Status))}, not {document['status']!r}")
    if not (isinstance(integer := document.get("integer", False), bool) or integer == "all"):
        raise InputError(f'integer must be true, false or "all", not {integer!r}')
    if not (isinstance(words := document.get("rests_on", []), list) and all(isinstance(word, str) for word in words)):
        raise InputError(f"rests_on must be a list of words, not {words!r}")
    for key in ("objective", "bound", "gap", "lp_bound", "objective_step", "rows", "columns"):
        if document.get(key) is not None and not _is_number(document[key]):
            raise InputError(f"{key} must be a finite number or null, not {document[key]!r}")
    for key in ("primal", "duals", "row_activity", "farkas_ray", "primal_ray"):
        values = document.get(key)
        if not isinstance(values, dict | None):
            raise InputError(f"{key} must map names to numbers")
        for name, value in (values or {}).items():
            if not _is_number(value):
                raise InputError(f"{key} of {name!r} must be a finite number, not {value!r}")


def _chosen_to_json(chosen: ChosenColumns | None) -> dict[str, Any] | None:
    if chosen is None:
        return None
    arrays = {key: array.tolist() for key, array in vars(chosen).items()}
    return arrays | {"values": None} if (chosen.values == 1).all() else arrays


def _chosen(arrays: dict[str, Any] | None, row_count: int) -> ChosenColumns | None:
    if arrays is None:
        return None
    ids, starts, rows = (np.array(arrays[key], np.int64) for key in ("ids", "starts", "rows"))
    cost = np.array(arrays["cost"], np.float64)
    values = np.ones(len(rows)) if arrays["values"] is None else np.array(arrays["values"], np.float64)
    if (
        not len(ids) == len(cost) == len(starts) - 1
        or len(values) != len(rows)
        or ((rows < 0) | (rows >= row_count)).any()
    ):
        raise ValueError("the arrays of chosen do not fit together")
    return ChosenColumns(ids, cost, starts, rows, values)


def _ids_by_name(columns: ColumnValues | None) -> dict[str, int] | None:
    return None if columns is None else dict(zip(columns.names, columns.ids.tolist(), strict=True))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON readers disagree on which of two equal keys counts, so a result may have none."""
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"{key!r} is given twice")
        mapping[key] = value
    return mapping


def _strict(value: Any) -> Any:
    """Plain Python values, with null in place of NaN and the infinities."""
    if isinstance(value, dict):
        return value if _holds_numbers(value) else {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _result(document: dict[str, Any]) -> Result:
    row_names = list(document["row_names"])

    def by_row(values: dict[str, float] | None) -> Floats | None:
        return None if values is None else np.array([values[name] for name in row_names], np.float64)

    def by_column(key: str) -> ColumnValues | None:
        ids, values = document[f"{key}_ids"], document[key]
        if ids is None:
            return None
        names = sorted(values, key=ids.__getitem__)
        in_order = np.array([values[name] for name in names], np.float64)
        return ColumnValues(np.array([ids[name] for name in names], np.int64), in_order, names)

    plain = "status message objective bound gap rows columns ranks rounds resumed_from_round seconds peak_memory_bytes"
    has_duals = document["duals"] or (not row_names and document["bound"] is not None)
    return Result(
        **{key: document[key] for key in (*plain.split(), "phase_seconds", "notes")},
        **{key: document[key] for key in _INTEGER_FIELDS if key in document},
        relaxed_columns=int(document.get("relaxed_columns", 0)),  # the first release wrote neither of these
        model_notes=list(document.get("model_notes", [])),
        row_names=row_names,
        solution=by_column("primal"),
        chosen=_chosen(document.get("chosen"), len(row_names)),
        row_activity=by_row(document["row_activity"]),
        y=by_row(document["duals"] if has_duals else None),
        farkas_ray=by_row(document["farkas_ray"]),
        primal_ray=by_column("primal_ray"),
        basis=None if document["basis"] is None else _record(Basis, document["basis"]),
        quality=_record(Quality, document["quality"]),
        history=[_record(Round, record) for record in document["history"]],
        attempts=[_record(AttemptRecord, record) for record in document.get("attempts", [])],
    )


def _record(kind: type[Record], values: dict[str, Any]) -> Record:
    """Fields that a later release added are passed over."""
    return kind(**{field.name: values[field.name] for field in fields(kind) if field.name in values})
