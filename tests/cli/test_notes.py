"""What changes the meaning of an answer is in every output."""

import json
from pathlib import Path

import ppd as library
from ppd.formats.result_file import result_from_json
from ppd.methods import driver
from tests.support import RELAXED_MPS, RELAXED_NOTES


def test_relaxation_and_the_readers_notes_reach_every_output(ppd):
    Path("m.mps").write_text(RELAXED_MPS)
    solved = ppd("solve", "m.mps", "--json", "r.json", "--solution", "r.sol", "--report", "r.html")
    verified = ppd("verify", "m.mps", "r.json")
    document, result = json.loads(Path("r.json").read_text()), library.solve("m.mps")
    assert (document["relaxed_columns"], result.relaxed_columns, result.notes) == (1, 1, document["notes"])
    assert result.model_notes == document["model_notes"] == result.notes[:2]
    for text in (solved.out, verified.out, str(result.notes), *(Path(f).read_text() for f in ("r.sol", "r.html"))):
        assert [text.count(note) for note in RELAXED_NOTES] == [1, 1]
    assert "holds for the LP relaxation" in verified.out
    assert [line for line in Path("r.sol").read_text().splitlines() if line[0] != "#"] == ["=obj= 1.5", "x 1.5"]

    assert result_from_json(document).relaxed_columns == 1
    del document["relaxed_columns"], document["model_notes"]  # as the first release wrote it
    assert result_from_json(document).objective == 1.5


def test_a_model_that_was_read_keeps_its_notes_on_spawned_ranks(tmp_path):
    (tmp_path / "m.mps").write_text(RELAXED_MPS)
    model = library.read(tmp_path / "m.mps")
    result = library.solve(model, ranks=2)
    assert (result.relaxed_columns, result.notes) == (1, library.solve(model).notes)


def test_a_note_is_logged_once_and_when_it_arises(ppd, model, monkeypatch):
    solve = driver.solve
    monkeypatch.setattr(driver, "solve", lambda state, *rest: state.note("early word") or solve(state, *rest))
    log = ppd("solve", model).out
    assert log.count("early word") == 1
    assert log.index("early word") < log.index("Method")
