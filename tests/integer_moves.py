"""A search that makes each of its moves in turn, where the real one chooses by the clock."""

from contextlib import contextmanager
from unittest import mock

import ppd
from ppd.integer import search
from ppd.integer.searcher import Searcher


@contextmanager
def each_move(rounds=1):
    """Yields the moves' names, each with the best objective after it."""
    made = []

    def run(searcher):
        for _ in range(rounds + 1):  # the first round has only a way to begin
            for move, share in searcher._heuristics.shares().items():
                if share:
                    move()
                    made.append((move.__name__, searcher._board.objective))

    with mock.patch.object(Searcher, "run", run), mock.patch.object(search, "_OPENING_SECONDS", 0):
        yield made


def make_each_move(problem, rounds=1):
    with each_move(rounds) as made:
        return ppd.solve(problem.model(), ppd.Options(integer=True, start="barrier")), made
