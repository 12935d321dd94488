"""How a route's refusals appear in the OpenAPI schema."""

from typing import Any

from ppd.service.jobs.records import Problem


def problems(descriptions: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Problem, "description": text} for status, text in descriptions.items()}
