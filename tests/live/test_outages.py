"""A live controller after outages, late news, changed scenarios and damaged files."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from live.commands import exit_code

import tnc_pyomo as tnc
from tnc_pyomo.demand.learned.learner import Learner

STORED = Path(__file__).parents[1] / "stored"
OPTIONS = {"step": 0.5, "lookahead": 3, "solver": "piqp"}
ARCS, TOWN = [tnc.Arc("plant", "town", delay=1)], {"town": tnc.Deterministic(10)}
TANK = tnc.Scenario(
    ARCS, TOWN, source=tnc.Source(price=1), tanks={"town": tnc.Tank(100, 50)}, updates="1h"
)


def resumed(controller, scenario, folder):
    controller.save(folder / "state.json")
    return tnc.Controller.load(folder / "state.json", scenario)


def test_after_a_long_outage_a_ramp_goes_on_from_the_last_plan():
    scenario = tnc.Scenario(ARCS, TOWN, source=tnc.Source(ramp=0.5), updates="1h")
    controller = tnc.Controller(scenario, **OPTIONS)
    controller.step(0)
    first, again = controller.step(100), controller.step(100)
    np.testing.assert_allclose(first.inflow, 10, atol=1e-6)
    assert first.flags == again.flags
    assert first.flags[0].startswith("no plan reached up to t = 100")
    assert controller.step(101).flags == []


def test_a_past_that_is_infeasible_does_not_block_the_present(tmp_path):
    scenario = tnc.Scenario(ARCS, TOWN, source=tnc.Source(ramp=1), end=8, updates=7)
    controller = tnc.Controller(scenario, step=0.5)
    controller.step(0)
    capacity = tnc.Table([0, 2, 8], [2, 20, 20], interpolation="step")
    changed = scenario.replace(source=tnc.Source(ramp=1, capacity=capacity))
    decision = resumed(controller, changed, tmp_path).step(3)
    np.testing.assert_allclose(decision.inflow, 10, atol=1e-6)
    assert "sent the last planned flows" in decision.flags[0]


def test_news_that_is_too_late_to_mend_a_level_is_flagged():
    controller = tnc.Controller(TANK, **OPTIONS)
    for hour in range(12):
        controller.step(hour)
    assert controller.step(12, levels={"town": (1, 90)}).flags == [
        "the level of 'town' at t = 1 is too old, and is left out"
    ]
    assert "'town' may be off" in controller.step(13, {"town": 11}).flags[0]
    assert controller.step(14, {"town": 12}).flags == []


def test_a_controller_with_several_sources_can_be_pickled():
    controller = tnc.Controller(tnc.load("water-towers").replace(end=None), step=0.5, solver="piqp")
    twin = pickle.loads(pickle.dumps(controller))
    assert twin.step(0).plan.equals(controller.step(0).plan)


def test_a_state_in_other_units_is_refused(tmp_path):
    controller = tnc.Controller(TANK.replace(units={"flow": "L/s", "volume": "m3"}), **OPTIONS)
    with pytest.raises(tnc.InputError, match="unit of flow, which was L/s"):
        resumed(controller, TANK.replace(units={"flow": "m3/h", "volume": "m3"}), tmp_path)


@pytest.mark.parametrize("key", ["guard", "flux", "readings", "choices"])
def test_a_damaged_state_is_refused(key, tmp_path):
    tnc.Controller(TANK, **OPTIONS).save(path := tmp_path / "state.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: {"town": {"equal": "x"}}}))
    with pytest.raises(tnc.InputError, match="damaged"):
        tnc.Controller.load(path, TANK)


def test_format_2_goes_on_as_it_did_and_learns_no_history_again(monkeypatch):
    """`next.csv` is what the controller that wrote the state decided next, without a restart."""
    monkeypatch.delattr(Learner, "from_history")
    folder = STORED / "format-2"
    controller = tnc.Controller.load(folder / "state.json", tnc.load(folder / "scenario.toml"))
    expected = pd.read_csv(folder / "next.csv")
    plan = controller.step(6, {"Süd": 7.5}).plan
    np.testing.assert_allclose(plan[expected.columns], expected, atol=1e-3)


def test_the_command_takes_up_a_state_of_format_1(tmp_path):
    folder, out = STORED / "format-1", tmp_path / "out.csv"
    run = tnc.Run.load(folder / "run").to_frame().set_index("t")
    run.filter(regex="^demand:").loc[:2.0].to_csv(tmp_path / "meters.csv")
    files = ["--readings", tmp_path / "meters.csv", "--out", out]
    files += ["--state", shutil.copy(folder / "state.json", tmp_path)]
    assert exit_code("step", folder / "scenario.toml", *files) == 0
    inflow = pd.read_csv(out, index_col="t")["inflow"]
    assert inflow.index[0] == 2
    np.testing.assert_allclose(inflow, run.loc[inflow.index, "inflow"], atol=1e-6)
