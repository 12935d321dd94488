import pytest

from ppd.formats.sheet import sheet, survey
from ppd.formats.text import pieces


@pytest.fixture(params=[False, True], ids=["whole", "in pieces"])
def batching(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(sheet, "BATCH_LINES", 1)
        monkeypatch.setattr(pieces, "PIECE_BYTES", 90)
        monkeypatch.setattr(survey, "_SCAN_BYTES", 7)
