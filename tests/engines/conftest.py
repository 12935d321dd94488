import pytest

from tests.cluster.running import KnownModel


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    # A name that a script would break on if it ever treated its arguments as code.
    return KnownModel.generate(tmp_path_factory.mktemp("model") / "crew's $(plan) *.mps", 260, 15_000)
