"""Seeded wide LPs that are not crew models."""

import numpy as np
from scipy import sparse

from tests.random_models import Problem


def _problem(cost, entries, lower, upper):
    matrix, count = sparse.csc_array(entries, (len(lower), len(cost))), len(cost)
    return Problem(np.array(cost, float), matrix, lower, upper, np.zeros(count), np.full(count, np.inf))


def depots(seed, count, trips):
    """Vehicle scheduling over arcs. A vehicle costs a hundred times a connection, so the duals have far to go."""
    rng = np.random.default_rng(seed)
    begin, place = rng.uniform(0, 900, trips), rng.uniform(0, 60, (2, trips + count))
    distance = np.hypot(*(place[:, :, None] - place[:, None]))
    slack = begin[None] - (begin + rng.uniform(30, 150, trips))[:, None] - distance[:trips, :trips]
    tail, head = np.nonzero(slack >= 0)
    each, arcs, parts, cost = np.arange(trips), np.arange(len(tail)), [], []
    for depot in range(count):
        flow, first = trips * (depot + 1), depot * (len(arcs) + 2 * trips)
        out, back = first + len(arcs) + each, first + len(arcs) + trips + each
        parts += [(1, head, first + arcs), (1, flow + head, first + arcs), (-1, flow + tail, first + arcs)]
        parts += [(1, each, out), (1, flow + each, out), (1, each * 0 + trips * (count + 1) + depot, out)]
        parts.append((-1, flow + each, back))
        cost += [10 * distance[tail, head] + slack[tail, head] / 5, *[5000 + 10 * distance[trips + depot, :trips]] * 2]
    values = np.concatenate([np.full(len(rows), float(sign)) for sign, rows, _ in parts])
    entries = values, tuple(np.concatenate([part[k] for part in parts]) for k in (1, 2))
    sides = np.r_[np.ones(trips), np.zeros(trips * count)]
    fleets = np.full(count, 2 + trips / 3 // count)
    return _problem(np.concatenate(cost).round(), entries, np.r_[sides, np.zeros(count)], np.r_[sides, fleets])


def paths(seed, stages=8, width=25, commodities=150, each=150):
    """Each path takes one arc at each stage. Capacities bind, demands vary a hundredfold, and any may be dropped."""
    rng, arcs, count = np.random.default_rng(seed), stages * width, commodities * each
    near = np.repeat(rng.integers(width, size=(commodities, stages)), each, axis=0)
    used = (near + rng.integers(3, size=(count, stages))) % width + width * np.arange(stages)
    rows = np.r_[np.c_[used, arcs + np.arange(count) // each].ravel(), arcs + np.arange(commodities)]
    columns = np.r_[np.repeat(np.arange(count), stages + 1), count + np.arange(commodities)]
    cost, demand = rng.uniform(1, 10, arcs)[used].sum(axis=1), rng.lognormal(2, 1, commodities)
    lower, upper = np.r_[np.full(arcs, -np.inf), demand], np.r_[rng.uniform(40, 160, arcs), demand]
    return _problem(np.r_[cost, np.full(commodities, 1000)], (np.ones(len(rows)), (rows, columns)), lower, upper)
