import numpy as np
import pytest

from ppd.cluster.messages import decode, encode


@pytest.mark.parametrize("length", [0, 3, 4095, 4097, 100_001])
def test_arrays_come_back_equal_aligned_and_writable(length):
    rng = np.random.default_rng(length)
    sent = [
        rng.integers(256, size=length).astype(np.uint8),
        rng.random(length),
        rng.random(2 * length)[::2],
        np.asfortranarray(rng.random((length, 3))),
        rng.random(length) < 0.5,
    ]
    label, received = decode(encode(("label", sent)))
    assert label == "label"
    for ours, theirs in zip(sent, received, strict=True):
        np.testing.assert_array_equal(theirs, ours, strict=True)
        assert theirs.flags.aligned and theirs.flags.writeable
        assert not np.shares_memory(ours, theirs)
