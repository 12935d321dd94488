import argparse
from pathlib import Path

import pytest

from ppd.cli.commands import solve, submit
from ppd.cli.outputs import exit_code
from ppd.cli.solve_options import options_from
from tests.support import DIET_MPS


def parsed(command, line):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return parser.parse_args(["--url", "u"] * (command is submit) + line.split())


@pytest.mark.parametrize("command", [solve, submit])
@pytest.mark.parametrize(
    ("line", "integer"),
    [
        ("m", False),
        ("m --integer", True),
        ("--integer m", True),
        ("--integer -q m", True),
        ("--integer=all m", "all"),
        ("--integer all m", "all"),
        ("m --integer all", "all"),
    ],
)
def test_integer_goes_anywhere_on_the_line(command, line, integer):
    arguments = parsed(command, line)
    assert (arguments.model, options_from(arguments).integer) == ("m", integer)


def test_the_start_and_the_gap_reach_the_options(tmp_path):
    (tmp_path / "a.sol").write_text("x 2\n")
    options = options_from(parsed(submit, f"m --integer --integer-gap 0.01 --start-solution {tmp_path}/a.sol"))
    assert (options.integer_gap, options.start_solution) == (0.01, {"x": 2})


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--integer=some", "expected --integer or --integer=all"),
        ("--integer --integer-gap 2", "--integer-gap must be a number from 0 to 1"),
        ("--start-solution a.sol", "give --integer too"),
        ("--integer --start-solution absent.sol", "absent.sol: cannot be read"),
        ("--integer --start-solution a.sol --report a.sol", "--report would overwrite --start-solution"),
    ],
)
def test_bad_flags(ppd, model, flags, complaint):
    run = ppd("solve", model, *flags.split())
    assert run.code == 2 and complaint in run.err


def test_a_solution_may_replace_its_start(ppd):
    Path("diet.mps").write_text(DIET_MPS)
    Path("a.sol").write_text("beans 4\n")
    assert ppd("solve", "--integer=all", "diet.mps", "--start-solution", "a.sol", "--solution", "a.sol").code == 0
    assert Path("a.sol").read_text().endswith("tofu 2\n")


def test_exit_codes():
    assert (exit_code("feasible"), exit_code("no_solution")) == (0, 3)
