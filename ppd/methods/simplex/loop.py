"""The sifting loop, which every method that keeps one restricted master runs."""

from collections.abc import Callable

from ppd.methods.state import SolveState


def sift(state: SolveState, solve: Callable[[], None], renew: Callable[[], bool], work: str = "subproblems") -> None:
    """Collective: `solve` the master, then price and `renew` its columns, for as long as that says to go on."""
    while True:
        state.watch.check()
        with state.timing(work):
            solve()
        with state.timing("pricing"):
            if not renew():
                return
