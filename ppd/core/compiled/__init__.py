"""Kernels: loops that numba compiles once for a machine, and that later runs load without it."""

from ppd.core.compiled.kernels import kernel
from ppd.core.compiled.parts import intrinsic, rare_step, step

__all__ = ["intrinsic", "kernel", "rare_step", "step"]
