"""What each release offered and stored. Release 2 is 648f8d6, and release 3 is fc8735d."""

import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from interface import command_flags, python_names
from live.commands import exit_code

import tnc_pyomo as tnc

STORED = Path(__file__).parent / "stored"
RELEASE = STORED / "release-2"
RELEASES = ["format-1", "release-2", "release-3"]


def pinned(release):
    return json.loads((STORED / release / "interface.json").read_text(encoding="utf-8"))


def by_position(parameters):
    return [name for name, (kind, _) in parameters.items() if kind.startswith("POSITIONAL")]


def still_takes(old, new):
    """Whether every call that fitted the old parameters means the same with the new ones."""
    keeps_order = by_position(new)[: len(by_position(old))] == by_position(old)
    needs_no_more = all(default or "VAR" in k for n, (k, default) in new.items() if n not in old)
    keeps_defaults = all(n in new and d in (None, new[n][1]) for n, (_, d) in old.items())
    return keeps_order and needs_no_more and keeps_defaults


@pytest.mark.parametrize("release", RELEASES)
def test_every_call_of_a_release_still_fits(release):
    today = python_names()
    if release != "format-1":  # only the package could build its Decision
        today["Decision"] = pinned(release)["Decision"]
    old = {name: each for name, each in pinned(release).items() if " " not in name}
    assert [n for n in old if n not in today or not still_takes(old[n], today[n])] == []


@pytest.mark.parametrize("release", RELEASES)
def test_every_flag_of_a_release_keeps_its_default(release):
    old = pinned(release)
    for name, flags in command_flags().items():
        before = old.pop(f"tnc-pyomo {name}", flags)
        assert before.items() <= flags.items()
        assert "required" not in [flags[flag] for flag in flags.keys() - before.keys()]
    assert [name for name in old if " " in name] == []


@pytest.mark.parametrize(
    ("kind", "folder", "summary"),
    [
        (tnc.Run, "run", "summary.json"),
        (tnc.Study, "study", "study.json"),
        (tnc.Study, "varied-study", "study.json"),
        (tnc.Backtest, "backtest", "summary.json"),
        (tnc.Forecast, "forecast", "summary.json"),
    ],
)
def test_a_result_opens_whole(kind, folder, summary, tmp_path):
    result = kind.load(RELEASE / folder)
    stored = json.loads((RELEASE / folder / summary).read_text(encoding="utf-8"))
    stored.pop("series", None)
    assert result.summary.items() >= stored.items()
    assert str(result)
    result.save(tmp_path)
    for table in (RELEASE / folder).glob("*.csv"):
        old = pd.read_csv(table)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / table.name)[old.columns], old)


def test_an_interrupted_study_with_variants_gives_the_same_prices(tmp_path):
    shutil.copy(RELEASE / "interrupted-study" / "checkpoint.npz", tmp_path)
    how = {"vary": {"sources.well.capacity": [6, 8]}, "step": 0.5, "solver": "piqp"}
    scenario = tnc.load(RELEASE / "scenario.toml")
    resumed = tnc.study(scenario, 10, settings=["MS2"], out=tmp_path, progress=False, **how)
    stored = tnc.Study.load(RELEASE / "varied-study")
    np.testing.assert_allclose(*(s.to_frame()["cost:price"] for s in (resumed, stored)), rtol=1e-5)


def test_a_fit_opens_as_part_of_a_scenario(tmp_path):
    head = '[time]\nstart = 2022-10-30T00:00:00\nend = 24\n[[arcs]]\nfrom = "a"\nto = "Süd"\n'
    fitted = (RELEASE / "fit.toml").read_text(encoding="utf-8")
    (tmp_path / "town.toml").write_text(f"{head}delay = 1\n{fitted}", encoding="utf-8")
    assert f"kappa = {tnc.load(tmp_path / 'town.toml').demands['Süd'].kappa}" in fitted


@pytest.mark.parametrize(
    ("time", "options", "code", "answer"),
    [(3, "", 0, "set-points.json"), (2, "max_iter 1", 3, "fallback.json")],
)
def test_the_command_goes_on_from_a_state_and_its_waiting_readings(
    time, options, code, answer, tmp_path
):
    for name in ("state.json", "state.json.waiting"):
        shutil.copy(RELEASE / name, tmp_path)
    (tmp_path / "readings.json").write_text(json.dumps({"Süd": 7.0}))
    (tmp_path / "piqp.opt").write_text(options)
    flags = ["--time", time, "--solver-options", tmp_path / "piqp.opt"]
    flags += [f"--{name}={tmp_path / name}.json" for name in ("state", "readings", "out")]
    scenario = STORED / "format-2" / "scenario.toml"
    assert exit_code("step", scenario, *flags) == code
    new, old = (json.loads(f.read_bytes()) for f in (tmp_path / "out.json", RELEASE / answer))
    assert new.keys() >= old.keys()
    assert new["status"] == old["status"]
    new, old = (pd.DataFrame(each["plan"]) for each in (new, old))
    pd.testing.assert_frame_equal(new[old.columns], old, atol=1e-3)


def test_a_decision_is_a_frozen_dataclass_that_can_be_built_by_hand():
    real = tnc.Controller(tnc.load("paper-stochastic"), "MS2", step=0.05).step(0)
    made = tnc.Decision(real.time, real.until, real.inflow, real.splits, real.to_frame())
    assert list(dataclasses.asdict(real)) == ["time", "until", "inflow", "splits", "_frame"]
    assert made.flags == []
    assert made.plan.equals(real.to_frame())
    assert dataclasses.replace(real, until=9).until == 9
    assert pickle.loads(pickle.dumps(real)).plan.equals(real.plan)
    with pytest.raises(dataclasses.FrozenInstanceError):
        real.time = 1


@pytest.mark.parametrize("vary", [None, {"source.capacity": [1.0, 1.2]}])
def test_an_interrupted_study_of_the_papers_problem_goes_on(vary, tmp_path, caplog):
    name = "varied" if vary else "plain"
    shutil.copy(RELEASE / f"interrupted-{name}-fork.npz", tmp_path / "checkpoint.npz")
    scenario = tnc.load("paper-stochastic").replace(source=tnc.Source(capacity=1.1))
    how = {"settings": ["MS2"], "vary": vary, "step": 0.05, "solver": "piqp", "progress": False}
    resumed, whole = (tnc.study(scenario, 15, out=out, **how) for out in (tmp_path, None))
    assert not caplog.records  # which would say that it starts anew
    pd.testing.assert_frame_equal(resumed.to_frame("consumer"), whole.to_frame("consumer"))
    assert str(resumed)


TOWERS, THIRD = tnc.load("water-towers").replace(end=6), STORED / "release-3"


def test_a_state_of_format_3_goes_on_as_it_did():
    plan = (
        tnc.Controller.load(THIRD / "state.json", TOWERS).step(2, {"centre": 14, "hill": 10}).plan
    )
    stored = pd.read_csv(THIRD / "next.csv")
    np.testing.assert_allclose(plan[stored.columns], stored, atol=1e-3)


def test_an_interrupted_study_with_tanks_resumes(tmp_path, caplog):
    shutil.copy(THIRD / "checkpoint.npz", tmp_path)
    how = {"settings": "MS2", "step": 1, "solver": "piqp", "progress": False}
    resumed = tnc.study(TOWERS, 10, out=tmp_path, **how).summary["cost"]["MS2"]
    stored = json.loads((THIRD / "study.json").read_text(encoding="utf-8"))["cost"]["MS2"]
    assert not caplog.records and resumed["own"]["value"] == 0
    assert resumed["total"]["ci95"] == pytest.approx(stored["total"]["ci95"])
