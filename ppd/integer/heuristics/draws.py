"""Random numbers inside kernels, by a linear congruential generator whose state is an array of one word."""

import numpy as np

from ppd.core.arrays import Array
from ppd.core.compiled import step
from ppd.core.randomness import random_words


def first_draw(seed: int) -> Array:
    return random_words(1, seed)


@step
def draw_below(state: Array, count: int) -> int:
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(((state[0] >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32)))
