"""Writing a model in the format that the output's name asks for."""

import os
from pathlib import PurePath

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError, PpdError
from ppd.core.source import Source
from ppd.core.system.atomic import check_writable
from ppd.formats.common.suffixes import split_name
from ppd.formats.mps.writer import write_mps
from ppd.formats.orlib.writer import write_orlib
from ppd.formats.store import check_store_path, write_store


def check_output(path: str | os.PathLike[str], comm: Communicator) -> None:
    """Collective. Refuse an output before any work is spent on it."""
    suffix = _suffix_of(path)
    if suffix == ".parquet":
        import ppd.formats.parquet  # noqa: F401  (says what to install)
    comm.on_root(lambda: check_store_path(path) if suffix == ".ppd" else check_writable(path))


def write_model(source: Source, path: str | os.PathLike[str], comm: Communicator) -> list[str]:
    """Collective. Returns notes for the user."""
    try:
        return _write(source, path, comm)
    except OSError as error:
        raise PpdError(f"{path}: cannot be written: {error.strerror or error}") from error


def _write(source: Source, path: str | os.PathLike[str], comm: Communicator) -> list[str]:
    suffix = _suffix_of(path)
    if suffix == ".ppd":
        write_store(source, path, comm)
        return []
    if suffix == ".parquet":
        from ppd.formats.parquet import write_parquet

        return write_parquet(source, path, comm)
    return (write_mps if suffix == ".mps" else write_orlib)(source, path, comm)


def _suffix_of(path: str | os.PathLike[str]) -> str:
    _, suffix, compression = split_name(PurePath(path).name)
    if suffix not in ((".mps", ".txt") if compression else (".mps", ".txt", ".ppd", ".parquet")):
        raise InputError(
            "the output's name must end in .ppd (a store), .parquet, .mps or .txt (OR-Library text); the last two may "
            "add .gz, .bz2, .xz or .zst",
            path,
        )
    return suffix
