"""What messages cost between a job's ranks. Measurements are rounded to a few classes, so that a solve repeats."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

_EXCHANGE_SECONDS = 3e-5
"""What an exchange costs on one host, most of it in Python."""
_ROUND_TRIPS = (2e-4, 1e-4), (1.3e-3, 6e-4), (7e-3, 2.5e-3), (math.inf, 2e-2)
"""Up to each first number of seconds, a round trip counts as the second."""
_BANDWIDTHS = (5e8, 1.25e9), (1.7e8, 3.75e8), (4e7, 1.25e8), (0.0, 1.25e7)
"""From each first number of bytes a second, a link counts as the second."""
_TRIES, _EXCHANGES_PER_TRY, _PROBE_BYTES = 4, 4, 1 << 21


class Link(NamedTuple):
    round_trip: float
    bandwidth: float

    def seconds(self, ranks: int, exchanges: float, size: float = 0.0) -> float:
        """Of this many exchanges among all the ranks, one after another, in which each takes in `size` bytes in all."""
        return exchanges * math.log2(ranks) * (_EXCHANGE_SECONDS + self.round_trip / 2) + size / self.bandwidth

    def __str__(self) -> str:
        speed = f"{round(8 * self.bandwidth / 1e9, 1):g} Gbit/s{' or more' * (self.bandwidth == _BANDWIDTHS[0][1])}"
        return f"a round trip of about {1e3 * self.round_trip:g} ms, at about {speed}"


ONE_HOST = Link(0.0, 4e9)


def measure(ranks: int, exchange: Callable[[int], None], slowest: Callable[[float], float]) -> Link:
    """Collective. In an `exchange`, each rank takes in that many bytes. `slowest` gives the ranks' greatest number."""

    def seconds(size: int, count: int, quick: float) -> float:
        """The best of a few tries, since TCP starts slowly and a rank may lose its core for a moment."""
        best = math.inf
        for _ in range(_TRIES):
            began = time.perf_counter()
            for _ in range(count):
                exchange(size)
            if (best := min(best, slowest(time.perf_counter() - began) / count)) <= quick:
                break
        return best

    one_way = math.ceil(math.log2(ranks)) / 2
    round_trip = seconds(0, _EXCHANGES_PER_TRY, one_way * _ROUND_TRIPS[0][0]) / one_way
    handshakes = 3 * one_way * round_trip
    transfer = max(seconds(_PROBE_BYTES, 1, handshakes + _PROBE_BYTES / _BANDWIDTHS[0][0]) - handshakes, 1e-9)
    return Link(
        next(usual for most, usual in _ROUND_TRIPS if round_trip <= most),
        next(usual for least, usual in _BANDWIDTHS if _PROBE_BYTES / transfer >= least),
    )
