"""`ppd warm-up`."""

import argparse
import math

from ppd.cli.job import Job, connect, stop_request
from ppd.core.errors import PpdError
from ppd.engine.log import Log

SUMMARY = "compile every kernel for this machine now, so that no solve has to"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Under mpirun or srun the ranks share the work. PPD_CACHE_DIR names the folder for the kernels."
    parser.add_argument("-q", "--quiet", action="store_true", help="print only errors")


def run(arguments: argparse.Namespace) -> int:
    stop, comm = stop_request(), connect()
    from ppd.core.compiled import cache
    from ppd.core.compiled.kernels import activity
    from ppd.engine.warm_up import ALL_GROUPS, unsaved_note, warm_up

    Job.current.enter_context(comm.stopping_at(stop))
    log = Log(quiet=arguments.quiet or not comm.is_root)
    warm_up(comm, ALL_GROUPS, log.line, stop, math.inf, thorough=True)
    if (note := unsaved_note(comm)) is None:
        log.line(f"The kernels are ready, in {' or '.join(cache.folders())}.")
    elif comm.any(activity.plain is not None):
        log.note(note)
    else:
        raise PpdError(note)
    return 0
