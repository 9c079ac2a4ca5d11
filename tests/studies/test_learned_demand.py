"""Studies of a demand that is learned from a history."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.studies.monte_carlo import job

HOURS = pd.date_range("2024-03-01", periods=15 * 24, freq="h")
NOISE = np.random.default_rng(0).normal(size=len(HOURS) + 3)
HISTORY = pd.Series(10 + 3 * np.sin(HOURS.hour / 4) + np.convolve(NOISE, [0.3] * 4, "valid"), HOURS)


def town(history=HISTORY, **settings):
    """It starts an hour after the last reading, so each path has its own first one."""
    when = {"start": "2024-03-16T00:00", "end": "2024-03-16T06:00", "updates": "2h"}
    arcs = [tnc.Arc("well", "town", delay=1)]
    return tnc.Scenario(arcs, {"town": tnc.Learned(history)}, **when | settings)


def study(scenario, runs=6, **options):
    defaults = {"step": 0.5, "solver": "piqp", "progress": False}
    return tnc.study(scenario, runs, **defaults | options).summary


def test_without_updates_all_settings_agree_on_every_path():
    costs = study(town(updates=0))["cost"]
    assert costs["MS1"]["total"]["value"] == pytest.approx(costs["MS2"]["total"]["value"])


def test_one_path_costs_what_its_run_does():
    run = tnc.solve(town(), "MS2", step=0.5, solver="piqp").summary
    found = study(town(), 1, settings="MS2")["cost"]["MS2"]["total"]
    assert found["value"] == pytest.approx(run["cost"]["total"])


def test_a_path_gives_the_same_alone_as_in_a_chunk(monkeypatch):
    together = study(town())["cost"]
    monkeypatch.setattr(job, "NUMBERS_PER_CHUNK", 1)
    for setting, alone in study(town())["cost"].items():
        assert alone["total"]["ci95"] == pytest.approx(together[setting]["total"]["ci95"])


def test_workers_give_the_same_and_another_history_does_not_resume(tmp_path):
    vary = {"demands.town.weight": [1, 2]}
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # xdist's thread
        shared = study(town(), vary=vary, workers=2, out=tmp_path)
    assert shared == study(town(), vary=vary)
    mended = HISTORY.copy()
    mended.iloc[200] += 0.01
    for other, name in ((town(mended), "demands"), (town(holidays="IT"), "holidays")):
        with pytest.raises(tnc.InputError, match=f"differs in the scenario's {name}"):
            study(other, vary=vary, out=tmp_path)


def test_it_has_no_exact_error():
    assert "exact" not in study(town(), 2, settings="MS1")["norm_rmse"]["MS1"]["town"]
    with pytest.raises(tnc.InputError, match="Learned"):
        tnc.exact_errors(town())


@pytest.mark.parametrize("vary", [None, {"arcs.town.delay": [1, 2]}])
def test_a_study_needs_an_end(vary):
    with pytest.raises(tnc.InputError, match=r"time\.end"):
        study(town(end=None), vary=vary, step=None)
    with pytest.raises(tnc.InputError, match=r"time\.end"):
        tnc.exact_errors(town(end=None))
