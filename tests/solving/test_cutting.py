"""Windows that see the end share one model, with its last steps cut off."""

import numpy as np
import pytest
from networks import fork, gap
from tanks.big_lp import random_network, scenario_of
from tanks.wavy import tower, wavy

import tnc_pyomo as tnc
from tnc_pyomo.nlp import plan_model, planner


def random_demand(**settings):
    return tnc.OrnsteinUhlenbeck(mean="1 + 0.6*sin(2*t)", kappa=1, sigma=0.3, initial=1, **settings)


def limited(**limit):
    """It ends between two ticks. A ramp and a budget together have no unique shadow prices."""
    source = tnc.Source(capacity=2.9, **limit)
    demands = random_demand(service_level=0.7), random_demand(weight="2 + sin(t)")
    scenario = fork(*demands, velocities=("2 + sin(t)/2", 4, 3), end=3.93, updates=5, source=source)
    return scenario.replace_arc("a", split_bounds=(0.2, 0.6))


def backlog():
    tank = tnc.Tank(4, 1, holding_cost=0.1, backlog_cost=0.3)
    source = tnc.Source(price="1 + sin(t)/2")  # with a capacity, shadow prices are not unique
    return tower("1 + sin(t)", tank=tank, delay=0.6, source=source, updates=5)


SCENARIOS = {
    "ramp": lambda: limited(ramp=1.0),
    "budget": lambda: limited(budget=8),
    "backlog": backlog,
    "wavy": lambda: wavy(sigma=0.3, end=5, updates=4),
    "three tanks": lambda: scenario_of(*random_network(1), updates=5),
}


@pytest.fixture
def built(monkeypatch):
    """The length of each horizon model that is built."""
    lengths, build = [], plan_model.build

    def counted(builder):
        lengths.extend([len(builder.steps)] * (builder.subproblem.kind == "horizon"))
        return build(builder)

    monkeypatch.setattr(plan_model, "build", counted)
    return lengths


@pytest.mark.parametrize("setting", ["MS2", "MS3"])
@pytest.mark.parametrize("name", SCENARIOS)
def test_a_cut_model_decides_as_the_windows_own(name, setting, built, monkeypatch):
    scenario, options = SCENARIOS[name](), {"step": 0.25, "solver": "ipopt-bundled", "seed": 1}
    cut, models = tnc.solve(scenario, setting, **options), len(built)
    monkeypatch.setattr(planner, "FEWEST_CUTTING", np.inf)
    own = tnc.solve(scenario, setting, **options)
    assert models < len(built) - models
    assert gap(cut, own) < 1e-6
    for limit, found in own.summary["limits"].items():
        price = pytest.approx(found["shadow_price"], rel=1e-3, abs=1e-5)
        assert cut.summary["limits"][limit]["shadow_price"] == price


def test_a_cut_does_not_depend_on_the_model_that_it_comes_from(built, monkeypatch):
    """So a controller that is restarted agrees with one that ran on."""
    scenario = scenario_of(*random_network(2), updates=5)
    from_first = tnc.solve(scenario, step=0.25, solver="piqp").to_frame()
    assert len(built) == 2
    monkeypatch.setattr(planner, "KEPT_TO_CUT", 0)
    from_own = tnc.solve(scenario, step=0.25, solver="piqp").to_frame()
    assert len(built) == 2 + 6
    assert from_first.equals(from_own)


def test_a_conflict_in_a_cut_model_is_explained(monkeypatch):
    def conflicts():
        source = tnc.Source(capacity="3 - 2*step(t - 7)", price=1)
        scenario = tower(delay=0.5, source=source, arc={"min_flux": "2*step(t - 7)"}, updates=7)
        with pytest.raises(tnc.InfeasibleError) as caught:
            tnc.solve(scenario, step=0.5, lookahead=1, solver="piqp")
        return caught.value.conflicts

    cut = conflicts()
    monkeypatch.setattr(planner, "FEWEST_CUTTING", np.inf)
    for ours, own in zip(cut, conflicts(), strict=True):
        assert ours == pytest.approx(own, abs=1e-5)
