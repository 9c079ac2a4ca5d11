"""`hedge` on every way in, with hooks and limits, and what it must leave alone."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hedging.chains import CHAINS
from live.commands import exit_code
from matplotlib.text import Text
from tanks.test_information import DECIDED, readings
from tanks.wavy import wavy

import tnc_pyomo as tnc
from tnc_pyomo.nlp import plan_model, planner

STORES = CHAINS["two stores"].scenario(6)
HOW = {"step": 1, "solver": "piqp", "hedge": True}


def first_order(result):
    return result.to_frame()["inflow"].iloc[0]


def test_every_way_in_makes_the_same_first_decision(tmp_path, capsys):
    run = tnc.solve(STORES, **HOW)
    assert first_order(run) > first_order(tnc.solve(STORES, **HOW | {"hedge": False})) + 1
    assert first_order(tnc.Controller(STORES, **HOW).step(0)) == pytest.approx(first_order(run))
    study = tnc.study(STORES, 1, progress=False, **HOW).summary
    assert study["cost"]["MS3"]["total"]["value"] == pytest.approx(run.summary["cost"]["total"])
    assert study["hedge"] == run.summary["hedge"] == 5
    model = pickle.loads(pickle.dumps(tnc.build_model(STORES, step=1, hedge=True))).clone()
    curved = tnc.Controller(STORES, step=1, hedge=True).step(0)
    assert first_order(tnc.solve_model(model)) == pytest.approx(first_order(curved), rel=1e-5)
    orders = np.array([[each.inflow[k].value for k in (0, 1)] for each in model.futures])
    assert np.ptp(orders, axis=0) == pytest.approx([0, np.ptp(orders[:, 1])], abs=1e-5)
    assert model.probabilities @ orders[:, 1] == pytest.approx(curved.plan["inflow"][1], rel=1e-4)
    assert np.ptp(orders[:, 1]) > 15


@pytest.mark.parametrize(("flags", "futures"), [(["--hedge"], 5), (["--hedge", "3"], 3)])
def test_the_flag_takes_a_number_or_none_and_a_state_keeps_it(flags, futures, tmp_path):
    state = tmp_path / "state.json"
    call = ["step", "production-line", "--state", state, "--solver", "piqp", "--step", 3]
    assert exit_code(*call, *flags, "--time", 0) == exit_code(*call, "--time", 3) == 0
    assert json.loads(state.read_bytes())["choices"]["hedge"] == futures


def test_a_back_test_hedges_as_a_controller_does():
    stamps = pd.date_range("2024-01-01", periods=400, freq="h")
    data = pd.DataFrame({"store 0": np.random.default_rng(0).normal(100, 15, 400)}, stamps)
    learned = {"store 0": tnc.Learned(data.iloc[:-6])}
    scenario = STORES.replace(demands=learned, start=stamps[-6], end=None, updates="1h")
    how = HOW | {"lookahead": 4}
    frame = tnc.backtest(data, stamps[-6], scenario=scenario, **how).to_frame()
    hedged, plain = (
        first_order(tnc.Controller(scenario, "MS2", **how | {"hedge": h}).step(0, data.iloc[-6]))
        for h in (True, False)
    )
    assert frame["inflow:MS2"].iloc[0] == pytest.approx(hedged, rel=1e-5)
    assert hedged > plain + 1


@pytest.mark.parametrize("setting", ["MS2", "MS3"])
def test_nothing_later_than_an_update_influences_it(setting):
    scenario, times = wavy(sigma=0.3, end=6, updates=[1, 2, 3]), np.arange(0, 6.01, 0.25)
    first = readings(times, 0)
    second = first.where(first["t"] <= 2, readings(times, 1))
    runs = (
        tnc.solve(scenario, setting, observed=x, **HOW | {"step": 0.5}) for x in (first, second)
    )
    ours, theirs = (run.to_frame().set_index("t").filter(regex=DECIDED) for run in runs)
    change = (ours - theirs).abs().max(axis=1)
    assert change.loc[:2.5].max() < 1e-7 < 0.01 < change.max()


@pytest.mark.parametrize(
    ("scenario", "setting"),
    [(STORES, "MS1"), (wavy(end=6, updates=2), "MS3"), (tnc.load("paper-stochastic"), "MS3")],
    ids=["no updates", "known demand", "nothing links the times"],
)
def test_it_changes_nothing_where_no_update_can_be_prepared_for(scenario, setting):
    runs = (
        tnc.solve(scenario, setting, step=0.5 if scenario.end > 3 else 0.05, hedge=h)
        for h in (True, False)
    )
    pd.testing.assert_frame_equal(*(run.to_frame() for run in runs))


def test_a_hook_holds_in_every_future():
    def capped(m):
        m.most = pyo.Var(bounds=(0, 110))
        m.capped = pyo.Constraint(m.injections, rule=lambda m, k: m.inflow[k] <= m.most)

    hooked = tnc.solve(STORES, extend=capped, **HOW).to_frame()
    stated = tnc.solve(STORES.replace(source=tnc.Source(capacity=110)), **HOW).to_frame()
    columns = hooked.filter(regex="^(flux|level|highest|lowest)").columns
    np.testing.assert_allclose(hooked[columns], stated[columns], atol=0.05)


def test_limits_that_only_an_extreme_future_breaks_do_not_stop_the_plan():
    def served(m):
        m.served = pyo.Constraint(
            m.parcels, rule=lambda m, k: m.supply["a", k] >= m.forecast["a", k]
        )

    demands, source = {"a": tnc.OrnsteinUhlenbeck(10, 0.1, 1, 10)}, tnc.Source(capacity=11)
    scenario = tnc.Scenario([tnc.Arc("s", "a", delay=1)], demands, source=source, end=6, updates=5)
    with pytest.warns(tnc.InputWarning, match="plans for the mean alone"):
        decision = tnc.Controller(scenario, extend=served, **HOW).step(0)
    np.testing.assert_allclose(decision.plan["inflow"], 10, atol=1e-4)


def test_a_conflict_is_explained_as_without_hedging():
    scenario = STORES.replace(source=tnc.Source(capacity=5)).replace_arc("store 1", min_flux=9)
    with pytest.raises(tnc.InfeasibleError, match="min_flux:store 1"):
        tnc.solve(scenario, **HOW)


def test_windows_of_one_shape_share_a_model_and_decide_as_their_own_would(monkeypatch):
    built, build = [], plan_model.build
    monkeypatch.setattr(plan_model, "build", lambda b: built.append(b.future) or build(b))

    def orders():
        controller = tnc.Controller(CHAINS["two stores"].scenario(14), lookahead=4, **HOW)
        return [first_order(controller.step(t, {"store 0": 90 + 3 * t})) for t in range(14)]

    shared = orders()
    assert built.count(0) == 3  # for the start, for the middle, and to cut for the end
    for name in ("FEWEST_SHARING", "FEWEST_CUTTING"):
        monkeypatch.setattr(planner, name, np.inf)
    np.testing.assert_allclose(shared, orders(), atol=1e-2)


def test_the_figure_shows_the_range_of_the_planned_levels():
    run = tnc.solve(STORES, **HOW)
    frame = run.to_frame()
    spread = frame["highest_plan:store 1"] - frame["lowest_plan:store 1"]
    assert spread.min() >= 0
    assert spread.max() > 15
    assert "range of the plans" in [text.get_text() for text in run.plot().findobj(Text)]


def test_the_text_says_where_it_is_likely_to_pay():
    plain = HOW | {"hedge": False}
    assert "--hedge" in str(tnc.solve(STORES, **plain))
    assert "--hedge" in str(tnc.study(STORES, 2, progress=False, **plain))
    assert "--hedge" not in str(tnc.solve(STORES, **HOW)) + str(tnc.solve(STORES, "MS1", **plain))
    assert "--hedge" not in str(tnc.solve(CHAINS["one store"].scenario(8), **plain))


@pytest.mark.parametrize(
    "keys",
    [
        {"hedge": "yes"},
        {"hedge": 2.5},
        {"hedge": -1},
        {"hedge": 99},
        {"hedge": True, "method": "analytic"},
    ],
)
def test_bad_input(keys):
    with pytest.raises(tnc.InputError, match="hedge"):
        tnc.solve(tnc.load("paper-stochastic"), **keys)


@pytest.mark.parametrize("idle", ["hook", "capacity"])
def test_what_never_binds_does_not_weaken_the_hedge_of_separate_chains(idle):
    arcs, tanks, demands = [], {}, {}
    for chain in "abcd":
        arcs += [
            dataclasses.replace(
                arc, head=chain + arc.head, tail=arc.tail.replace("store", chain + "store")
            )
            for arc in STORES.arcs
        ]
        tanks |= {chain + name: tank for name, tank in STORES.tanks.items()}
        demands |= {chain + name: each for name, each in STORES.demands.items()}
    source = tnc.Source(capacity=1e4 if idle == "capacity" else None)
    scenario = STORES.replace(arcs=arcs, tanks=tanks, demands=demands, source=source)
    controller = tnc.Controller(scenario, extend=[lambda m: None] * (idle == "hook"), **HOW)
    alone = first_order(tnc.Controller(STORES, **HOW).step(0))
    assert first_order(controller.step(0)) == pytest.approx(4 * alone, rel=1e-4)
