"""Links are measured on a made-up clock, and the holders of a model chosen by them."""

from types import SimpleNamespace

import pytest

from ppd.cluster import link
from ppd.cluster.link import ONE_HOST, Link
from ppd.cluster.places import Place, one_for_each_core
from ppd.engine.ranks.holders import holders_for
from ppd.methods.shape import Shape

FAST, SLOW = Link(1e-4, 1.25e9), Link(2e-2, 1.25e7)


def measured(monkeypatch, round_trip, bandwidth, first_delay=0.0):
    clock = SimpleNamespace(now=0.0, delay=first_delay)

    def exchange(size):
        clock.now += round_trip / 2 * (3 if size else 1) + size / bandwidth + clock.delay
        clock.delay = 0.0

    monkeypatch.setattr(link, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return link.measure(2, exchange, lambda seconds: seconds)


def job(hosts, over, cores=2):
    places = [Place(host, frozenset(range(cores)), "") for host in hosts]
    runnable = one_for_each_core(places)
    return SimpleNamespace(size=len(hosts), places=places, runnable=runnable, cores=len(runnable), link=over, any=bool)


@pytest.mark.parametrize(
    ("round_trip", "bandwidth", "expected"),
    [
        (2e-5, 1e10, FAST),
        (4e-4, 3e8, Link(6e-4, 3.75e8)),
        (7e-4, 4e8, Link(6e-4, 3.75e8)),
        (2e-3, 1.2e8, Link(2.5e-3, 1.25e8)),
        (5e-2, 1e6, SLOW),
    ],
)
def test_like_links_count_as_the_same(monkeypatch, round_trip, bandwidth, expected):
    assert measured(monkeypatch, round_trip, bandwidth) == expected


def test_one_late_message_does_not_change_the_class(monkeypatch):
    assert measured(monkeypatch, 2e-5, 1e10, first_delay=0.2) == FAST


def test_a_model_stays_on_the_first_host_only_if_the_link_is_slow_and_it_fits():
    middling, large = Shape(6000, 2_000_000, 18_000_000), Shape(6000, 30_000_000, 270_000_000)
    assert holders_for(middling, False, job("ab", FAST)) == [0, 1]
    assert holders_for(middling, False, job("ab", SLOW)) == [0]
    assert holders_for(middling, False, job("abab", SLOW)) == [0, 2]
    assert holders_for(large, False, job("ab", SLOW)) == [0, 1]


def test_ranks_beyond_the_cores_hold_nothing():
    assert holders_for(Shape(6000, 3_000_000, 27_000_000), False, job("a" * 12, ONE_HOST, cores=3)) == [0, 1, 2]
