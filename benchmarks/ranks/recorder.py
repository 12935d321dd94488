"""Solves a model, and prints as JSON what each rank did when, with rank 0's counts."""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import ppd
from ppd.cluster.communicator import Communicator
from ppd.cluster.link import Link
from ppd.engine import loaded_model
from ppd.formats.open import open_model
from ppd.numerics import sparse_lu
from ppd.numerics.crossover import dense_lu
from ppd.numerics.crossover.updates import UpdatedBasis
from ppd.numerics.normal.parallel import panels
from ppd.numerics.normal.parallel.products import Products
from ppd.numerics.normal.parallel.substitution import Substitution
from ppd.shards.shard import Shard

WAITING, REPEATED = "waiting", "repeated"
KINDS = {
    "pricing": [(Shard, "smallest"), (Shard, "below"), (Shard, "fetch"), (Shard, "find"), (Shard, "best_of_rows")],
    "products": [(Products, "times"), (Products, "__init__")],
    "sparse LU": [(sparse_lu, "_offer"), (sparse_lu, "_without_pivots")],
    "assembly": [(panels.Panels, "factorized")],
    "Cholesky": [(panels, "factorize")],
    "triangular solves": [(Substitution, "solve")],
    "dense LU": [(dense_lu, "factorize"), (UpdatedBasis, "solve")],
    WAITING: [(Communicator, "wait")],
}
"""Every member repeats what is not listed, so more cores do not shorten it."""


class Recorder:
    def __init__(self) -> None:
        self.spans: list[tuple[str, float]] = []
        """What the rank turned to, and when. A wait is named with the work that it is in."""
        self.factors: list[dict[str, Any]] = []
        self.calls = Counter[str]()
        self._stack = [REPEATED]
        for kind, functions in KINDS.items():
            for owner, name in functions:
                setattr(owner, name, self._timed(kind, getattr(owner, name)))

    def mark(self) -> None:
        self.spans.append((self._stack[-1], time.perf_counter()))

    def _timed(self, kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **named: Any) -> Any:
            self._stack.append(f"{kind} in {self._stack[-1]}" if kind == WAITING else kind)
            self.calls[function.__name__] += 1
            if function.__name__ == "factorized":
                tiling = arguments[1].tiling
                self.factors.append(
                    {"width": tiling.width, "filled": tiling.filled.tolist(), "type": str(arguments[2]), "solves": 0}
                )
            elif kind == "triangular solves":
                self.factors[-1]["solves"] += 1
            self.mark()
            try:
                return function(*arguments, **named)
            finally:
                self._stack.pop()
                self.mark()

        return timed


def main(path: str, *changes: str) -> None:
    """`cores` pretends that each rank has one, and `ROUND_TRIP,BANDWIDTH` that the link was measured as that."""
    comm, options = Communicator.connect(), ppd.Options(verbose=False, threads=1)
    for change in changes:
        if change == "cores":
            comm.runnable = list(range(comm.size))
        else:
            comm.link = Link(*map(float, change.split(",")))
    with comm.together():
        loaded = loaded_model.LoadedModel(open_model(path, comm), comm, options)
        recorder, messages, size = Recorder(), comm.traffic.messages, comm.traffic.bytes
        recorder.mark()
        result = loaded.solve(options)
        recorder.mark()
    spans = [(kind, round(at - recorder.spans[0][1], 6)) for kind, at in recorder.spans]
    counts = {"messages": comm.traffic.messages - messages, "calls": recorder.calls, "bytes": comm.traffic.bytes - size}
    outcome = {"status": result.status, "rows": result.rows, "rounds": len(result.history), "factors": recorder.factors}
    if ranks := comm.gather(spans):
        print(json.dumps(outcome | counts | {"solve": result.seconds["solve"], "spans": ranks}))


if __name__ == "__main__":
    main(*sys.argv[1:])
