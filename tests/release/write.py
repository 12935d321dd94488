"""Keep the files and the public surface of the installed ppd in a new folder beside this script.

At a release, run `python -m tests.release.write COMMIT` and commit the folder; the tests find it. Never rewrite one.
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
from tests.release.models import write_models
from tests.service.servers import Server, until
from tests.support import run_ppd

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
    folder.mkdir()
    os.chdir(folder)  # so that only relative paths get into the files
    write_models(Path("models"))
    for part in ("converted", "results", "surface"):
        Path(part).mkdir()
    _write_outputs()
    _write_checkpoints()
    _write_spool()
    for module in surface.MODULES:
        _write_facts(module, surface.python_facts(module))
    _write_facts("commands", surface.command_facts())


def _run(*arguments):
    run = run_ppd(*arguments, ranks=2)
    assert run.returncode == 0, run.stderr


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
    for older in sorted(folder.iterdir())[:-1]:  # or a reader that fails on the newest could fall back on it
        older.unlink()
    return {
        "model": model,
        "phase": phase,
        "options": settings,
        "rounds": result.rounds,
        "all_rounds": sum(record.phase != "whole" for record in result.history),
        "objective": result.objective,
        "bound": result.bound,
    }


def _write_spool():
    """Jobs that are done, failed, stopped with a checkpoint, queued with every option, and cancelled."""
    crew, boxed = (Path(f"models/{model}.mps.gz").read_bytes() for model in ("crew", "boxed"))
    every_option = dataclasses.asdict(ppd.Options(time_limit=600))
    del every_option["checkpoint"], every_option["verbose"]
    with Server(Path(), ranks=1) as server:
        _write_facts("routes", surface.route_facts(server.http.get("/openapi.json").json()))
        server.submit("boxed.mps.gz", boxed, start="barrier")
        server.submit("broken.mps", b"ROWS\n Q r\n")
        stopped = server.submit("crew.mps.gz", crew, start="cold", subproblem_size=1)
        queued = server.submit("boxed.mps.gz", boxed, **every_option)
        server.http.post(f"/jobs/{server.submit('crew.mps.gz', crew)}/cancel").raise_for_status()
        until(lambda: any(Path("spool/jobs", stopped).glob("checkpoint/*.ckpt")))
        server.process.terminate()
        assert server.process.wait() == 0
    Path("server.log").unlink()
    for job in (stopped, queued):
        assert json.loads(Path("spool/jobs", job, "job.json").read_text())["state"] == "queued", "stopped too late"


def _write_facts(name, facts):
    Path(f"surface/{name}.txt").write_text("".join(f"{fact}\n" for fact in sorted(set(facts))))


if __name__ == "__main__":
    main(*sys.argv[1:])
