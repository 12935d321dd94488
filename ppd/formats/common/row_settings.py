"""`cover` and `rows` bound the rows of a table. Every other model states its own bounds."""

import os
from typing import NamedTuple

from ppd.core.errors import InputError


class RowSettings(NamedTuple):
    cover: bool = False
    rows: str | os.PathLike[str] | None = None
    limits: str | None = None
    lock: str | None = None

    def refuse(self, path: str | None = None) -> None:
        refuse_row_settings(self.cover, self.rows, path)
        self.refuse_limits(path)

    def refuse_limits(self, path: str | None) -> None:
        if self.limits is not None or self.lock is not None:
            raise InputError("--limits and --lock go by the fields of a .csv, .tsv or .xlsx table", path)


def refuse_row_settings(cover: bool, rows: str | os.PathLike[str] | None, path: str | None = None) -> None:
    if cover or rows is not None:
        raise InputError(
            f"the option {'cover' if cover else 'rows'} is for tables: this model bounds its own rows", path
        )
