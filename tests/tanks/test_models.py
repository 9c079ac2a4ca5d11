"""Tanks in the Pyomo model: hooks, shadow prices, conflicts and the bare model."""

import dataclasses
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import SETTINGS, gap, line
from tanks.big_lp import hourly
from tanks.wavy import tower, wavy

import tnc_pyomo as tnc


@pytest.mark.parametrize("setting", SETTINGS)
def test_hooks_say_what_the_keys_say(setting):
    def hook(m):
        m.reserve = pyo.Constraint(m.parcels, rule=lambda m, k: m.level["lower", k] >= 3)
        m.pump = pyo.Constraint(m.injections, rule=lambda m, k: m.source_inflow["well", k] <= 4)

    scenario = wavy(end=6, updates=2)
    keyed = scenario.replace(
        tanks={**scenario.tanks, "lower": tnc.Tank(8, 5, min_level=3, loss=0.01)},
        sources={
            **scenario.sources,
            "well": dataclasses.replace(scenario.sources["well"], capacity=4),
        },
    )
    run = tnc.solve(scenario, setting, step=0.5, extend=hook)
    assert gap(run, tnc.solve(keyed, setting, step=0.5)) < 1e-3
    assert run.to_frame()["level:lower"].min() == pytest.approx(3, abs=1e-4)


def test_a_hook_limits_what_leaves_a_tank_and_how_fast_it_falls():
    def hook(m):
        m.outlet = pyo.Constraint(m.parcels, rule=lambda m, k: m.release["s", k] <= 3)
        m.slowly = pyo.Constraint(
            m.parcels, rule=lambda m, k: m.level["s", k] >= m.level["s", k - 1] - 1
        )

    scenario = line(0, end=4, updates=1).replace(
        demands={"a": tnc.Deterministic(5, shortage_cost=9)},
        tanks={"s": tnc.Tank(10, 10, final=0)},
        source=tnc.Source(price=1),
    )
    frame = tnc.solve(scenario, step=1, extend=hook).to_frame()
    np.testing.assert_allclose(frame["flux:a"], 3, atol=1e-5)
    np.testing.assert_allclose(frame["level:s"], [10, 9, 8, 7, 6], atol=1e-5)


def test_a_hook_sees_the_variance():
    def hook(m):
        m.margin = pyo.Constraint(
            m.steps["a"],
            rule=lambda m, k: m.supply["a", k] >= m.forecast["a", k] + m.variance["a", k],
        )

    process = tnc.OrnsteinUhlenbeck(1, kappa=0.5, sigma=0.6, initial=1)
    frame = tnc.solve(line(1).replace(demands={"a": process}), step=0.25, extend=hook).to_frame()
    variance = 0.36 * (1 - np.exp(-(frame["t"] + 0.5)))
    np.testing.assert_allclose(frame["inflow"], 1 + variance, atol=1e-6)


@pytest.mark.parametrize(
    "name",
    ["level", "variance", "tanks", "sources", "source_inflow", "release", "spill", "storage"],
)
@pytest.mark.filterwarnings("error")
def test_the_new_names_stay_free_on_a_plain_tree(name, caplog):
    def hook(m):
        setattr(m, name, pyo.Var(bounds=(0, 0.5)))
        m.cap = pyo.Constraint(m.injections, rule=lambda m, k: m.inflow[k] <= getattr(m, name))

    frame = tnc.solve(line(1), step=0.5, extend=hook).to_frame()
    np.testing.assert_allclose(frame["inflow"], 0.5, atol=1e-6)
    assert not caplog.records


@pytest.mark.parametrize(
    ("setting", "solver"), [("MS1", "ipopt"), ("MS3", "ipopt"), ("MS1", "piqp")]
)
@pytest.mark.parametrize(("key", "looser"), [("capacity", 1), ("min_level", -1), ("final", -1)])
def test_shadow_prices_are_finite_differences(key, looser, setting, solver):
    source = tnc.Source(price=hourly([1, 2, 6, 7, 7.5, 3, 4, 5, 5]))
    keys = {"capacity": 6.3, "min_level": 1.1, "final": 2.4}

    def summary(change):
        tank = tnc.Tank(initial=4, **keys | {key: keys[key] + change})
        scenario = tower(2, tank=tank, source=source, updates=3)
        return tnc.solve(scenario, setting, step=1, solver=solver).summary

    before, after = summary(0), summary(0.1 * looser)
    saved = (before["cost"]["total"] - after["cost"]["total"]) / 0.1
    assert saved > 1
    assert before["limits"][f"tanks.tower.{key}"]["shadow_price"] == pytest.approx(saved, rel=1e-2)


def test_a_conflict_across_a_merge_is_explained():
    scenario = wavy(end=6).replace_arc("main", min_flux="step(t - 3)*8.9")
    scenario = scenario.replace(sources={n: tnc.Source(capacity=2) for n in scenario.sources})
    with pytest.raises(tnc.InfeasibleError) as caught:
        tnc.solve(scenario, step=0.5)
    named = {conflict["limit"] for conflict in caught.value.conflicts}
    assert {"min_flux:main", "sources.well.capacity", "sources.river.capacity"} == named


def test_a_conflict_between_a_hook_and_a_tank_is_explained():
    def hook(m):
        m.brimful = pyo.Constraint(expr=m.level["tower", 5] >= 12)

    with pytest.raises(tnc.InfeasibleError) as caught:
        tnc.solve(tower(), step=1, extend=hook)
    excess = {conflict["limit"]: conflict["excess"] for conflict in caught.value.conflicts}
    assert excess == pytest.approx({"tanks.tower.capacity": 2, "model.brimful": 2}, abs=1e-3)


@pytest.mark.parametrize("twin", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_the_bare_model_and_its_copies(twin):
    scenario = wavy(sigma=0.2, filled=True, end=5)
    model = twin(tnc.build_model(scenario, step=0.5))
    assert gap(tnc.solve_model(model), tnc.solve(scenario, "MS1", step=0.5)) < 1e-3
    model.full = pyo.Constraint(expr=model.level["lower", 7] >= 7.5)
    tnc.solve_model(model)
    assert model.level["lower", 7].value == pytest.approx(7.5, abs=1e-5)


def test_a_tank_may_lose_its_limit_in_the_bare_model():
    source = tnc.Source(price=hourly([1, *[5] * 8]))
    model = tnc.build_model(
        tower(tank=tnc.Tank(10, 5, min_level=4, final=0), source=source), step=1
    )
    model.limits["tanks.tower.min_level"].deactivate()
    assert tnc.solve_model(model).summary["cost"]["price"] == pytest.approx(3, abs=1e-4)
