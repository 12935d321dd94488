import pytest

from ppd.core.compiled import kernels


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PPD_CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.setattr(kernels, "activity", kernels.Activity())
    monkeypatch.setattr(kernels, "KERNELS", {})
    return tmp_path / "kernels"
