import highspy
import pytest


@pytest.fixture(autouse=True)
def own_scheduler():
    """These tests call HiGHS on the main thread, where it refuses a thread count other than an earlier test's."""
    highspy.Highs.resetGlobalScheduler(True)
