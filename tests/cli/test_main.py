import argparse
import signal
from dataclasses import fields

import pytest

from ppd.cli.commands import solve
from ppd.cli.main import COMMANDS
from ppd.cli.solve_options import options_from
from ppd.core.options import Options
from tests.support import ENVIRONMENT, run_python


def options(line):
    parser = argparse.ArgumentParser()
    solve.add_arguments(parser)
    return options_from(parser.parse_args(line.split()))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(ppd, command):
    assert command in ppd("--help").out
    run = ppd(command, "--help")
    assert (run.code, run.out.split()[:3]) == (0, ["usage:", "ppd", command])


def test_help_loads_nothing_heavy_even_under_a_launcher():
    run = run_python("-X", "importtime", "-m", "ppd", "--help", env=ENVIRONMENT | {"PMI_SIZE": "4"})
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0
    assert "argparse" in imported
    assert not imported & {"mpi4py", "numba", "numpy", "highspy", "fastapi"}


def test_every_option_has_a_flag(tmp_path):
    (tmp_path / "a.sol").write_text("x 1\n")
    assert options("") == Options(verbose=True)
    changed = options(
        "--method sifting --start cold --time-limit 5 --round-limit 3 --gap 1e-4 --seed 7 --checkpoint saved --basis "
        "--threads 2 --subproblem-size 99 --subproblem-time-limit 9 --sifting-pricing reduced-cost "
        "--sifting-subproblem simplex --edge-weights devex --simplex-perturbation 0 --primal-tolerance 1e-8 "
        "--dual-tolerance 1e-9 --highs-option presolve=off "
        f"--integer --integer-gap 0.1 --start-solution {tmp_path}/a.sol "
        + " ".join(
            f"--{'no-' * getattr(Options, name)}{name.replace('_', '-')}"
            for name in ("single_subproblem", "perturb", "own_dual_columns")
        )
    )
    assert [f.name for f in fields(Options) if getattr(changed, f.name) == getattr(Options(), f.name)] == []
    assert not options("--quiet").verbose
    assert options("--write-basis out.bas").basis


def test_highs_options_get_their_types():
    given = options("--highs-option a=True --highs-option b=3 --highs-option c=1e-3 --highs-option d=x=y")
    assert [repr(value) for value in given.highs_options.values()] == ["True", "3", "0.001", "'x=y'"]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("", "COMMAND"),
        ("dissolve", "invalid choice"),
        ("solve", "either a MODEL or --demo"),
        ("solve a.mps --demo", "either a MODEL or --demo"),
        ("solve --demo big", "ROWSxCOLUMNS"),
        ("solve --demo --time-limit nan", "--time-limit must be a number"),
        ("solve --demo --highs-option presolve", "NAME=VALUE"),
        ("solve absent.mps", "absent.mps"),
        ("verify a.mps absent.json", "absent.json"),
        ("verify a.mps b.json --tolerance nan", "--tolerance"),
        ("inspect absent\x1b[2J.mps", "absent\\x1b[2J.mps"),
    ],
)
def test_bad_usage_gets_one_line_and_exit_code_2(ppd, line, complaint):
    run = ppd(*line.split())
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert complaint in run.err


def test_a_fault_shows_its_traceback_only_on_request(ppd, monkeypatch):
    monkeypatch.setattr(solve, "run", lambda arguments: 1 / 0)
    run = ppd("solve")
    assert (run.code, run.err.count("\n")) == (1, 1)
    assert "ZeroDivisionError" in run.err
    monkeypatch.setenv("PPD_DEBUG", "1")
    assert "Traceback" in ppd("solve").err


def test_a_signal_from_the_launcher_does_not_disturb_a_failing_rank(ppd, monkeypatch):
    monkeypatch.setenv("MPI_LOCALRANKID", "1")
    monkeypatch.setattr("time.sleep", lambda _: signal.raise_signal(signal.SIGINT))
    run = ppd("solve")
    assert (run.code, run.err) == (2, "")
