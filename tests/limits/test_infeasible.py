"""A conflict is told by limit, place, time and amount."""

import pyomo.environ as pyo
import pytest
from networks import fork, line

import tnc_pyomo as tnc


def conflicts(scenario, **options):
    with pytest.raises(tnc.InfeasibleError) as caught:
        tnc.solve(scenario, **{"step": 0.05} | options)
    return caught.value, {each.pop("limit"): each for each in caught.value.conflicts}


@pytest.mark.parametrize(
    "way",
    [{}, {"solver": "ipopt-bundled"}, {"solver": "piqp"}, {"formulation": "upwind", "dx": 0.1}],
)
def test_a_capacity_below_the_least_fluxes(way):
    scenario = fork(1, 1, source=tnc.Source(capacity="3 - 2*step(t - 1.5)", ramp=100))
    scenario = scenario.replace_arc("a", min_flux=0.7).replace_arc("b", min_flux=0.6)
    error, found = conflicts(scenario, **way)
    assert found.keys() == {"source.capacity", "min_flux:a", "min_flux:b"}
    assert found["source.capacity"] == pytest.approx(
        {"from": 1.5, "to": 2, "excess": 0.3}, abs=1e-6
    )
    assert found["min_flux:a"]["excess"] == pytest.approx(0.3, abs=1e-6)
    blur = 0.051 if "dx" in way else 1e-9  # one time step of the arc grid
    assert (found["min_flux:a"]["from"], found["min_flux:a"]["to"]) == pytest.approx(
        (2, 2.5), abs=blur
    )
    assert "source.capacity by 0.3, from t = 1.5 to t = 2" in str(error)


def test_a_budget_below_the_least_flux():
    _, found = conflicts(line(1, source=tnc.Source(budget=0.6), arc={"min_flux": 0.5}))
    assert found["source.budget"]["excess"] == pytest.approx(0.4, abs=1e-6)
    assert found["min_flux:a"]["excess"] == pytest.approx(0.2, abs=1e-6)


def test_a_short_lookahead_runs_into_a_ramp_and_keeps_the_windows_before():
    scenario = line(1, source=tnc.Source(ramp=1, capacity="2 - 1.8*step(t - 1)"), updates=[1])
    error, found = conflicts(scenario, lookahead=0)
    assert found["source.ramp"]["excess"] == pytest.approx(0.8 / 0.05 - 1, abs=1e-5)
    assert (error.window, error.node) == (1, "s")
    assert "longer lookahead" in str(error)
    assert error.partial.to_frame()["t"].iloc[-1] == 0.95
    assert not error.partial.summary["complete"]
    assert tnc.solve(scenario, step=0.05).summary["complete"]


def test_a_users_own_constraint_is_named():
    def promise(m):
        late = [k for k in m.steps["a"] if m.entry_time["a", k] >= 1]
        m.promise = pyo.Constraint(late, rule=lambda m, k: m.flux["a", k] >= 0.9)

    _, found = conflicts(line(1, source=tnc.Source(capacity=0.5)), extend=promise)
    assert found["model.promise"] == pytest.approx({"from": 1, "to": 2, "excess": 0.4}, abs=1e-6)


def test_splits_that_cannot_add_up():
    scenario = fork(1, 1).replace_arc("a", split_bounds=(0.7, 1))
    _, found = conflicts(scenario.replace_arc("b", split_bounds=(0.5, 1)))
    assert found["min_split:a"]["excess"] == pytest.approx(0.2)


def test_initial_material_that_breaks_a_limit():
    _, found = conflicts(line(1, arc={"initial_density": 2, "max_density": 1.5}))
    assert found["max_density:a"]["excess"] == pytest.approx(0.5)
    scenario = fork(1, 1).replace_arc("j", initial_density=2)
    error, found = conflicts(scenario.replace_arc("a", capacity=1).replace_arc("b", capacity=2))
    assert error.node == "j"
    assert found["capacity:a"]["excess"] == pytest.approx(1, abs=1e-6)


def test_limits_that_must_give_way_together():
    scenario = fork(1, 1).replace_arc("j", capacity=0.2)
    error, found = conflicts(scenario.replace_arc("a", min_flux=0.5).replace_arc("b", min_flux=0.5))
    assert found["capacity:j"]["excess"] == pytest.approx(0.8, abs=1e-6)
    # Each gives way in proportion to its typical flux, and the trunk's is twice a branch's.
    assert found["min_flux:a"]["excess"] == pytest.approx(0.8 / 4, abs=1e-6)
    assert "its part if all give way" in str(error)


def test_a_limit_takes_part_only_while_it_asks_for_something():
    _, found = conflicts(line(1, source=tnc.Source(budget=0.5), arc={"min_flux": "step(t - 1)"}))
    assert found["min_flux:a"]["from"] == 1
