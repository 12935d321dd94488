"""What a rank does in a long wait: it names a rank that has gone silent, and gives up on it once a stop is due.

Each rank listens to the next one's heartbeat, and reports to rank 0. Until a stop is due the job only waits, since a
rank may be resumed and a link may come back.
"""

import atexit
import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ppd.cluster.heartbeat import Heartbeat, host_answers
from ppd.cluster.process.ending import abort_job
from ppd.core.errors import RankLost

SILENT_SECONDS = 10.0
GRACE_SECONDS = 5.0
"""How long rank 0 waits for a silent rank once a stop is due."""
WRITING_SECONDS = 15.0
"""How long it then has to write its answer. The rank that noticed ends the job after that, in case rank 0 cannot."""

_REPORT_TAG = 1  # all other messages have 0
_NOBODY = -1
_STOPPED_EARLY = 3


class Lookout:
    interval = 0.5
    """The seconds between two looks."""

    def __init__(self, mpi: Any, hosts: list[str], allgather: Callable[[Any], list[Any]]) -> None:
        """Collective."""
        self._mpi, self._hosts, self._rank = mpi, hosts, mpi.Get_rank()
        self._next = (self._rank + 1) % len(hosts)
        self._heartbeat = Heartbeat(hosts[self._rank - 1] == hosts[self._rank])
        host = None if hosts[self._next] == hosts[self._rank] else hosts[self._next]
        self._addresses = allgather(self._heartbeat.address)
        self._heartbeat.start(host, self._addresses[self._next])
        self.stop: tuple[threading.Event, float] = threading.Event(), math.inf
        """The request, and the `time.perf_counter()`, at which a stop is due."""
        self.lost: RankLost | None = None
        self.say: Callable[[str], None] = _say
        self._sent: list[Any] = []
        self._reports: dict[int, tuple[int, bool]] = {}
        """By rank: whom it finds silent, and whether it has been asked to stop."""
        self._named: set[int] = set()
        self._waited = self._silent = self._overdue = 0.0

    def close(self) -> bool:
        """Whether the communicator may be freed. A report that rank 0 never took could turn up in its successor."""
        self._heartbeat.close()
        return not self._sent

    def look(self) -> None:
        """Call at each interval of a wait. Time goes by calls, so a job that was suspended accuses nobody."""
        self._waited += self.interval
        self._silent = self._silent + self.interval if self._heartbeat.is_missing() else 0.0
        request, deadline = self.stop
        is_silent, is_asked = self._silent >= SILENT_SECONDS, request.is_set() and self._waited >= SILENT_SECONDS
        self._report(self._next if is_silent else _NOBODY, is_asked)
        self._take_reports()
        silent = self._silent_ranks()
        self._name(silent if self._rank == 0 else silent & {0})
        is_asked = any(asked for _, asked in self._reports.values())
        is_due = is_asked or time.perf_counter() >= deadline
        self._overdue = self._overdue + self.interval if silent and is_due else 0.0
        if self._overdue >= GRACE_SECONDS + (WRITING_SECONDS if self._rank else 0.0):
            self.lost = RankLost(self._silence(silent), "interrupted" if is_asked else "time_limit")
            self.say(f"error: {self.lost}")
            if self._rank:
                self.end_job(1)
            atexit.register(self.end_job)
            last_call = threading.Timer(WRITING_SECONDS, self.end_job)
            last_call.daemon = True
            last_call.start()
            raise self.lost

    def rest(self) -> None:
        """The wait is over."""
        self._waited = self._silent = self._overdue = 0.0
        self._report(_NOBODY, False)
        self._take_reports()
        self._name(set())

    def end_job(self, code: int = _STOPPED_EARLY) -> NoReturn:
        """End every rank. MPI's own ending would wait for the silent one."""
        abort_job(code, any(map(self._is_cut_off, self._silent_ranks())))

    def _silent_ranks(self) -> set[int]:
        return {rank for rank, _ in self._reports.values()} - {_NOBODY}

    def _is_cut_off(self, rank: int) -> bool:
        host, address = self._hosts[rank], self._addresses[rank]
        return host != self._hosts[self._rank] and address is not None and not host_answers(host, address)

    def _report(self, silent: int, is_asked: bool) -> None:
        if self._reports.get(self._rank, (_NOBODY, False)) != (silent, is_asked):
            self._reports[self._rank] = silent, is_asked
            if self._rank:
                self._sent.append(self._mpi.Isend(np.array([self._rank, silent, is_asked], np.int64), 0, _REPORT_TAG))

    def _take_reports(self) -> None:
        report = np.empty(3, np.int64)
        # Twice, since the first probe may only bring a message in. A plain receive from any rank can hang in MPICH 5.
        while self._rank == 0 and (found := self._mpi.Improbe(tag=_REPORT_TAG) or self._mpi.Improbe(tag=_REPORT_TAG)):
            found.Recv(report)
            self._reports[int(report[0])] = int(report[1]), bool(report[2])

    def _name(self, silent: set[int]) -> None:
        if new := silent - self._named:
            self.say(
                f"warning: {self._silence(new)}: it is stopped, dead or cut off. The job waits for it until a time "
                "limit or a stop signal"
            )
        for rank in sorted(self._named - silent):
            self.say(f"rank {rank} on {self._hosts[rank]} answers again")
        self._named = silent

    def _silence(self, ranks: set[int]) -> str:
        named = " and ".join(f"rank {rank} on {self._hosts[rank]}" for rank in sorted(ranks))
        return f"{named} {'has' if len(ranks) == 1 else 'have'} gone silent"


def _say(text: str) -> None:
    with contextlib.suppress(OSError, ValueError):
        print(f"ppd: {text}", file=sys.stderr, flush=True)
