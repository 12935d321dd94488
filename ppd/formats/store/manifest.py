"""The file that makes a folder a store: its version, the model's header, and where each block of columns is."""

import json
import re
import zlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ppd.core.errors import InputError
from ppd.core.source import Header
from ppd.formats.common.header_json import header_from_json, header_to_json
from ppd.formats.store.blocks import TYPES, Entry

VERSION = 2
"""Version 1 has no integer marks, only their count. A model without marks is still written as that."""
MANIFEST = "store.json"
PART_NAME = re.compile(r"columns-[0-9a-f]{8}-\d+\.bin")

_FORMAT = "ppd store"
_MAX_BYTES = 1 << 30


def is_store(folder: Path) -> bool:
    """Even a damaged one, or one of another version."""
    try:
        with open(folder / MANIFEST, "rb") as file:
            return json.dumps(_FORMAT).encode() in file.read(100)
    except OSError:
        return False


def manifest_text(header: Header, entries: Sequence[Entry]) -> bytes:
    content = {
        "header": header_to_json(header),
        "notes": list(header.notes),
        "has_marks": header.marks == "columns",
        "columns": int(header.column_count),
        "blocks": [asdict(entry) for entry in entries],
    }
    version = VERSION if content["has_marks"] else 1
    return json.dumps({"format": _FORMAT, "version": version, "crc32": _checksum(content), "model": content}).encode()


def read_manifest(path: str) -> tuple[Header, list[Entry]]:
    file = Path(path, MANIFEST)
    if not Path(path).exists():
        raise InputError("cannot be read: No such file or directory", path)
    if not file.is_file():
        raise InputError(f"this is not a store, which is a folder with a {MANIFEST} that `ppd convert` makes", path)
    try:
        if file.stat().st_size > _MAX_BYTES:
            raise ValueError("it is too large")
        document = json.loads(file.read_bytes())
        if document["format"] != _FORMAT:
            raise ValueError("ppd did not write it")
        if document["version"] not in range(1, VERSION + 1):
            cause = f"the store has version {document['version']!r:.20}, and this ppd reads up to {VERSION}"
            raise InputError(cause, path)
        content = document["model"]
        if document["crc32"] != _checksum(content):
            raise ValueError("its checksum does not match")
        entries = [Entry(**fields) for fields in content["blocks"]]
        check_entries(entries, content["columns"])
        header = header_from_json(content["header"], content["columns"], content.get("has_marks") is True)
        return replace(header, notes=tuple(dict.fromkeys([*map(str, content["notes"]), *header.notes]))), entries
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file) from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"the store's manifest is damaged: {error}", file, getattr(error, "lineno", None)) from error


def check_entries(entries: Sequence[Entry], column_count: int) -> None:
    done = 0
    for entry in entries:
        counts = (entry.offset, entry.first_id, entry.columns - 1, entry.nonzeros, entry.name_bytes)
        if not (
            all(type(count) is int and count >= 0 for count in counts)
            and PART_NAME.fullmatch(entry.file)
            and all(kind in TYPES[array] for array, kind in entry.types.items())
            and {"lengths", "cost", "rows"} <= entry.types.keys()
            and ("names" in entry.types) == ("name_lengths" in entry.types)
        ):
            raise ValueError("a block's description is not valid")
        if entry.first_id != done:
            raise ValueError(f"no block begins at column {done + 1:,}")
        done += entry.columns
    if type(column_count) is not int or done != column_count:
        raise ValueError(f"the blocks hold {done:,} columns and the header says {column_count!r:.20}")


def _checksum(content: Any) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())
