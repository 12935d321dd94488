"""Writing a store: each rank streams its blocks to a file of its own, and the manifest comes last."""

import os
import secrets
import shutil
from pathlib import Path

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError
from ppd.core.source import Source
from ppd.core.system.atomic import check_writable, replacing
from ppd.formats.store.blocks import Entry, write_block
from ppd.formats.store.manifest import MANIFEST, PART_NAME, check_entries, is_store, manifest_text


def check_store_path(path: str | os.PathLike[str]) -> None:
    """Only a store or an empty folder may be replaced."""
    target = Path(path)
    if target.exists() and not (target.is_dir() and (is_store(target) or not any(target.iterdir()))):
        raise InputError("this exists and is not a store, so it is left alone: choose another name", path)
    try:
        check_writable(target / MANIFEST if target.is_dir() else target)
    except InputError as error:
        raise InputError(error.cause, path) from error


def write_store(source: Source, path: str | os.PathLike[str], comm: Communicator) -> None:
    """Collective. A reader finds the old store or the new one, whole, at every moment."""
    target = Path(os.path.realpath(path))
    draft = None
    try:
        with comm.together():
            comm.on_root(lambda: check_store_path(path))
            token, exists = comm.on_root(lambda: (secrets.token_hex(4), target.exists()))
            draft = (target if exists else target.parent) / f".{target.name[:100]}.{token}.part"
            comm.on_root(draft.mkdir)
            if not draft.is_dir():
                raise InputError(f"rank {comm.rank} cannot see this folder: write to one that all ranks share", path)
            parts = comm.gather(_write_part(source, draft / f"columns-{token}-{comm.rank}.bin"))
            if comm.is_root:
                entries = sorted((entry for part in parts for entry in part), key=lambda entry: entry.first_id)
                check_entries(entries, source.header.column_count)
                _publish(draft, target, {entry.file for entry in entries}, manifest_text(source.header, entries))
    finally:
        if comm.is_root and draft is not None:
            shutil.rmtree(draft, ignore_errors=True)


def _write_part(source: Source, path: Path) -> list[Entry]:
    with open(path, "xb") as file:
        entries = [write_block(file, path.name, block) for block in source.blocks if len(block.columns)]
        file.flush()
        os.fsync(file.fileno())
    if not entries:
        path.unlink()
    return entries


def _publish(draft: Path, target: Path, parts: set[str], manifest: bytes) -> None:
    """A new store appears by one rename. In an existing folder, replacing the manifest switches to the new parts."""
    if draft.parent != target:
        with replacing(draft / MANIFEST) as file:
            file.write(manifest)
        draft.rename(target)
        return
    old_parts = [file for file in target.iterdir() if PART_NAME.fullmatch(file.name)]
    for name in parts:
        (draft / name).rename(target / name)
    with replacing(target / MANIFEST) as file:
        file.write(manifest)
    for part in old_parts:
        part.unlink(missing_ok=True)
