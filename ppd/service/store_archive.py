"""A store is a folder, so it is uploaded as an uncompressed tar of its files."""

import os
import re
import shutil
import tarfile
from pathlib import Path

from ppd.core.errors import InputError

MOST_FILES = 100_000


def archive_parts(store: Path) -> list[bytes | Path]:
    """The archive, as the bytes and files that make it up in order, so that it can be sent without being written."""
    parts: list[bytes | Path] = []
    for file in sorted(entry for entry in store.iterdir() if entry.is_file() and not entry.name.startswith(".")):
        member = tarfile.TarInfo(file.name)
        member.size = file.stat().st_size
        parts += [member.tobuf(), file, bytes(-member.size % tarfile.BLOCKSIZE)]
    return [*parts, bytes(2 * tarfile.BLOCKSIZE)]


class _PlainMember(tarfile.TarInfo):
    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        # tarfile reads an extended header into memory whole, whatever size it claims.
        if self.type == tarfile.GNUTYPE_SPARSE or (not self.isreg() and self.size > 1 << 16):
            raise tarfile.ReadError("a member is sparse or has an oversized header")
        member: tarfile.TarInfo = super()._proc_member(archive)  # type: ignore[misc]
        return member


def unpack_in_place(upload: Path) -> None:
    """Turn the archive into a folder of the same name. Only plain files with plain names are taken."""
    packed = upload.rename(upload.with_name(".archive"))
    upload.mkdir()
    try:
        with tarfile.open(packed, "r:", tarinfo=_PlainMember) as archive:
            for count, member in enumerate(archive, 1):
                name = member.name.removeprefix("./")
                if count > MOST_FILES:
                    raise InputError(f"a store's archive may hold at most {MOST_FILES:,} files")
                if name == "." and member.isdir():
                    continue
                if not member.isreg() or member.issparse() or not re.fullmatch(r"\w[\w.-]{0,99}", name, re.ASCII):
                    raise InputError(f"a store's archive may hold only the store's own files, not {member.name!r}")
                with archive.extractfile(member) as source, (upload / name).open("wb") as target:  # type: ignore[union-attr]
                    shutil.copyfileobj(source, target)
                    target.flush()
                    os.fsync(target.fileno())
    except (tarfile.TarError, RecursionError) as error:
        raise InputError(f"a store is uploaded as an uncompressed tar of its files: {error}") from error
    packed.unlink()
