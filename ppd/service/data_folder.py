"""Keeps the paths that jobs name inside the folder that the operator named."""

import os
from http import HTTPStatus
from pathlib import Path

from ppd.service.refusal import Refusal


def locate(data: Path | None, path: str) -> Path:
    """The model at `path` under `data`. It, and all that it holds if it is a folder, must really lie there."""
    if data is None:
        raise Refusal(HTTPStatus.FORBIDDEN, "this server has no data folder: upload the model, or serve with --data")
    model = data / path
    try:
        _check(data, model, path)
        if model.is_dir():
            for folder, folders, files in os.walk(model):
                for entry in folders + files:
                    _check(data, Path(folder, entry), path)
                if any(Path(folder, entry).is_symlink() for entry in folders):  # the walk does not look inside these
                    raise Refusal(HTTPStatus.FORBIDDEN, f"{path}: a store may not hold a link to a folder")
    except Refusal:
        raise
    except (OSError, ValueError) as error:  # too long a name, a NUL
        raise Refusal(HTTPStatus.NOT_FOUND, f"{path}: no such file in the data folder") from error
    return model


def _check(data: Path, entry: Path, path: str) -> None:
    real = Path(os.path.realpath(entry))
    if not real.is_relative_to(os.path.realpath(data)):
        raise Refusal(HTTPStatus.FORBIDDEN, f"{path}: leads outside the data folder")
    if not entry.exists():
        raise Refusal(HTTPStatus.NOT_FOUND, f"{path}: no such file in the data folder")
    if not (real.is_file() or real.is_dir()):  # reading a pipe would hold up the queue for ever
        raise Refusal(HTTPStatus.FORBIDDEN, f"{path}: not an ordinary file")
