import errno
import io

import numpy as np

from ppd.core.source import Header
from ppd.engine.log import Log
from tests.diagnostics.samples import sample_result


def header(**settings):
    return Header(np.ones(73), np.ones(73), 123_409, **settings)


def test_the_log_has_the_model_each_round_and_the_outcome():
    stream, result = io.StringIO(), sample_result()
    log = Log(stream)
    log.model(header(name="nw14", integer_columns=5, notes=("a note",)), 904_910, 12)
    for record in result.history:
        log.round(record)
    log.result(result)
    lines = [" ".join(line.split()) for line in stream.getvalue().splitlines()]
    assert lines[0].endswith("on 12 ranks")
    assert lines[1] == "Model nw14: minimise, 73 rows, 123,409 columns, 904,910 nonzeros"
    assert "Note: integrality is relaxed on 5 columns" in lines
    assert lines.count("Note: a note") == 1
    assert "barrier 1 62000 - - - 30 9 0.50" in lines
    assert "primal-dual 1 61844 61844 0.0e+00 1.000 20 3 1.25" in lines
    assert "Objective 61844" in lines
    assert "simplex 0.50 40% (slowest rank 1.00)" in lines


def test_a_name_cannot_drive_the_terminal():
    stream = io.StringIO()
    Log(stream).note("a\x1b[2J\x9b\r\n\u202eé")
    assert stream.getvalue() == "Note: a\\x1b[2J\\x9b\\r\\n\\u202eé\n"


def test_a_name_that_the_stream_cannot_encode_is_spelled_out():
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    Log(stream).note("東")
    assert stream.buffer.getvalue() == b"Note: \\u6771\n"


def test_a_broken_stream_does_not_end_the_solve():
    class Broken(io.StringIO):
        def write(self, text):
            raise OSError(errno.EPIPE, "Broken pipe")

    log = Log(Broken())
    log.result(sample_result())
    assert log.quiet


def test_work_in_progress_is_shown_only_after_a_silence(monkeypatch):
    stream, clock = io.StringIO(), [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    log = Log(stream)
    for clock[0] in (1.0, 3.5, 4.0, 6.0, 7.0):
        log.busy(f"at {clock[0]}")
    assert stream.getvalue().split() == ["...", "at", "3.5", "...", "at", "7.0"]
