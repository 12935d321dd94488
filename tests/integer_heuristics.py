"""A search that runs each of its heuristics in turn, where the real one chooses by the clock."""

from contextlib import contextmanager
from unittest import mock

import ppd
from ppd.integer import search
from ppd.integer.rank_search import RankSearch


@contextmanager
def each_heuristic(rounds=1):
    """Yields the heuristics' names, each with the incumbent's objective after it."""
    ran = []

    def run(rank_search):
        for _ in range(rounds + 1):  # the first round has only a constructive heuristic
            for heuristic, share in rank_search._portfolio.shares().items():
                if share:
                    heuristic()
                    ran.append((heuristic.__name__, rank_search._state.objective))

    with mock.patch.object(RankSearch, "run", run), mock.patch.object(search, "_FIRST_PROOF_SECONDS", 0):
        yield ran


def run_each_heuristic(problem, rounds=1):
    with each_heuristic(rounds) as ran:
        return ppd.solve(problem.model(), ppd.Options(integer=True, start="barrier")), ran
