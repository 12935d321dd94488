"""Solutions in the style of MIPLIB's .sol files."""

from collections.abc import Iterator

from ppd.core.display import printable
from ppd.core.result import Result


def solution_text(result: Result) -> str | None:
    """`=obj=` and the objective, any comments, then each nonzero column. None when there is nothing to state.

    The comments come second because some readers take the first line for the outcome.
    """
    if result.status == "infeasible":
        lines = ["=infeas="]
    elif result.solution is None:
        return None
    else:
        lines = [] if result.objective is None else [f"=obj= {_exact(result.objective)}"]
    lines += [f"# {printable(comment)}" for comment in _comments(result)]
    lines += [f"{name} {_exact(value)}" for name, value in result.primal.items()]
    return "".join(f"{line}\n" for line in lines)


def _comments(result: Result) -> Iterator[str]:
    if result.integer:
        yield from _integer_comments(result)
    elif result.status == "unbounded":
        yield "status: unbounded: this point is feasible, and the model has no optimum"
    elif result.status not in ("optimal", "infeasible"):
        yield f"status: {result.status}: this point is feasible, and is not proved to be the best"
        if result.bound is not None:
            yield f"bound: {_exact(result.bound)}"
    if result.relaxed_columns:
        yield f"relaxed_columns: {result.relaxed_columns}"
    yield from (f"note: {note}" for note in result.model_notes)


def _integer_comments(result: Result) -> Iterator[str]:
    meanings = {
        "optimal": "this integer solution is the best, to within the integer gap",
        "infeasible": "the model has no integer solution",
        "unbounded": "this integer solution is feasible, and the model has no optimum",
    }
    meaning = meanings.get(result.status, "this integer solution is feasible, and is not proved to be the best")
    yield f"status: {result.status}: {meaning}"
    for key, value in (("bound", result.bound), ("lp_bound", result.lp_bound)):
        if value is not None:
            yield f"{key}: {_exact(value)}"
    if result.rests_on:
        yield f"rests_on: {', '.join(result.rests_on)}"


def _exact(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")
