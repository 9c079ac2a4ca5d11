"""A study on a local Dask cluster that loses its workers, and then its scheduler."""

import json
import logging
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from tnc_pyomo.studies.monte_carlo.cluster import _is_news

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def start(tmp_path):
    """Starts `python -m` in the test's folder, with its messages in a file of that name."""
    started = []

    def starting(log, *arguments):
        with (tmp_path / log).open("w") as file:
            command = [sys.executable, "-m", *arguments]
            started.append(subprocess.Popen(command, stdout=file, stderr=file, cwd=tmp_path))
        return started[-1]

    yield starting
    for process in started:
        process.kill()
        process.wait()


def wait_for(path, pattern, count=1):
    deadline = time.monotonic() + 60
    while not path.exists() or len(found := re.findall(pattern, path.read_text("latin-1"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found[0]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_it_says_that_it_waits_and_how_to_resume(start, tmp_path):
    pytest.importorskip("distributed")
    scheduler = start("scheduler", "dask", "scheduler", "--port", "0", *LOCAL)
    address = wait_for(tmp_path / "scheduler", r"Scheduler at: +(tcp://127.0.0.1:\d+)\s")
    flags = f"--runs 100000 --step 0.1 --solver piqp --out out --scheduler {address}".split()
    study = start("study", "tnc_pyomo", "study", "capacity-limited", *flags)
    waiting = f"has no workers.* the study is waiting.* `dask worker {address}`"
    wait_for(tmp_path / "study", waiting)

    worker = start("worker", "dask", "worker", address, "--no-nanny", "--nthreads", "1", *LOCAL)
    wait_for(tmp_path / "out" / "checkpoint.npz", "about")
    worker.kill()
    wait_for(tmp_path / "study", waiting, 2)

    scheduler.send_signal(signal.SIGKILL)
    assert study.wait(120) == 3
    said = (tmp_path / "study").read_text("utf-8")
    assert "Traceback" not in said
    saved = re.search(
        r"error: the Dask scheduler .*; (\d+) of 100000 runs .* same study again", said
    )
    with np.load(tmp_path / "out" / "checkpoint.npz") as checkpoint:
        assert json.loads(checkpoint["about"].tobytes())["solved"] == int(saved[1]) > 0


def test_only_the_task_that_a_lost_fetch_leaves_behind_is_kept_quiet():
    def record(error):
        return logging.makeLogRecord({"exc_info": (type(error), error, None)})

    assert not _is_news(record(pytest.importorskip("distributed.client").AllExit()))
    assert _is_news(record(ValueError()))
    assert _is_news(logging.makeLogRecord({}))
