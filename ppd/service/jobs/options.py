"""The options a job may carry: all of `Options` but those that reach the server's files or terminal."""

import json
import math
import re
import sys
from dataclasses import fields
from typing import Any

from ppd.core.errors import InputError
from ppd.core.options import Options

JOB_OPTIONS = tuple(field.name for field in fields(Options) if field.name not in ("checkpoint", "verbose"))

# By word, so that an option which a later HiGHS adds is caught too.
_FORBIDDEN_WORDS = {"debug", "dir", "dump", "file", "filename", "folder", "log", "output", "path", "read", "write"}


def options_text(options: Options) -> str:
    """The job options that differ from their defaults, as a JSON object. A start solution is too long to be in it."""
    defaults, names = Options(), (name for name in JOB_OPTIONS if name != "start_solution")
    chosen = {name: getattr(options, name) for name in names if getattr(options, name) != getattr(defaults, name)}
    return json.dumps(chosen).replace(": Infinity", f": {sys.float_info.max}")  # strict JSON has no infinity


def parse_options(text: str) -> dict[str, Any]:
    """Checked keyword arguments for `Options`, from a JSON object."""
    settings = _strict_json(text, "options")
    if not isinstance(settings, dict):
        raise InputError('options must be a JSON object, such as {"time_limit": 60}')
    defaults = Options()
    for name, value in settings.items():
        if name not in JOB_OPTIONS:
            raise InputError(f"{name!r} is not a job option; they are {', '.join(JOB_OPTIONS)}")
        if isinstance(getattr(defaults, name), bool) and not isinstance(value, bool) and name != "integer":
            raise InputError(f"{name} must be true or false, not {value!r}")
    _check_highs_options(settings.get("highs_options", {}))
    _check(settings)
    return settings


def check_start_solution(content: bytes, settings: dict[str, Any]) -> None:
    """That the JSON is a start solution for a job with these options."""
    _check(settings | {"start_solution": _strict_json(content, "the start solution")})


def _check(settings: dict[str, Any]) -> None:
    try:
        Options(**settings)
    except OverflowError as error:
        raise InputError(f"options holds a number that is too large: {error}") from error


def _strict_json(text: str | bytes, what: str) -> Any:
    try:
        return json.loads(text, parse_constant=_finite, parse_float=_finite)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{what} is not valid JSON: {error}") from error


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return number


def _check_highs_options(settings: Any) -> None:
    if not isinstance(settings, dict):
        raise InputError("highs_options must be a JSON object")
    for name, value in settings.items():
        if not re.fullmatch(r"\w+", name, re.ASCII) or _FORBIDDEN_WORDS.intersection(name.lower().split("_")):
            raise InputError(f"a job may not set the HiGHS option {name!r}: the server's files and log are its own")
        if not isinstance(value, bool | int | float | str) or not re.fullmatch(r"[\w.+-]+", str(value), re.ASCII):
            raise InputError(f"the HiGHS option {name} must be a number, a word, true or false, not {value!r}")
