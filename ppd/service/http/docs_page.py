"""The OpenAPI schema as a plain page."""

import json
import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

Node = dict[str, Any]


def render_docs(openapi: Node) -> str:
    info = openapi["info"]
    routes = [
        _route(method.upper(), path, operation)
        for path, operations in openapi["paths"].items()
        for method, operation in operations.items()
    ]
    records = [_record(name, schema) for name, schema in openapi["components"]["schemas"].items()]
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>ppd routes</title>
<link rel="icon" href="page/icon.svg">
<link rel="stylesheet" href="page/report.css">
<link rel="stylesheet" href="page/page.css">
</head>
<body class="docs">
<header>
<h1>ppd routes</h1>
<p class="soft">{escape(info["summary"])}. Version {escape(info["version"])}.</p>
<nav><a href="./">Jobs</a> <a href="openapi.json">OpenAPI schema</a></nav>
</header>
{"".join(routes)}
<h1>Records</h1>
{"".join(records)}
</body>
</html>
"""


def _route(method: str, path: str, operation: Node) -> str:
    parts = [f"<h2><code>{method} {escape(path)}</code></h2><p>{_prose(operation)}</p>"]
    if operation.get("security"):
        parts.append('<p class="soft">Needs the header <code>Authorization: Bearer TOKEN</code>.</p>')
    inputs = [
        (f"<code>{escape(given['name'])}</code>", f"{given['in']}: {_type(given['schema'])}", _prose(given))
        for given in operation.get("parameters", [])
    ]
    if body := operation.get("requestBody"):
        inputs.append(("The body", _content(body), _prose(body)))
    answers = [(status, _content(answer), _prose(answer)) for status, answer in sorted(operation["responses"].items())]
    parts += [_table(("Takes", "Type", "Meaning"), inputs), _table(("Answers", "Type", "Meaning"), answers)]
    return f"<section>{''.join(parts)}</section>"


def _record(name: str, schema: Node) -> str:
    fields = [
        (f"<code>{escape(field)}</code>", _type(kind), _prose(kind))
        for field, kind in schema.get("properties", {}).items()
    ]
    table = _table(("Field", "Type", "Meaning"), fields)
    return f'<section id="{escape(name)}"><h2>{escape(name)}</h2><p>{_prose(schema)}</p>{table}</section>'


def _content(message: Node) -> str:
    return ", ".join(
        _type(content["schema"]) if media_type == "application/json" else escape(media_type)
        for media_type, content in message.get("content", {}).items()
    )


def _type(schema: Node) -> str:
    if "$ref" in schema:
        name = escape(schema["$ref"].rpartition("/")[2])
        return f'<a href="#{name}">{name}</a>'
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if "enum" in schema or "const" in schema:
        choices = schema.get("enum") or [schema["const"]]
        return " or ".join(f"<code>{escape(json.dumps(choice))}</code>" for choice in choices)
    if "items" in schema:
        return f"list of {_type(schema['items'])}"
    if isinstance(values := schema.get("additionalProperties"), dict):
        return f"{_type(values)} by name"
    return escape(schema.get("format") or schema.get("type", "any"))


def _prose(node: Node) -> str:
    return re.sub("`([^`]*)`", r"<code>\1</code>", escape(node.get("description", "")))


def _table(titles: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    """The cells are HTML already."""
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in line)}</tr>" for line in lines)
    head = "".join(f"<th>{title}</th>" for title in titles)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if body else ""
