"""Values as bytes, for ranks of one job to send each other.

A message is a pickle, after the large arrays that it refers to. Leaving those out of the pickle spares a copy on
each side, which was a fifth of the time of dealing out a model's columns.
"""

import pickle
from typing import Any

import numpy as np

from ppd.core.arrays import Array

_LARGE_BYTES = 4096
ALIGNMENT = 16


def encode(value: Any) -> Array:
    """The arrays, the pickle, the size of each array, and their count."""
    large: list[memoryview] = []

    def inline(buffer: pickle.PickleBuffer) -> bool:
        if (raw := buffer.raw()).nbytes >= _LARGE_BYTES:
            large.append(raw)
        return raw.nbytes < _LARGE_BYTES

    pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL, buffer_callback=inline)
    sizes = np.array([*map(len, large), len(large)], np.int64)
    padded = [part for raw in large for part in (raw, bytes(-len(raw) % ALIGNMENT))]
    return np.frombuffer(bytearray().join([*padded, pickled, sizes.data]), np.uint8)


def decode(message: Array) -> Any:
    """Only ever given what another rank of this job encoded. Large arrays are views of the message."""
    count = int(message[-8:].view(np.int64)[0])
    end = len(message) - 8 * (count + 1)
    large, at = [], 0
    for size in message[end:-8].view(np.int64).tolist():
        large.append(message[at : at + size].data)
        at += size + -size % ALIGNMENT
    return pickle.loads(message[at:end].data, buffers=large)
