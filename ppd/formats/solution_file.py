"""Solutions in the style of MIPLIB's .sol files."""

from collections.abc import Iterator

from ppd.core.display import printable
from ppd.core.result import Result


def solution_text(result: Result) -> str | None:
    """`=obj=` and the objective, any comments, then each nonzero column. None when there is nothing to state.

    The comments come second because some readers take the first line for the outcome. An integer solution has none:
    it is handed to other solvers as a start, and HiGHS takes a comment for a column.
    """
    if result.status == "infeasible":
        lines = ["=infeas="]
    elif result.solution is None:
        return None
    elif result.objective is not None:
        lines = [f"=obj= {_exact(result.objective)}"]
    else:  # the model is unbounded. HiGHS knows the format by this line
        lines = ["=obj= nan"] if result.integer else []
    if not result.integer or result.status == "infeasible":
        lines += [f"# {printable(comment)}" for comment in _comments(result)]
    lines += [f"{name} {_exact(value)}" for name, value in result.primal.items()]
    return "".join(f"{line}\n" for line in lines)


def _comments(result: Result) -> Iterator[str]:
    if result.integer:
        yield "status: infeasible: the model has no integer solution"
    elif result.status == "unbounded":
        yield "status: unbounded: this point is feasible, and the model has no optimum"
    elif result.status not in ("optimal", "infeasible"):
        yield f"status: {result.status}: this point is feasible, and is not proved to be the best"
        if result.bound is not None:
            yield f"bound: {_exact(result.bound)}"
    if result.relaxed_columns:
        yield f"relaxed_columns: {result.relaxed_columns}"
    yield from (f"note: {note}" for note in result.model_notes)


def _exact(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")
