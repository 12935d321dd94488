"""Solves a model, and prints as JSON what each rank did when, and the costs that the team went by."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import ppd
from ppd.cluster.communicator import Communicator
from ppd.cluster.link import Link
from ppd.cluster.team import Team
from ppd.engine import loaded_model
from ppd.engine.result_builder import ResultBuilder
from ppd.formats.open import open_model
from ppd.methods.barrier import crossover
from ppd.numerics import sparse_lu
from ppd.numerics.crossover import basis
from ppd.numerics.normal.parallel import panels
from ppd.numerics.normal.parallel.products import Products
from ppd.numerics.normal.parallel.substitution import Substitution
from ppd.shards.shard import Shard

WAITING, REPEATED = "waiting", "the rest"
KINDS = {
    "pricing": [(Shard, "smallest"), (Shard, "below"), (Shard, "fetch")],
    "products": [(Products, "times"), (Products, "__init__")],
    "sparse LU": [(sparse_lu, "eliminate")],
    "assembly": [(panels.Panels, "factorized")],
    "Cholesky": [(panels, "factorize")],
    "triangular solves": [(Substitution, "solve")],
    "dense LU": [(basis, "dense_lu"), (basis.Basis, "solve")],
    "pushes": [(crossover, "push_to_vertex")],
    "check": [(ResultBuilder, "of")],
    WAITING: [(Communicator, "wait")],
}
SERIAL = "pushes", REPEATED
"""Every member repeats these, so more cores do not shorten them."""


class Recorder:
    def __init__(self) -> None:
        self.spans: list[tuple[str, float]] = []
        """What the rank turned to, and when. A wait is named with the work that it is in."""
        self.offers: list[tuple[str, float, float, float]] = []
        """The work that the team could have shared: its kind, and its seconds, exchanges and bytes by the count."""
        self._stack = [REPEATED]
        for kind, functions in KINDS.items():
            for owner, name in functions:
                setattr(owner, name, self._timed(kind, getattr(owner, name)))
        sharing = Team.sharing
        Team.sharing = lambda team, *offer: self.offers.append(offer) or sharing(team, *offer)  # type: ignore[method-assign]

    def mark(self) -> None:
        self.spans.append((self._stack[-1], time.perf_counter()))

    def _timed(self, kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **named: Any) -> Any:
            self._stack.append(f"{kind} in {self._stack[-1]}" if kind == WAITING else kind)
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
    counts = {"messages": comm.traffic.messages - messages, "bytes": comm.traffic.bytes - size}
    outcome = {"status": result.status, "rows": result.rows, "rounds": len(result.history), "offers": recorder.offers}
    if ranks := comm.gather(spans):
        print(json.dumps(outcome | counts | {"solve": result.seconds["solve"], "spans": ranks}))


if __name__ == "__main__":
    main(*sys.argv[1:])
