"""A few random numbers, without the 8 ms that `numpy.random` takes to import."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers


def random_words(count: int, *seeds: int) -> Array:
    """SplitMix64's stream."""
    return mixed(
        np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(hash(seeds) % 2**64)
    )


def mixed(words: Array) -> Array:
    """SplitMix64's finaliser."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words ^ (words >> np.uint64(31))


def random_shares(count: int, *seeds: int) -> Floats:
    """From 0 up to 1."""
    return (random_words(count, *seeds) >> np.uint64(11)) / 2.0**53


def random_sample(count: int, among: int, *seeds: int) -> Integers:
    """Distinct rising numbers under `among`: one from each of `count` equal stretches."""
    edges = np.arange(count + 1) * among // max(count, 1)
    return edges[:-1] + (random_shares(count, *seeds) * np.diff(edges)).astype(np.int64)
