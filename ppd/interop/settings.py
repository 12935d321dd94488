"""Solves a modelling layer's model with the loose keyword options that such layers pass around."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import fields
from typing import Any

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError
from ppd.core.options import Options
from ppd.core.result import Result
from ppd.library.api import solve
from ppd.library.model import Model

SETTINGS = ("ranks", *(field.name for field in fields(Options)))


def solve_with(model: Model, settings: Mapping[str, Any]) -> Result:
    """`settings` holds `ranks` and fields of `Options`; None stands for the default."""
    with refusing_together(settings):
        if unknown := [name for name in settings if name not in SETTINGS]:
            raise InputError(f"ppd has no option {unknown[0]!r}; it has {', '.join(SETTINGS)}")
        options = Options(**{name: value for name, value in settings.items() if value is not None and name != "ranks"})
    return solve(model, options, ranks=settings.get("ranks"))


def gap_option(is_integer: bool) -> str:
    """The field of `Options` that a layer's relative gap stands for."""
    return "integer_gap" if is_integer else "gap"


@contextmanager
def refusing_together(settings: Mapping[str, Any]) -> Iterator[None]:
    """For the work before `solve_with`. A rank that fails in it tells the others, which would wait there for ever."""
    try:
        yield
    except Exception:
        if settings.get("ranks") is None:
            with suppress(Exception), closing(Communicator.connect()) as comm, comm.together():
                raise
        raise
