"""`cover` and `rows` bound the rows of a table. Every other model states its own bounds."""

import os

from ppd.core.errors import InputError


def refuse_row_settings(cover: bool, rows: str | os.PathLike[str] | None, path: str | None = None) -> None:
    if cover or rows is not None:
        raise InputError(
            f"the option {'cover' if cover else 'rows'} is for tables: this model bounds its own rows", path
        )
