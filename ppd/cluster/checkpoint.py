"""A solve's progress on disk: numbered files in one folder, of which the newest two are kept.

A file is the magic bytes, the version (4 bytes, little-endian), a body, and the SHA-256 of all three. Later versions
must keep that frame, which is how a newer file is told from a damaged one. The body is a line of JSON with the model's
fingerprint and the arrays' names, then each array in NumPy's .npy format. Versions 1 and 2 differ only in how the
standard form, which the arrays' values are in, is scaled.
"""

import contextlib
import hashlib
import io
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ppd.core.arrays import Array
from ppd.core.errors import InputError
from ppd.core.system.atomic import check_writable, replacing, sync_folder

FORMAT_VERSION = 2

_MAGIC = b"PPDCKPT\n"
_VERSION_BYTES = 4
_DIGEST_BYTES = 32
_FILE_NAME = re.compile(r"checkpoint-([0-9]+)\.ckpt")


class _Damaged(Exception):
    """A file that is not a whole checkpoint."""


class Checkpoints:
    """The checkpoints of one model in one folder. Used on rank 0 only."""

    def __init__(self, folder: str | os.PathLike[str], fingerprint: str) -> None:
        self.folder = Path(folder)
        self.fingerprint = fingerprint
        self.notes: list[str] = []
        """What went wrong without stopping the solve, each said once."""
        self.loaded_version = FORMAT_VERSION
        self._last_whole: Path | None = None
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            os.listdir(self.folder)
            check_writable(self._path(0))
        except FileExistsError as error:
            raise InputError("cannot hold checkpoints: it is not a folder", folder) from error
        except (OSError, InputError) as error:
            raise InputError(f"cannot hold checkpoints: {_reason(error.__cause__ or error)}", folder) from error

    def save(self, state: Mapping[str, Array]) -> None:
        """Add a checkpoint and drop all but the one before. A failure leaves a note, and the folder as it was."""
        try:
            older = self._files()
            path = self._path(max(older.values(), default=0) + 1)
            content = _encode(self.fingerprint, state)
            with replacing(path) as file:
                file.write(content)
                file.write(hashlib.sha256(content).digest())
        except (OSError, MemoryError) as error:
            self._note(f"a checkpoint could not be saved in {self.folder}: {_reason(error)}")
            return
        fallback = self._last_whole if self._last_whole in older else next(iter(older), None)
        self._last_whole = path
        sync_folder(self.folder)  # before the files that this one replaces are removed
        drafts = self.folder.glob(".checkpoint-*.ckpt.*.part")  # left by a kill in the middle of a save
        with contextlib.suppress(OSError):
            for stale in {*older, *drafts} - {fallback}:
                stale.unlink(missing_ok=True)

    def load(self) -> dict[str, Array] | None:
        """The newest whole checkpoint, or None. One of another model, or of a newer ppd, is an `InputError`."""
        damage: list[str] = []
        state = None
        for path in self._files():
            try:
                state = self._read(path)
            except (OSError, _Damaged) as error:
                damage.append(f"the checkpoint {path} is damaged ({_reason(error)})")
            else:
                self._last_whole = path
                break
        if damage:
            outcome = "starting afresh" if state is None else f"resuming from {path.name}"
            self._note("; ".join([*damage, outcome]))
        return state

    def _read(self, path: Path) -> dict[str, Array]:
        content = path.read_bytes()
        if hashlib.sha256(memoryview(content)[:-_DIGEST_BYTES]).digest() != content[-_DIGEST_BYTES:]:
            raise _Damaged("its checksum does not match")
        body = io.BytesIO(content)
        if body.read(len(_MAGIC)) != _MAGIC:
            raise _Damaged("it is not a ppd checkpoint")
        version = int.from_bytes(body.read(_VERSION_BYTES), "little")
        if version > FORMAT_VERSION:
            raise InputError(
                f"this checkpoint has format version {version}, and this ppd reads up to {FORMAT_VERSION}: "
                "upgrade ppd, or use another checkpoint folder",
                path,
            )
        try:
            index = json.loads(body.readline())
            fingerprint = index["fingerprint"]
            state = {name: np.lib.format.read_array(body, allow_pickle=False) for name in index["arrays"]}
        except (ValueError, KeyError, TypeError) as error:
            raise _Damaged("its arrays cannot be read") from error
        if fingerprint != self.fingerprint:
            raise InputError(
                "this is a checkpoint of another model: use another checkpoint folder, or empty this one", path
            )
        self.loaded_version = version
        return state

    def _files(self) -> dict[Path, int]:
        """Each checkpoint with its number, newest first. Numbers decide, because the clocks of nodes differ."""
        matches = map(_FILE_NAME.fullmatch, os.listdir(self.folder))
        numbered = sorted(((int(match[1]), match[0]) for match in matches if match), reverse=True)
        return {self.folder / name: number for number, name in numbered}

    def _path(self, number: int) -> Path:
        return self.folder / f"checkpoint-{number:06d}.ckpt"

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _encode(fingerprint: str, state: Mapping[str, Array]) -> memoryview:
    content = io.BytesIO()
    content.write(_MAGIC + FORMAT_VERSION.to_bytes(_VERSION_BYTES, "little"))
    content.write(json.dumps({"fingerprint": fingerprint, "arrays": list(state)}).encode() + b"\n")
    for array in state.values():
        np.lib.format.write_array(content, np.asarray(array), allow_pickle=False)
    return content.getbuffer()


def _reason(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error) or "out of memory"
