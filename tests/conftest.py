"""Fixtures that tests in every folder use."""

import pytest
from hypothesis import settings

from ppd.cluster.communicator import Communicator
from tests.support import SHARED

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def instances():
    if not (SHARED / "instances").is_dir():
        pytest.skip("the corpus is not beside the checkout")
    return SHARED / "instances"


@pytest.fixture
def comm():
    """All the ranks that pytest runs on."""
    ranks = Communicator.connect()
    yield ranks
    ranks.close()
