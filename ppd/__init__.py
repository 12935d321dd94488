"""ppd solves very wide linear programs over MPI ranks and proves each answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ppd.core.errors import InputError, PpdError
from ppd.core.options import Options
from ppd.version import __version__

if TYPE_CHECKING:
    from ppd.core.pricer import NewColumns, Pricer, PricingRequest
    from ppd.core.result import Result, Round
    from ppd.interop.scipy_linprog import linprog
    from ppd.library.api import read, solve
    from ppd.library.model import Model
    from ppd.library.solver import Solver

__all__ = [
    "InputError",
    "Model",
    "NewColumns",
    "Options",
    "PpdError",
    "Pricer",
    "PricingRequest",
    "Result",
    "Round",
    "Solver",
    "__version__",
    "linprog",
    "read",
    "solve",
]

# Imported on first use, so that `ppd --help` and `ppd submit` load neither NumPy nor MPI.
_HOMES = {
    "Model": "ppd.library.model",
    "NewColumns": "ppd.core.pricer",
    "Pricer": "ppd.core.pricer",
    "PricingRequest": "ppd.core.pricer",
    "Result": "ppd.core.result",
    "Round": "ppd.core.result",
    "Solver": "ppd.library.solver",
    "linprog": "ppd.interop.scipy_linprog",
    "read": "ppd.library.api",
    "solve": "ppd.library.api",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        import_module("ppd.core.system.address_space").prepare_for_libraries()
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'ppd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
