"""Programs written against a release keep working: its surface may grow, but nothing in it may go."""

import json

import pytest

import ppd
from tests.release import surface
from tests.support import DIET_MPS, run_ppd


def pinned(release, name):
    return (release / f"surface/{name}.txt").read_text().splitlines()


@pytest.mark.parametrize("module", surface.MODULES)
def test_no_name_argument_or_field_has_gone(release, module):
    if not (release / f"surface/{module}.txt").exists():
        pytest.skip(f"{module} came after this release")
    if "interop" in module:
        pytest.importorskip(module.rpartition(".")[2])
    assert surface.breaks(pinned(release, module), surface.python_facts(module)) == []


def test_no_command_flag_or_choice_has_gone(release):
    assert surface.breaks(pinned(release, "commands"), surface.command_facts()) == []


def test_no_field_of_a_result_has_gone_and_each_proof_exits_with_0(release):
    then, now = [], []
    for model in ("boxed", "infeasible", "unbounded"):
        run = run_ppd("solve", release / f"models/{model}.mps.gz", "--basis", "--json", "-")
        assert run.returncode == 0, run.stderr
        then.append(json.loads((release / f"results/{model}.json").read_text()))
        now.append(json.loads(run.stdout))
    assert [result["status"] for result in now] == ["optimal", "infeasible", "unbounded"]
    by_rounds = run_ppd(
        "solve", release / "models/boxed.mps.gz", "--start", "cold", "--json", "-"
    )  # they have an alpha
    now.append(json.loads(by_rounds.stdout))
    assert surface.breaks(surface.json_facts(then), surface.json_facts(now)) == []


def test_no_field_of_an_inspection_has_gone(release):
    run = run_ppd("inspect", release / "models/boxed.mps.gz", "--json")
    assert run.returncode == 0, run.stderr
    then = json.loads((release / "results/inspection.json").read_text())
    assert surface.breaks(surface.json_facts(then), surface.json_facts(json.loads(run.stdout))) == []


@pytest.mark.parametrize(
    ("code", "command"),
    [
        (1, "verify models/unbounded.mps.gz results/infeasible.json"),
        (1, "solve models/crew.mps.gz --json /dev/full"),
        (2, "solve models/absent.mps"),
        (2, "solve models/crew.mps.gz --no-such-flag"),
        (3, "solve models/crew.mps.gz --start cold --round-limit 0"),
    ],
)
def test_exit_codes(release, code, command):
    run = run_ppd(*command.split(), cwd=release)
    assert run.returncode == code, run.stderr
    assert "PPD_DEBUG" not in run.stderr  # a crash exits with 1 too


@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("mps", DIET_MPS),
        ("lp", "Minimize\n 2 beans + 3 tofu\nSubject To\n protein: beans + 2 tofu >= 4\nEnd\n"),
        ("spp", "1 2\n7 1 1\n6 1 1\n"),
        ("rail", "1 2\n7 1 1\n6 1 1\n"),
        ("scp", "1 2\n7 6\n2 1 2\n"),
    ],
    ids=lambda text: text if len(text) < 5 else "",
)
def test_names_of_text_formats(tmp_path, format, text):
    (tmp_path / "model").write_text(text)
    assert ppd.solve(tmp_path / "model", format=format).objective == 6


@pytest.mark.parametrize(("format", "name"), [("store", "crew.ppd"), ("parquet", "crew.parquet")])
def test_names_of_binary_formats(release, format, name):
    if format == "parquet":
        pytest.importorskip("pyarrow")
    assert ppd.read(release / "converted" / name, format=format).columns == 600


def test_attributes_that_only_instances_have():
    error = ppd.InputError("cause", "path", 3)
    assert (error.cause, error.path, error.line) == ("cause", "path", 3)
    answer = ppd.linprog([1], A_ub=[[-1]], b_ub=[-1])
    assert {"x", "fun", "slack", "con", "success", "status", "message", "nit"} <= answer.keys()
    for side in ("ineqlin", "eqlin", "lower", "upper"):
        assert {"residual", "marginals"} <= answer[side].keys()


@pytest.mark.parametrize(
    ("later", "complaint"),
    [
        (lambda model, gap=0, seed=0, *, ranks=1, pricer=None: None, None),
        (lambda model=None, gap=0, ranks=1: None, None),
        (lambda model, gap=0: None, "gone: f: takes ranks by keyword"),
        (lambda model, seed=0, gap=0, *, ranks=1: None, "gone: f: takes gap as argument 2"),
        (lambda model, *, gap=0, ranks=1: None, "gone: f: takes gap as argument 2"),
        (lambda model, gap=1, *, ranks=1: None, "gone: f: gap defaults to 0"),
        (lambda model, gap=0, *, ranks=1, seed: None, "new: f: needs seed"),
    ],
)
def test_the_pins_tell_a_break_from_an_addition(later, complaint):
    released = surface.call_facts("f", lambda model, gap=0, *, ranks=1: None)
    found = surface.breaks(released, surface.call_facts("f", later))
    assert complaint in found if complaint else not found
