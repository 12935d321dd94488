"""HiGHS itself: its import, and an instance that is set up from the options."""

import functools
from typing import Any

import numpy as np

from ppd.core.errors import InputError
from ppd.core.options import Options

EDGE_WEIGHTS = {"auto": -1, "dantzig": 0, "devex": 1, "steepest": 2}


@functools.cache
def highs_module() -> Any:
    """Imported on first use: a barrier that reaches its own vertex never needs it."""
    import highspy

    return highspy


def failed(status: Any) -> bool:
    return bool(status == highs_module().HighsStatus.kError)


def check_options(options: Options) -> None:
    if options.highs_options:
        configured(options)


def configured(options: Options) -> Any:
    highs = highs_module()._core._Highs()  # the modelling layer above it costs 0.3 ms an instance and adds nothing here
    settings = {
        "output_flag": False,
        "threads": options.threads or 1,
        "random_seed": options.seed % 2**31,
        "small_matrix_value": 1e-12,
        "large_matrix_value": np.inf,
        "primal_feasibility_tolerance": options.primal_tolerance,
        "dual_feasibility_tolerance": options.dual_tolerance,
        "simplex_dual_edge_weight_strategy": EDGE_WEIGHTS[options.edge_weights],
        "simplex_primal_edge_weight_strategy": EDGE_WEIGHTS[options.edge_weights],
        "dual_simplex_cost_perturbation_multiplier": float(options.simplex_perturbation),
        "primal_simplex_bound_perturbation_multiplier": float(options.simplex_perturbation),
    }
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    for name, given in options.highs_options.items():
        if failed(highs.getOptionType(name)[0]):
            raise InputError(f"HiGHS has no option {name!r}")
        if failed(highs.setOptionValue(name, str(given).lower() if isinstance(given, bool) else str(given))):
            raise InputError(f"HiGHS does not accept {given!r} for its option {name!r}")
    return highs
