"""What a file's name says about its format and compression."""

import os

_COMPRESSIONS = {".gz": "gzip", ".bz2": "bzip2", ".xz": "xz", ".zst": "zstd", ".zstd": "zstd"}
_FORMATS = {".mps": "mps", ".qps": "mps", ".lp": "lp", ".ppd": "store", ".parquet": "parquet"}
_FORMATS |= {".csv": "csv", ".tsv": "tsv", ".xlsx": "xlsx", ".xlsm": "xlsx"}
_FORMATS |= dict.fromkeys((".xls", ".xlsb", ".ods", ".fods", ".numbers"), "xlsx")  # whose reader says how to save them


def split_name(file_name: str) -> tuple[str, str, str | None]:
    """The stem, the suffix in lower case, and the compression that a last suffix names."""
    stem, suffix = os.path.splitext(file_name)
    compression = _COMPRESSIONS.get(suffix.lower())
    if compression:
        stem, suffix = os.path.splitext(stem)
    return os.fsencode(stem).decode(errors="replace"), suffix.lower(), compression


def format_of_suffix(suffix: str) -> str | None:
    return _FORMATS.get(suffix)


def format_of_prefix(file_name: str) -> str | None:
    """OR-Library's spp and rail files have one layout, so only their names tell them apart."""
    return next((prefix for prefix in ("spp", "rail", "scp") if file_name.lower().startswith(prefix)), None)
