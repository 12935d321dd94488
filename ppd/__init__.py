"""ppd solves very wide linear programs over MPI ranks and proves each answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ppd.errors import InputError, PpdError
from ppd.options import Options
from ppd.version import __version__

if TYPE_CHECKING:
    from ppd.api import read, solve
    from ppd.interop.scipy_linprog import linprog
    from ppd.model import Model
    from ppd.result import Result, Round
    from ppd.solver import Solver

__all__ = [
    "InputError",
    "Model",
    "Options",
    "PpdError",
    "Result",
    "Round",
    "Solver",
    "__version__",
    "linprog",
    "read",
    "solve",
]

# Imported on first use, so that `ppd --help` and `ppd submit` load neither numba nor MPI.
_HOMES = {
    "Model": "ppd.model",
    "Result": "ppd.result",
    "Round": "ppd.result",
    "Solver": "ppd.solver",
    "linprog": "ppd.interop.scipy_linprog",
    "read": "ppd.api",
    "solve": "ppd.api",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'ppd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
