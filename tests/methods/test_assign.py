import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppd.methods.primal_dual.assign import buckets, solve_tau


@given(st.integers(0, 999), st.floats(-6, 6), st.floats(0.01, 0.99))
def test_tau_gives_the_wanted_number_of_columns(seed, exponent, share):
    reduced = np.random.default_rng(seed).uniform(0.1, 1, 20_000) * 10**exponent
    counts, sums = buckets(reduced, reduced.min(), reduced.max())
    tau = solve_tau(counts, sums / counts, share * len(reduced))
    assert np.exp(-tau * reduced**2).sum() == pytest.approx(share * len(reduced), rel=0.02)


def test_too_few_candidates_are_all_taken_and_no_room_takes_none():
    assert solve_tau(np.array([5.0]), np.array([1.0]), 9) == 0
    assert solve_tau(np.array([5.0]), np.array([1.0]), 0) == np.inf
