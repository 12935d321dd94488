"""GCG on one generalised assignment model, with a block for each agent. It needs a Python of its own.

python gcg.py FILE ORDER SECONDS
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from pygcgopt import Model, quicksum


def main(path: str, order: int, seconds: float) -> None:
    numbers = np.array(Path(path).read_text().split(), np.int64)
    agents, jobs = numbers[:2]
    shuffled = np.random.default_rng(order).permutation(jobs)
    costs, weights = numbers[2 : 2 + 2 * agents * jobs].reshape(2, agents, jobs)[:, :, shuffled].tolist()
    model = Model()
    model.hideOutput()
    takes = [[model.addVar(vtype="B", obj=cost) for cost in row] for row in costs]
    master = [model.addCons(quicksum(job) == 1) for job in zip(*takes, strict=True)]
    blocks = [
        [model.addCons(quicksum(weight * x for weight, x in zip(row, own, strict=True)) <= capacity)]
        for row, own, capacity in zip(weights, takes, numbers[-agents:].tolist(), strict=True)
    ]
    model.addDecompositionFromConss(master, *blocks)
    model.setParam("limits/time", seconds)
    began = time.perf_counter()
    model.optimize()
    outcome = {"seconds": time.perf_counter() - began, "proved": model.getStatus() == "optimal"}
    print("\n" + json.dumps(outcome | {"objective": model.getPrimalbound() if model.getNSols() else None}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
