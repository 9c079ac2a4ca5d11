"""The same numbers on any workers, and after any interruption."""

import importlib
import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.studies.fingerprint import fingerprint
from tnc_pyomo.studies.monte_carlo.job import StudyRunner

SCENARIO = tnc.load("capacity-limited").replace_arc("v2", velocity=lambda t: 12 + np.sin(t))
MOST = 0.55


def cap(model):
    model.cap = pyo.Constraint(model.steps["v2"], rule=lambda m, k: m.flux["v2", k] <= MOST)


def study(scenario=SCENARIO, **options):
    defaults = {"runs": 40, "step": 0.05, "extend": [cap, lambda m: None], "progress": False}
    return tnc.study(scenario, **defaults | options).summary


@pytest.fixture(scope="module")
def alone():
    return study()


@pytest.mark.parametrize("threads", [1, 2], ids=["forked", "started anew"])
def test_two_workers_give_the_same_numbers(alone, threads, monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: threads)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # xdist's thread
        assert study(workers=2) == alone


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_gives_the_same_numbers_although_a_worker_is_killed(alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    cluster = distributed.LocalCluster(0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--no-nanny"]
    command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    workers = [subprocess.Popen([*command, "--nthreads", "2"], **quiet) for _ in range(2)]
    killed_midway = []

    def kill_one():
        wait_for((tmp_path / "out" / "checkpoint.npz").exists)
        workers[0].kill()
        killed_midway.append(not (tmp_path / "out" / "study.json").exists())

    try:
        wait_for(lambda: len(cluster.scheduler.workers) == 2)
        (killer := threading.Thread(target=kill_one)).start()
        assert study(scheduler=cluster.scheduler_address, out=tmp_path / "out") == alone
        killer.join()
        assert killed_midway == [True]
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
        cluster.close()


def test_an_interrupted_study_resumes_where_it_was(alone, tmp_path, monkeypatch):
    honest, done = StudyRunner.run, []

    def interrupted(self, chunk):
        done.append(chunk)
        if done == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return honest(self, chunk)

    monkeypatch.setattr(StudyRunner, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        study(out=tmp_path)
    assert study(out=tmp_path) == alone
    assert done == [0, 1, 2, 3, 0, 3, 4, 5, 6, 7]  # the first is done again as a check


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_study_resumes(tmp_path):
    command = [sys.executable, "-m", "tnc_pyomo", "study", "paper-stochastic", "--runs", "2000"]
    command += ["--method", "analytic", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for((tmp_path / "checkpoint.npz").exists)
        process.send_signal(signal.SIGKILL)
    assert not (tmp_path / "study.json").exists()
    common = {"runs": 2000, "method": "analytic", "progress": False}
    resumed = tnc.study(tnc.load("paper-stochastic"), out=tmp_path, **common)
    assert resumed.summary == tnc.study(tnc.load("paper-stochastic"), **common).summary


def test_it_refuses_to_resume_with_different_settings(tmp_path, monkeypatch):
    study(runs=2, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for change, name in (
        ({"seed": 1}, "seed"),
        ({"runs": 3}, "runs"),
        ({"step": 0.1}, "step"),
        ({"extend": None}, "extend"),
        ({"scenario": SCENARIO.replace_demand("v3", sigma=1.4)}, "demands"),
        ({"scenario": SCENARIO.replace_arc("v2", velocity=lambda t: 12 + np.cos(t))}, "arcs"),
    ):
        with pytest.raises(tnc.InputError, match=f"differs in .*{name}"):
            study(**{"runs": 2, "out": tmp_path} | change)
    monkeypatch.setitem(globals(), "MOST", 0.6)
    with pytest.raises(tnc.InputError, match="differs in extend"):
        study(runs=2, out=tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_it_refuses_to_resume_when_a_hook_reads_something_else(tmp_path, monkeypatch):
    def from_outside(m):
        for k in m.steps["v2"]:
            m.flux["v2", k].setub(float(os.getenv("MOST_FLUX")))

    monkeypatch.setenv("MOST_FLUX", "0.6")
    first = study(runs=2, out=tmp_path, extend=from_outside)
    assert study(runs=2, out=tmp_path, extend=from_outside) == first
    monkeypatch.setenv("MOST_FLUX", "0.3")
    with pytest.raises(tnc.InputError, match="what its first runs give"):
        study(runs=2, out=tmp_path, extend=from_outside)


def test_a_hook_from_a_package_that_imports_itself_reaches_the_workers(tmp_path, monkeypatch):
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant" / "__init__.py").write_text("MOST = 0.4")
    (tmp_path / "plant" / "hooks.py").write_text(
        "import plant.hooks\n"
        "def cap(m):\n"
        "    for k in m.steps['v2']: m.flux['v2', k].setub(plant.MOST)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    common = {"runs": 6, "extend": importlib.import_module("plant.hooks").cap}
    assert study(workers=2, **common) == study(**common)


def test_a_damaged_checkpoint_is_named(tmp_path):
    (tmp_path / "checkpoint.npz").write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(tnc.InputError, match="damaged"):
        study(out=tmp_path)


def test_fingerprints_see_closures_but_not_addresses():
    def above(level):
        return lambda t: level + t

    assert fingerprint(above(1)) == fingerprint(above(1.0)) != fingerprint(above(2))
    assert fingerprint(Walker(1)) == fingerprint(Walker(1)) != fingerprint(Walker(2))


class Walker:
    def __init__(self, pace):
        self.pace = pace


def test_what_cannot_reach_a_worker_is_refused():
    lock = threading.Lock()
    with pytest.raises(tnc.InputError, match="cannot be sent to workers"):
        study(workers=2, extend=lambda m: lock and None)
