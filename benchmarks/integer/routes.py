"""Route pools with a fleet row and no penalty columns, in which a first solution is hard to find."""

import numpy as np
from scipy import sparse

import ppd

_NEIGHBOURS = 5


def route_pool(customers: int, fleet: int, routes: int, seed: int) -> ppd.Model:
    """Routes are random walks to near customers, and nearly full. One hidden sweep of the customers is a solution."""
    rng, stops = np.random.default_rng(seed), customers // fleet
    places = rng.uniform(-100, 100, (customers, 2))
    distances, from_depot = np.linalg.norm(places[:, None] - places, axis=2), np.linalg.norm(places, axis=1)
    walks, is_visited = np.empty((routes, stops + 1), np.int64), np.zeros((routes, customers), np.bool_)
    walks[:, 0], each = rng.integers(customers, size=routes), np.arange(routes)
    for stop in range(stops):
        is_visited[each, walks[:, stop]] = True
        nearest = np.argsort(distances[walks[:, stop]] + 1e9 * is_visited, axis=1)
        walks[:, stop + 1] = nearest[each, (_NEIGHBOURS * rng.random(routes) ** 3).astype(int)]
    lengths = stops + 1 - rng.geometric(0.5, routes).clip(1, 5) + 1
    hidden = rng.choice(routes, fleet, replace=False)
    walks[hidden, :stops], lengths[hidden] = np.argsort(np.arctan2(*places.T)).reshape(fleet, stops), stops
    is_made = np.arange(stops + 1) < lengths[:, None]
    cost = (distances[walks[:, :-1], walks[:, 1:]] * is_made[:, 1:]).sum(axis=1)
    cost += from_depot[walks[:, 0]] + from_depot[walks[each, lengths - 1]]
    visits = sparse.csc_array(
        (np.ones(lengths.sum()), walks[is_made], np.append(0, lengths.cumsum())), (customers, routes)
    )
    matrix = sparse.vstack([visits, np.ones((1, routes))]).tocsc()
    return ppd.Model(cost.round(), matrix, np.append(np.ones(customers), 0), np.append(np.ones(customers), fleet))
