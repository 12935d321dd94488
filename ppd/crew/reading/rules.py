"""Rules and pay, from a TOML file."""

import os
import re
import tomllib
from dataclasses import fields

from ppd.core.errors import InputError
from ppd.crew.rules import Rules, checked
from ppd.crew.schedule import suggestion
from ppd.formats.text.small_files import read_small_text


def read_rules(path: str | os.PathLike[str]) -> Rules:
    """A rule that the file leaves out has its default."""
    text = re.sub("\r\n?", "\n", read_small_text(path))
    try:
        given = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", cause := str(error))
        cause = cause[: place.start()] if place else cause
        raise InputError(f"this is not TOML: {cause}", path, int(place[1]) if place else None) from None
    known = [field.name for field in fields(Rules)]
    for name, value in given.items():
        try:
            if name not in known:
                advice = ": rules have no sections" if isinstance(value, dict) else suggestion(name, known)
                raise InputError(f"{name!r} is no rule{advice}")
            checked(name, value)
        except InputError as error:
            place = re.search(rf"^[ \t\[\"']*{re.escape(name)}\b", text, re.MULTILINE)
            raise InputError(error.cause, path, text.count("\n", 0, place.end()) + 1 if place else None) from None
    try:
        return Rules(**given)
    except InputError as error:
        raise InputError(error.cause, path) from None
