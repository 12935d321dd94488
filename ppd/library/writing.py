"""Writing a loaded model, and its result."""

import os
from dataclasses import replace

import numpy as np

from ppd.core.errors import PpdError
from ppd.core.result import Result
from ppd.core.source import Source
from ppd.core.system.atomic import check_writable, replacing
from ppd.engine.loaded_model import LoadedModel
from ppd.engine.ranks.agreement import require_same
from ppd.formats.result_file import result_text
from ppd.formats.write import check_output, write_model

Path = str | os.PathLike[str]


def write_files(loaded: LoadedModel, path: Path, result: Result | None, result_path: Path | None) -> None:
    """Collective. After an integer solve that took every column as whole, the file marks them all."""
    comm, header = loaded.comm, loaded.header
    require_same(comm, {"paths": [given and os.path.abspath(given) for given in (path, result_path)]})
    check_output(path, comm)
    if result_path is not None:
        comm.on_root(lambda: check_writable(result_path))
    blocks = loaded.named_blocks()
    if result is not None and result.integer and header.all_are_integer(result.integer):
        header = replace(header, integer_columns=header.column_count, marks="columns")
        blocks = [replace(b, columns=replace(b.columns, integer=np.ones(len(b.columns), np.bool_))) for b in blocks]
    write_model(Source(header, iter(blocks)), path, comm)
    if comm.is_root and result is not None and result_path is not None:
        try:
            with replacing(result_path) as file:
                file.write(result_text(result).encode())
        except OSError as error:
            raise PpdError(f"{result_path}: cannot be written: {error.strerror or error}") from error
