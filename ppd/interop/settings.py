"""Solves a modelling layer's model with the loose keyword options that such layers pass around."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ppd.core.errors import InputError
from ppd.core.options import Options
from ppd.core.result import Result
from ppd.library.api import solve
from ppd.library.model import Model

SETTINGS = ("ranks", *(field.name for field in fields(Options)))


def solve_with(model: Model, settings: Mapping[str, Any]) -> Result:
    """`settings` holds `ranks` and fields of `Options`; None stands for the default."""
    if unknown := [name for name in settings if name not in SETTINGS]:
        raise InputError(f"ppd has no option {unknown[0]!r}; it has {', '.join(SETTINGS)}")
    chosen = {name: value for name, value in settings.items() if value is not None}
    ranks = chosen.pop("ranks", None)
    return solve(model, Options(**chosen), ranks=ranks)
