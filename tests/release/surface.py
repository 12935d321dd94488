"""The public surface as lines of `owner: fact`, worded so that an addition only adds lines."""

import dataclasses
import inspect
import re
import typing
from importlib import import_module

from tests.support import ENVIRONMENT, run_ppd

MODULES = ("ppd", "ppd.crew", "ppd.interop.pulp", "ppd.interop.pyomo", "ppd.interop.cvxpy")

_NEEDS = ": needs "
_PROTOCOLS = ("__enter__", "__exit__")
_KEYED_BY_DATA = re.compile(r"\.(primal(_ray)?(_ids)?|duals|row_activity|farkas_ray|phase_seconds\[\])$")


def breaks(released, current):
    """The facts that have gone, and what a released call would now have to pass as well."""
    released, current = set(released), set(current)
    owners = {fact.partition(": ")[0] for fact in released}
    gone = [f"gone: {fact}" for fact in released - current if _NEEDS not in fact]
    needed = [f"new: {fact}" for fact in current - released if fact.partition(_NEEDS)[0] in owners]
    return sorted(gone + needed)


def python_facts(module_name):
    module = import_module(module_name)
    for name in module.__all__:
        yield f"{module_name}: exports {name}"
        value = getattr(module, name)
        if inspect.isclass(value):
            yield from _class_facts(f"{module_name}.{name}", value)
        if callable(value) and _is_own(value.__init__ if inspect.isclass(value) else value):
            yield from call_facts(f"{module_name}.{name}()", value)


def _is_own(value):
    return getattr(value, "__module__", "").startswith("ppd")


def _class_facts(owner, kind):
    own = list(filter(_is_own, kind.__mro__))
    for base in kind.__mro__[1:-1]:
        if base not in own or issubclass(base, Exception):
            yield f"{owner}: is a {base.__name__}"
    for name in {name for base in own for name in vars(base)}:
        if not name.startswith("_") or name in _PROTOCOLS:
            yield f"{owner}: has {name}"
        if not name.startswith("_") and inspect.isfunction(method := getattr(kind, name)):
            yield from call_facts(f"{owner}.{name}()", method)
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        for field in dataclasses.fields(kind):
            yield f"{owner}: has the field {field.name}"
            yield from _hint_facts(f"{owner}.{field.name}", hints[field.name])


def _hint_facts(owner, hint):
    """A record that is not exported goes by the field that holds it, so its class may be renamed."""
    if typing.get_origin(hint) is typing.Literal:
        yield from (f"{owner}: may be {choice!r}" for choice in typing.get_args(hint))
    elif dataclasses.is_dataclass(hint):
        yield from _class_facts(owner, hint)
    else:
        for part in typing.get_args(hint):
            yield from _hint_facts(owner, part)


def call_facts(owner, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters, 1):
        name, kind, default = parameter.name, parameter.kind, parameter.default
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{owner}: takes any {kind.description} arguments"
            continue
        if kind != parameter.KEYWORD_ONLY:
            yield f"{owner}: takes {name} as argument {position}"
        if kind != parameter.POSITIONAL_ONLY:
            yield f"{owner}: takes {name} by keyword"
        if default is parameter.empty:
            yield f"{owner}{_NEEDS}{name}"
        elif not dataclasses.is_dataclass(default):  # its text would change with each new field
            yield f"{owner}: {name} defaults to {default!r}"


def command_facts():
    """Read from `--help`."""
    overview = _help()
    yield from _argument_facts("ppd", overview)
    for command in re.findall(r"^    ([\w-]+)  ", overview, re.MULTILINE):
        yield f"ppd: has the command {command}"
        yield from _argument_facts(f"ppd {command}", _help(command))


def _help(*command):
    run = run_ppd(*command, "--help", env=ENVIRONMENT | {"COLUMNS": "1000", "NO_COLOR": "1"})
    assert run.returncode == 0, run.stderr
    return run.stdout


def _argument_facts(owner, text):
    usage = re.sub(r"\(.*\)|\[[^][]*(\[[^]]*\])?\]", "", text.partition("\n")[0])
    yield from (f"{owner}{_NEEDS}{flag}" for flag in re.findall(r"--[\w-]+", usage))
    for position, name in enumerate(re.findall(r"^  ([A-Z]+)\b", text, re.MULTILINE), 1):
        yield f"{owner}: takes {name} as argument {position}"
    for spellings, description in re.findall(r"^  (-\S+(?: \S+)*)(.*(?:\n {6}.*)*)", text, re.MULTILINE):
        value = spellings.split(", ")[-1].partition(" ")[2]
        for flag in (spelling.split()[0] for spelling in spellings.split(", ")):
            if not value or value.startswith("["):
                yield f"{owner}: takes {flag} alone"
            if value:
                yield f"{owner}: takes {flag} with a value"
            for choices in re.findall(r"{(.*)}", value):
                yield from (f"{owner}: {flag} may be {choice}" for choice in choices.split(","))
            for default in re.findall(r"\(default: ([\w.+-]+)\)", description):
                yield f"{owner}: {flag} defaults to {default}"


def route_facts(openapi):
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            owner = f"{method.upper()} {re.sub(r'{[^}]*}', 'ID', path)}"
            for parameter in operation.get("parameters", []):
                if parameter["in"] != "path":
                    name = parameter["name"]
                    yield f"{owner}: takes {name} in the {parameter['in']}"
                    yield from _schema_facts(f"{owner}: {name}", parameter["schema"], openapi)
                    if parameter.get("required"):
                        yield f"{owner}{_NEEDS}{name}"
            for status, response in operation["responses"].items():
                yield f"{owner}: answers {status}"
                for media_type, content in response.get("content", {}).items():
                    yield f"{owner}: answers {status} in {media_type}"
                    yield from _schema_facts(f"{owner}: {status} body", content.get("schema", {}), openapi)


def _schema_facts(place, schema, openapi):
    if "$ref" in schema:
        schema = openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    for choice in schema.get("enum", [schema["type"]] if "type" in schema else []):
        yield f"{place} may be {choice}"
    for alternative in schema.get("anyOf", []):
        yield from _schema_facts(place, alternative, openapi)
    if "items" in schema:
        yield from _schema_facts(f"{place}[]", schema["items"], openapi)
    for name, field in schema.get("properties", {}).items():
        yield from _schema_facts(f"{place}.{name}", field, openapi)


def json_facts(value, place="JSON"):
    """The fields of a document, and the type of each that is not null."""
    if value is not None:
        yield f"{place}: is a {'number' if type(value) in (int, float) else type(value).__name__}"
    if isinstance(value, list):
        for item in value:
            yield from json_facts(item, f"{place}[]")
    elif isinstance(value, dict):
        keyed_by_data = _KEYED_BY_DATA.search(place)
        for key, item in value.items():
            if key == "compile":  # only a run that compiles has these seconds
                continue
            if not keyed_by_data:
                yield f"{place}: has {key}"
            yield from json_facts(item, f"{place}.{'*' if keyed_by_data else key}")
