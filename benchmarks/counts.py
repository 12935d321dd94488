"""Solves a model, and prints as JSON what rank 0 did: its seconds, factors, products and messages."""

import json
import sys
import time
from collections import Counter
from typing import Any

import ppd
from ppd.cluster.communicator import Communicator
from ppd.cluster.messages import encode
from ppd.engine.loaded_model import LoadedModel
from ppd.formats.open import open_model
from ppd.numerics.normal.parallel.panels import Panels
from ppd.numerics.normal.parallel.products import Products
from ppd.numerics.normal.parallel.team import Team


class Recorder:
    def __init__(self) -> None:
        self.seconds, self.calls = Counter[str](), Counter[str]()
        self.factors: list[dict[str, Any]] = []
        self.shared_bytes = 0
        self._wrap(Team, "load", "sharing", self._loaded)
        self._wrap(Team, "factor", "factors", self._factored)
        self._wrap(Panels, "_eliminate", "elimination")
        self._wrap(Team, "solve_core", "solves", self._solved)
        self._wrap(Team, "gradients", "gradients")
        self._wrap(Team, "times", "times")
        self._wrap(Products, "times", "products")

    def _wrap(self, owner: type, method: str, name: str, note: Any = None) -> None:
        original = getattr(owner, method)

        def timed(*arguments: Any) -> Any:
            if note:
                note(*arguments[1:])
            began = time.perf_counter()
            outcome = original(*arguments)
            self.seconds[name] += time.perf_counter() - began
            self.calls[name] += 1
            return outcome

        setattr(owner, method, timed)

    def _loaded(self, system: Any) -> None:
        self.shared_bytes += system.columns.rows.nbytes + 24 * len(system.columns)

    def _factored(self, core: Any, dtype: Any, _: float) -> None:
        tiling, sizes = core.tiling, {"sent": len(encode(core)), "itemsize": dtype.itemsize, "solves": 0}
        self.factors.append({"flops": tiling.flops, "width": tiling.width, "heights": tiling.heights.tolist(), **sizes})

    def _solved(self, _: Any) -> None:
        self.factors[-1]["solves"] += 1


def main(path: str) -> None:
    comm, options = Communicator.connect(), ppd.Options(verbose=False)
    comm.cores = comm.size  # the team of a machine with a core for each rank
    with comm.together():
        loaded, recorder = LoadedModel(open_model(path, comm), comm, options), Recorder()
        messages, size = comm.traffic.messages, comm.traffic.bytes
        result = loaded.solve(options)
    phases = result.phase_seconds[0]
    counts = {"status": result.status, "rows": result.rows, "rounds": len(result.history), **vars(recorder)}
    counts |= {"solve": result.seconds["solve"], "pricing": phases["pricing"] + phases["check"]}
    if comm.is_root:
        print(json.dumps(counts | {"messages": comm.traffic.messages - messages, "bytes": comm.traffic.bytes - size}))


if __name__ == "__main__":
    main(sys.argv[1])
