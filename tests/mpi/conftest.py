"""These tests' models are small. With two ranks they stay on rank 0, as by default; with three they are spread."""

import pytest


@pytest.fixture
def spread(monkeypatch):
    """Every model is dealt out, as a large one is on enough cores."""
    monkeypatch.setattr("ppd.engine.loaded_model.holders_for", lambda *given: list(range(given[-1].size)))


@pytest.fixture(autouse=True)
def placement(request, comm):
    if comm.size > 2:
        request.getfixturevalue("spread")
