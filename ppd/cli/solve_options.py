"""A flag for each field of `Options`."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

from ppd.core.errors import InputError
from ppd.core.options import CHOICES, Options


def add_solve_options(parser: argparse.ArgumentParser, *, checkpoint: bool = True) -> None:
    group = parser.add_argument_group("method")
    add_option(group, "method", "the algorithm")
    add_option(
        group, "start", "barrier rounds first, or none; auto chooses by shape and may give a narrow model to HiGHS"
    )
    add_option(group, "seed", "the same seed and rank count give the same answer", int, "N")
    add_option(group, "threads", "BLAS and HiGHS threads per rank (default: 1)", int, "N")
    group.add_argument("--basis", action="store_true", help="pivot on to an optimal basis and put it in the result")
    group.add_argument("-q", "--quiet", dest="verbose", action="store_false", help="print no log")

    group = parser.add_argument_group("integer solutions")
    group.add_argument(
        "--integer",
        nargs="?",
        const=True,
        default=False,
        type=_integer,
        metavar="all",
        help="keep the model's integer columns whole, or every column in a format that marks none (OR-Library, "
        "tables, generated models); --integer=all does that for any model",
    )
    _let_a_model_follow_integer(parser)
    add_option(group, "integer_gap", "the largest |objective - bound| / |objective| that is optimal", float, "G")
    add_option(
        group,
        "start_solution",
        "start from this integer solution: a .sol file, or a result's JSON or table",
        str,
        "FILE",
    )

    group = parser.add_argument_group("stopping")
    add_option(group, "time_limit", "stop after this many seconds, reading included (default: none)", float, "S")
    add_option(group, "round_limit", "stop after this many primal-dual or sifting rounds (default: none)", int, "N")
    add_option(group, "gap", "the largest |objective - bound| / max(1, |objective|) that is optimal", float, "G")
    if checkpoint:
        add_option(group, "checkpoint", "save progress in this folder; the same command resumes from it", str, "DIR")

    group = parser.add_argument_group("subproblems")
    add_option(group, "subproblem_size", "columns given to a subproblem each round (default: it adapts)", int, "N")
    add_option(group, "subproblem_time_limit", "seconds a subproblem may take in one round", float, "S")
    add_option(group, "single_subproblem", "solve one subproblem, on rank 0, and only price in parallel")
    add_option(group, "perturb", "perturb the right-hand side and the starting dual of a cold start")
    add_option(group, "own_dual_columns", "also give each subproblem the columns that price out under its own dual")
    add_option(group, "sifting_pricing", "how sifting ranks columns")
    add_option(group, "sifting_subproblem", "how sifting solves its subproblems; hybrid is barrier, then simplex")

    group = parser.add_argument_group("simplex (HiGHS)")
    add_option(group, "edge_weights", "the pricing rule")
    add_option(group, "simplex_perturbation", "scale the cost and bound perturbation; 0 turns it off", float, "X")
    add_option(group, "primal_tolerance", "how far a row or bound may be violated", float, "T")
    add_option(group, "dual_tolerance", "how far a reduced cost may have the wrong sign", float, "T")
    group.add_argument(
        "--highs-option",
        type=_highs_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="pass an option to HiGHS; may be repeated",
    )


def options_from(arguments: argparse.Namespace, *, read_start: bool = True) -> Options:
    """Without `read_start`, the caller adds `start_solution_from` later: only one rank should read a file."""
    given = {field.name: getattr(arguments, field.name) for field in fields(Options) if field.name in arguments}
    given["highs_options"] = dict(arguments.highs_option)
    given["basis"] = arguments.basis or getattr(arguments, "write_basis", None) is not None
    if arguments.start_solution is not None and not arguments.integer:
        raise InputError("--start-solution is for integer solves: give --integer too")
    given["start_solution"] = start_solution_from(arguments) if read_start else None
    return checked_options(given)


def checked_options(given: dict[str, Any]) -> Options:
    """An error names the flag."""
    try:
        return Options(**given)
    except InputError as error:
        name, _, complaint = error.cause.partition(" ")
        raise InputError(f"{_flag(name)} {complaint}" if name in given else error.cause) from None


def start_solution_from(
    arguments: argparse.Namespace, tick: Callable[[], None] | None = None
) -> dict[str, float] | None:
    if arguments.start_solution is None:
        return None
    from ppd.formats.start_solution import read_start_solution

    return read_start_solution(arguments.start_solution, tick)


def _integer(text: str) -> bool | str:
    if text not in ("", "all"):
        raise argparse.ArgumentTypeError(f"expected --integer or --integer=all, not {text!r}")
    return text or True


def _let_a_model_follow_integer(parser: argparse.ArgumentParser) -> None:
    """argparse would give --integer whatever word comes next. It gets an empty value unless that word is `all`."""
    parse = parser.parse_known_args

    def parse_known_args(args: Sequence[str], namespace: Any = None) -> Any:
        words = list(args)
        for at in range(words.index("--") if "--" in words else len(words)):
            if words[at] == "--integer" and words[at + 1 : at + 2] != ["all"]:
                words[at] = "--integer="
        return parse(words, namespace)

    parser.parse_known_args = parse_known_args  # type: ignore[assignment]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_option(group: Any, name: str, text: str, kind: type | None = None, metavar: str | None = None) -> None:
    default = getattr(Options, name)
    if isinstance(default, bool):
        text = f"{text} (default: {'on' if default else 'off'})"
        group.add_argument(_flag(name), action=argparse.BooleanOptionalAction, default=default, help=text)
        return
    if default is not None and "(default" not in text:
        text = f"{text} (default: {default:{'g' if kind is float else ''}})"
    group.add_argument(_flag(name), type=kind, choices=CHOICES.get(name), default=default, metavar=metavar, help=text)


def _highs_option(text: str) -> tuple[str, bool | int | float | str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    if value.lower() in ("true", "false"):
        return name, value.lower() == "true"
    for kind in (int, float):
        try:
            return name, kind(value)
        except ValueError:
            continue
    return name, value
