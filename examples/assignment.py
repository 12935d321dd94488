"""Generalised assignment by branch and price.

    mpirun -n 2 python -m mpi4py examples/assignment.py [FILE]

FILE has the numbers of agents and jobs, the costs and then the weights by agent, and the capacities. There is a row for
each job and then one for each agent, and a column is a set of jobs for one agent. ppd branches on a job and an agent.
"""

import sys
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray

import ppd


@numba.njit(cache=True, nogil=True)
def best_loads(profits: NDArray, weights: NDArray, capacities: NDArray, is_forced: NDArray) -> NDArray:
    """A knapsack for each agent: which jobs it takes."""
    chosen = is_forced.copy()
    for agent in range(len(capacities)):
        jobs = np.flatnonzero((profits[agent] > 0) & ~is_forced[agent])
        room = capacities[agent] - weights[agent][is_forced[agent]].sum()
        best = np.zeros((len(jobs) + 1, max(room, 0) + 1))  # by the first k of those jobs, in this room
        for k, job in enumerate(jobs):
            weight, profit, before, after = weights[agent, job], profits[agent, job], best[k], best[k + 1]
            for left in range(room + 1):
                after[left] = before[left] if left < weight else max(before[left], before[left - weight] + profit)
        for k in range(len(jobs) * (room >= 0) - 1, -1, -1):
            if best[k + 1, room] > best[k, room]:
                chosen[agent, jobs[k]], room = True, room - weights[agent, jobs[k]]
    return chosen


def pricer_for(costs: NDArray, weights: NDArray, capacities: NDArray) -> ppd.Pricer:
    agents, jobs = costs.shape

    def price(request: ppd.PricingRequest) -> ppd.NewColumns:
        profits = np.where(request.open_rows[:jobs], request.duals[:jobs] - request.cost_weight * costs, -np.inf)
        is_forced, together, apart = np.zeros(costs.shape, np.bool_), request.together, request.apart
        profits[apart[:, 1] - jobs, apart[:, 0]] = profits[:, together[:, 0]] = -np.inf
        is_forced[together[:, 1] - jobs, together[:, 0]] = True
        chosen = best_loads(profits, weights, capacities, is_forced)
        fits = (chosen * weights).sum(axis=1) <= capacities
        return ppd.NewColumns((chosen * costs).sum(axis=1)[fits], np.vstack([chosen.T, np.eye(agents)])[:, fits])

    job_rows, agent_rows = range(jobs), range(jobs, jobs + agents)
    return ppd.Pricer(price, branches=(job_rows, agent_rows), cost_step=1, convexity_rows=agent_rows)


def solve(costs: NDArray, weights: NDArray, capacities: NDArray, options: ppd.Options) -> ppd.Result:
    agents, jobs = costs.shape
    no_loads = ppd.Model([], np.zeros((jobs + agents, 0)), row_lower=[1] * jobs + [0] * agents, row_upper=1)
    return ppd.solve(no_loads, options, pricer=pricer_for(costs, weights, capacities))


def read(path: str | Path) -> tuple[NDArray, NDArray, NDArray]:
    numbers = np.array(Path(path).read_text().split(), np.int64)
    agents, jobs = numbers[:2]
    costs, weights = numbers[2 : 2 + 2 * agents * jobs].reshape(2, agents, jobs)
    return costs, weights, numbers[2 + 2 * agents * jobs :]


def made_up(agents: int = 8, jobs: int = 80) -> tuple[NDArray, NDArray, NDArray]:
    rng = np.random.default_rng(1)
    costs, weights = rng.integers(10, 51, (agents, jobs)), rng.integers(5, 26, (agents, jobs))
    return costs, weights, (0.8 * weights.sum(axis=1) / agents).astype(np.int64)


if __name__ == "__main__":
    options = ppd.Options(integer=True, integer_gap=0, time_limit=60, verbose=True)
    solve(*(read(sys.argv[1]) if sys.argv[1:] else made_up()), options)
