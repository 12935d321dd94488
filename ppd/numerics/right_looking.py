"""The order of work in a factorization by panels, which are dealt round a team."""

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from ppd.cluster.team import Abandoned, Team
from ppd.core.arrays import Array


class Factorization(Protocol):
    """Panel k belongs to member k mod the team's size."""

    def panel(self, k: int) -> Array:
        """Its place on this member: where it is worked on, or where it lands. The place of k - 2 may be used again."""

    def factor(self, k: int) -> bool: ...

    def arrived(self, k: int) -> Iterable[int]:
        """On every member: the later panels that this one changes, in order."""

    def update(self, j: int, k: int) -> float:
        """Take panel k's part out of panel j, and say how many flops that was."""

    def retire(self, k: int) -> None:
        """On every member, once the panel's updates are done."""


_FLOPS_PER_SECOND = 4e10


def factorize(work: Factorization, count: int, team: Team, doing: str) -> bool:
    """False if a panel had no factor. The next panel goes first, so that it travels while the others are updated.

    A member that gives up sends its next panel with a first entry of NaN, which ends the loop for all.
    """
    going, waiting, sending = True, list[int](), list[Any]()
    with team.exchanging(), np.errstate(all="ignore"):
        for k in range(count):
            panel, is_mine = work.panel(k), k % team.size == team.rank
            if is_mine:
                if going and k in waiting[:1]:
                    work.update(waiting.pop(0), k - 1)
                if not (going and work.factor(k)):
                    panel[0, 0] = np.nan
            transfer = team.start_broadcast(panel, k % team.size)
            for j in waiting if going else ():
                team.nudge(transfer + sending)
                if going:
                    going = team.goes_on(f"{doing}, panel {k} of {count}", work.update(j, k - 1) / _FLOPS_PER_SECOND)
            team.finish(sending if is_mine else sending + transfer)
            sending = transfer if is_mine else []
            if failed := bool(np.isnan(panel[0, 0])):
                break
            if k:
                work.retire(k - 1)
            waiting = [j for j in work.arrived(k) if j % team.size == team.rank]
        team.finish(sending)
    if count and failed:
        if team.size > 1 and team.is_stopped():
            raise Abandoned
        return False
    if count:
        work.retire(count - 1)
    return True
