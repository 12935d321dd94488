"""Keep the files and the public surface of the installed ppd in a new folder beside this script.

At a release, put programs that use what is new in `COMMIT/programs/`; each prints JSON that must never change. Then run
`python -m tests.release.write COMMIT` and commit the folder; the tests find it. Never rewrite one.
"""

import dataclasses
import json
import math
import os
import sys
from itertools import product
from pathlib import Path

import pyarrow.parquet as pq

import ppd
from tests.release import surface
from tests.release.models import poor_solution, write_models
from tests.service.servers import Server, until
from tests.support import run_ppd, run_python

_COLD = {"start": "cold", "subproblem_size": 20}
# The phase, the options, and the round after which the solve is stopped.
_STOPS = {
    "barrier": ("barrier", {"start": "barrier"}, 2),
    "primal-dual": ("primal-dual", _COLD, 4),
    "sifting": ("sifting", _COLD | {"method": "sifting", "sifting_subproblem": "simplex"}, 3),
    "hybrid-sifting": ("sifting", _COLD | {"method": "sifting"}, 3),
    "finished": ("whole", {}, math.inf),
}


def main(name):
    folder = Path(__file__).parent / name
    folder.mkdir(exist_ok=True)
    os.chdir(folder)  # so that only relative paths get into the files
    write_models(Path("models"))
    for part in ("converted", "results", "surface", "integer"):
        Path(part).mkdir()
    _write_outputs()
    _write_checkpoints()
    _write_integer_outputs()
    _write_integer_checkpoints()
    _write_spool()
    for program in Path().glob("programs/*.py"):
        run = run_python(program)
        assert run.returncode == 0, run.stderr
        program.with_suffix(".json").write_text(run.stdout)
    for module in surface.MODULES:
        _write_facts(module, surface.python_facts(module))
    _write_facts("commands", surface.command_facts())


def _run(*arguments, code=0):
    run = run_ppd(*arguments, ranks=2)
    assert run.returncode == code, run.stderr


def _write_outputs():
    for converted in ("crew.parquet", "boxed.ppd", "boxed.parquet"):
        _run("convert", f"models/{Path(converted).stem}.mps.gz", f"converted/{converted}")
    # Small row groups give a small store several blocks, in a file from each rank.
    pq.write_table(pq.read_table("converted/crew.parquet"), "groups.parquet", row_group_size=150)
    _run("convert", "groups.parquet", "converted/crew.ppd")
    Path("groups.parquet").unlink()
    _run("solve", "models/boxed.mps.gz", "--json", "results/boxed.json", "--write-basis", "results/boxed.bas")
    for model in ("infeasible", "unbounded"):
        _run("solve", f"models/{model}.mps.gz", "--json", f"results/{model}.json")
    _run("inspect", "models/boxed.mps.gz", "--json", "results/inspection.json")


def _write_checkpoints():
    cases = [*product(("crew", "large", "boxed"), ("barrier", "primal-dual", "sifting"))]
    cases += [("crew", "hybrid-sifting"), ("boxed", "finished")]
    held = {f"{model}-{stop}": _write_checkpoint(model, stop) for model, stop in cases}
    Path("checkpoints/held.json").write_text(json.dumps(held, indent=1) + "\n")


def _write_checkpoint(model, stop):
    folder, (phase, settings, last) = Path(f"checkpoints/{model}-{stop}"), _STOPS[stop]
    options = ppd.Options(checkpoint=folder, **settings)
    result = ppd.solve(f"models/{model}.mps.gz", options, ranks=2, callback=lambda record: record.number >= last)
    assert result.history[-1].phase == phase
    assert result.status == ("optimal" if phase == "whole" else "interrupted"), folder
    _keep_newest(folder)
    return {
        "model": model,
        "phase": phase,
        "options": settings,
        "rounds": result.rounds,
        "all_rounds": sum(record.phase != "whole" for record in result.history),
        "objective": result.objective,
        "bound": result.bound,
    }


def _write_integer_outputs():
    table = ("models/pairings.csv", "--cover", "--rows", "models/limits.csv")
    for suffix in ("ppd", "parquet"):
        _run("convert", "models/mixed.mps.gz", f"integer/mixed.{suffix}")
        _run("convert", *table, f"integer/pairings.{suffix}")
    for name, model in {"mixed": ["models/mixed.mps.gz"], "odd": ["models/odd.mps.gz"], "pairings": table}.items():
        _run("solve", *model, "--integer", "--json", f"integer/{name}.json")
    Path("start.sol").write_text("".join(f"{n} {v!r}\n" for n, v in poor_solution("models/mixed.mps.gz").items()))
    unsolved = ("solve", "models/mixed.mps.gz", "--integer", "--start", "cold", "--round-limit", "0")
    for flag, suffix in (("--json", "json"), ("--solution", "sol"), ("--table", "csv"), ("--table", "xlsx")):
        _run(*unsolved, "--start-solution", "start.sol", flag, f"integer/poor.{suffix}", code=3)
    Path("start.sol").unlink()


def _write_integer_checkpoints():
    """One is stopped in the relaxation, with a start solution, and two at the first solution of the search."""
    held = {}
    for model, stop, settings, start in (
        ("mixed", "primal-dual", {"start": "cold", "subproblem_size": 2}, poor_solution("models/mixed.mps.gz")),
        ("mixed", "integer", {}, None),
        ("pairings", "integer", {}, None),
    ):
        folder, settings = Path(f"integer/checkpoints/{model}-{stop}"), settings | {"integer": True}
        result = ppd.solve(
            f"models/{model}.mps.gz",
            ppd.Options(checkpoint=folder, start_solution=start, **settings),
            ranks=2,
            callback=lambda record, stop=stop: record.phase == stop and (stop != "integer" or bool(record.objective)),
        )
        for part in (folder, folder / "integer"):
            _keep_newest(part)
        facts = {"rounds": result.rounds, "objective": result.objective, "primal": result.primal}
        held[folder.name] = {"model": model, "phase": stop, "options": settings} | facts
    Path("integer/checkpoints/held.json").write_text(json.dumps(held, indent=1) + "\n")


def _keep_newest(folder):
    """Or a reader that fails on the newest checkpoint could fall back on the one before."""
    *older, _ = sorted(folder.glob("*.ckpt"))
    for path in older:
        path.unlink()


def _write_spool():
    """Jobs that are done, failed, stopped with a checkpoint, queued with every option, and cancelled; and tables."""
    crew, boxed = (Path(f"models/{model}.mps.gz").read_bytes() for model in ("crew", "boxed"))
    every_option = dataclasses.asdict(ppd.Options(time_limit=600))
    del every_option["checkpoint"], every_option["verbose"]
    with Server(Path(), "--data", "models", ranks=1) as server:
        _write_facts("routes", surface.route_facts(server.http.get("/openapi.json").json()))
        server.submit("boxed.mps.gz", boxed, start="barrier")
        done = _submit_table(server, "pairings.csv")
        server.outcome(done)
        for name, query in {"table.csv": {}, "table.rows.csv": {"rows": True}}.items():
            table = server.http.get(f"/jobs/{done}/table", params=query).raise_for_status()
            Path("integer", name).write_bytes(table.content)
        server.submit("broken.mps", b"ROWS\n Q r\n")
        stopped = server.submit("crew.mps.gz", crew, start="cold", subproblem_size=1)
        queued = server.submit("boxed.mps.gz", boxed, **every_option)
        _submit_table(server, "pairings.xlsx")
        by_path = {"path": "pairings.csv", "rows": "limits.csv", "cover": True, "options": '{"integer": true}'}
        server.http.post("/jobs", params=by_path).raise_for_status()
        start = json.dumps(poor_solution("models/mixed.mps.gz")).encode()
        unsolved = json.dumps({"integer": True, "start": "cold", "round_limit": 0})
        query = {"name": "mixed.mps.gz", "start_bytes": len(start), "options": unsolved}
        content = start + Path("models/mixed.mps.gz").read_bytes()
        server.http.post("/jobs", params=query, content=content).raise_for_status()
        server.http.post(f"/jobs/{server.submit('crew.mps.gz', crew)}/cancel").raise_for_status()
        until(lambda: any(Path("spool/jobs", stopped).glob("checkpoint/*.ckpt")))
        server.process.terminate()
        assert server.process.wait() == 0
    Path("server.log").unlink()
    for job in (stopped, queued):
        assert json.loads(Path("spool/jobs", job, "job.json").read_text())["state"] == "queued", "stopped too late"


def _submit_table(server, name):
    limits, table = (Path("models", file).read_bytes() for file in ("limits.csv", name))
    query = {"name": name, "cover": True, "rows": "limits.csv", "rows_bytes": len(limits)}
    response = server.http.post("/jobs", params=query | {"options": '{"integer": true}'}, content=limits + table)
    return response.raise_for_status().json()["id"]


def _write_facts(name, facts):
    Path(f"surface/{name}.txt").write_text("".join(f"{fact}\n" for fact in sorted(set(facts))))


if __name__ == "__main__":
    main(*sys.argv[1:])
