import threading

import pytest

from ppd.cluster.communicator import Communicator
from ppd.cluster.watch import Watch
from ppd.core.errors import Stopped


def test_work_that_ignores_the_limit_is_left_behind():
    release = threading.Event()
    with pytest.raises(Stopped, match="time_limit"):
        Watch(Communicator(), 0, threading.Event()).run(release.wait)
    release.set()


def test_cancelled_work_still_hands_over_what_it_has():
    watch = Watch(Communicator(), 3600, threading.Event())
    watch.interrupt()
    assert watch.run(lambda: "partial" if watch.cancelled() else "whole") == "partial"
    assert watch.reason == "interrupted"


def test_work_is_cancelled_when_the_wait_for_it_fails():
    watch, ended = Watch(Communicator(), 3600, threading.Event()), threading.Event()

    def work():
        while not watch.cancelled():
            ended.wait(0.01)
        ended.set()

    with pytest.raises(ZeroDivisionError):
        watch.run(work, meanwhile=lambda: 1 / 0)
    assert ended.wait(60)
