import shutil
from pathlib import Path

import pytest

RELEASES = sorted(surface.parent for surface in Path(__file__).parent.glob("*/surface"))
assert RELEASES, "the released files are missing"


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path_factory):
    """A copy of the folder that `write.py` made at a release."""
    return shutil.copytree(request.param, tmp_path_factory.mktemp("release") / request.param.name)


@pytest.fixture(scope="session", params=[r for r in RELEASES if (r / "integer").exists()], ids=lambda r: r.name)
def integer_release(request, tmp_path_factory):
    """The same, for the releases that solve integer programs and read tables."""
    return shutil.copytree(request.param, tmp_path_factory.mktemp("release") / request.param.name)
