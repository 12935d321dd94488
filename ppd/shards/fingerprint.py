"""A digest of a model that does not depend on how its columns are spread over ranks."""

import hashlib

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array, Integers
from ppd.core.compiled import kernel
from ppd.core.source import Header
from ppd.shards.placement.scatter import mix
from ppd.shards.shard import Shard

_BITS_OF_ONE = np.float64(1).view(np.uint64)


def fingerprint(header: Header, shard: Shard, comm: Communicator) -> str:
    total = 0
    for block in shard.blocks():
        starts, rows, values = block.matrix
        numbers = np.column_stack([block.cost, block.all_lower, block.all_upper]) + 0.0  # -0.0 is 0.0
        total += int(_sum_of_hashes(block.ids, numbers.view(np.uint64), starts, rows, values.view(np.uint64)))
    facts = (comm.sum(total) % 2**64, header.column_count, bool(header.maximize), float(header.offset) + 0.0)
    digest = hashlib.sha256(repr(facts).encode())
    digest.update((np.concatenate([header.row_lower, header.row_upper]) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


@kernel
def _sum_of_hashes(ids: Integers, numbers: Array, starts: Integers, rows: Array, values: Array) -> np.uint64:
    total = np.uint64(0)
    for j in range(len(ids)):
        state = mix(np.uint64(ids[j] + 1))
        for number in numbers[j]:
            state = mix(state + number)
        for k in range(starts[j], starts[j + 1]):
            state += mix(
                np.uint64(rows[k] + 1) * np.uint64(0x9E3779B97F4A7C15) + (values[k] if len(values) else _BITS_OF_ONE)
            )
        total += mix(state)
    return total
