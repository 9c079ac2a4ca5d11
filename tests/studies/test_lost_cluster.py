"""A study on a local Dask cluster that loses its workers, and then its scheduler."""

import asyncio
import contextlib
import json
import logging
import os
import re
import signal
import subprocess
import sys
import time
import warnings

import matplotlib as mpl
import numpy as np
import pytest
from networks import line
from threadpoolctl import threadpool_info

import tnc_pyomo as tnc
from tnc_pyomo.studies.pools import _report_news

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


def test_only_the_task_that_a_lost_fetch_leaves_behind_is_kept_quiet(caplog):
    quiet = pytest.importorskip("distributed.client").AllExit()
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        for message, error in (("fetch", quiet), ("fault", ValueError()), ("other", None)):
            _report_news(loop, {"message": message, "exception": error})
    assert caplog.messages == ["fault", "other"]


def global_state():
    loggers = [logging.getLogger(name) for name in ("distributed.client", "asyncio", "tnc_pyomo")]
    return {
        "loggers": [(each.level, each.filters[:], each.handlers[:]) for each in loggers],
        "environment": dict(os.environ),
        "warnings": warnings.filters[:],
        "threads": threadpool_info(),
        "style": dict(mpl.rcParams.copy()),
    }


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("where", ["here", "processes", "cluster"])
def test_a_study_leaves_the_process_as_it_found_it_also_after_an_error(where, tmp_path):
    def study(**options):
        return tnc.study(line(1.0), 6, step=0.25, solver="piqp", progress=False, **options)

    def faulty(model):
        raise ZeroDivisionError

    with contextlib.ExitStack() as stack:
        how = {"workers": 2} if where == "processes" else {}
        if where == "cluster":
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
            cluster = pytest.importorskip("distributed").LocalCluster(1, processes=False, **local)
            how = {"scheduler": stack.enter_context(cluster).scheduler_address}
        study(extend=lambda model: None, out=tmp_path / "first")  # loads the libraries
        before = global_state()
        study(extend=lambda model: None, out=tmp_path / "second", **how)
        with pytest.raises(ZeroDivisionError):
            study(extend=faulty, **how)
        assert global_state() == before
