from ppd.cli.main import run_command
from ppd.formats.open import open_model
from tests.formats.models import ALONE, plain
from tests.support import run_ppd


def test_a_generated_model_passes_through_every_format(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run_command(["generate", "40", "1,000", "a.txt"]) == 0
    assert "40 rows, 1,000 columns" in capsys.readouterr().out
    assert run_command(["convert", "a.txt", "a.mps.zst"]) == 2
    assert run_command(["convert", "a.txt", "a.mps.zst", "--format", "spp"]) == 0
    assert run_command(["convert", "a.mps.zst", "a.parquet"]) == 0
    assert run_command(["convert", "a.parquet", "a.ppd"]) == 0
    assert run_command(["convert", "a.ppd", "spp.txt"]) == 0
    assert (tmp_path / "spp.txt").read_text() == (tmp_path / "a.txt").read_text()
    assert run_command(["convert", "a.ppd", "a.ppd", "--drop-duplicates"]) == 0
    distinct = {tuple(column[4]) for column in plain(open_model("spp.txt", ALONE))[1]}
    assert open_model("a.ppd", ALONE).header.column_count == len(distinct) < 1000
    assert f"dropped: {1000 - len(distinct)}" in capsys.readouterr().out


def test_generate_writes_the_same_file_under_mpirun(tmp_path):
    assert run_command(["generate", "300", "200000", str(tmp_path / "alone.txt"), "--seed", "1"]) == 0
    finished = run_ppd("generate", 300, 200_000, tmp_path / "two.txt", ranks=2)
    assert (finished.returncode, finished.stdout.count("Wrote")) == (0, 1)
    assert (tmp_path / "two.txt").read_bytes() == (tmp_path / "alone.txt").read_bytes()
