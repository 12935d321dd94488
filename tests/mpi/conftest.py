"""These tests' models are small. With two ranks they stay on rank 0, as by default; with three they are spread."""

import pytest

from ppd.methods.shape import Shape


@pytest.fixture
def spread(monkeypatch):
    """Every model is dealt out, as a large one is."""
    monkeypatch.setattr(Shape, "stays_on_root", lambda *_: False)


@pytest.fixture(autouse=True)
def placement(request, comm):
    if comm.size > 2:
        request.getfixturevalue("spread")
