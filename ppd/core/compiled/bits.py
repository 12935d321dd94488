"""For kernels: instructions on the bits of a word."""

import numpy as np

from ppd.core.compiled.parts import intrinsic


@intrinsic
def trailing_zeros(word: np.uint64) -> int:
    raise NotImplementedError


@intrinsic
def count_ones(word: np.uint64) -> int:
    raise NotImplementedError
