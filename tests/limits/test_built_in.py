"""The built-in limits against solutions that are known on paper."""

import numpy as np
import pandas as pd
import pytest
from networks import SETTINGS, fork, gap, known_demand, line, random_tree, swinging
from scipy import optimize

import tnc_pyomo as tnc

PAPER = tnc.load("paper-stochastic")
FORMULATIONS = [{}, {"formulation": "upwind", "dx": 0.25}]


@pytest.mark.parametrize("setting", SETTINGS)
def test_slack_limits_reproduce_the_formulas(setting):
    loose = {"capacity": "5 + t", "min_flux": 0, "max_density": 9, "split_bounds": (0, "1 + 0*t")}
    limited = PAPER.replace(source=tnc.Source(capacity=9, ramp=1e4, budget=50))
    run = tnc.solve(limited.replace_arc("v2", **loose), setting, seed=1, step=0.01)
    weighed = PAPER.replace_demand(
        "v2", weight=1
    )  # like a limit, it ends the paper's equal weights
    assert gap(run, tnc.solve(weighed, setting, seed=1, step=0.01, method="analytic")) < 1e-5
    assert run.summary["limits"]["source.budget"] == {"binds": [], "shadow_price": 0}


@pytest.mark.parametrize("solver", ["ipopt-bundled", "ipopt", "piqp"])
def test_a_binding_capacity_gives_weighted_water_filling(solver):
    """Zero-length trunk; λ_a = 1 + t and λ_b = 3. The weight is d(arrival)/d(injection)."""
    scenario = fork("1 + 0.5*sin(t)", 0.6, velocities=(1, "1 + t", 3))
    scenario = scenario.replace_arc("j", length=0).replace_arc("a", damping=0.3)
    scenario = scenario.replace(source=tnc.Source(capacity="0.1 + 0.5*t"), updates=2)
    frame = tnc.solve(scenario, "MS2", step=0.05, solver=solver).to_frame()
    for t, to_a, to_b in frame[["t", "flux:a", "flux:b"]].to_numpy():
        arrival = np.sqrt((1 + t) ** 2 + 2) - 1
        weight = np.array([(1 + t) / (1 + arrival), 1])
        gain = weight * [np.exp(0.3 * (arrival - t)), 1]
        demand = np.array([1 + 0.5 * np.sin(arrival), 0.6])

        def fluxes(level, gain=gain, demand=demand, weight=weight):
            return gain * np.maximum(demand - level * gain / weight, 0)

        level = optimize.brentq(lambda x, t=t: fluxes(x).sum() - 0.1 - 0.5 * t, 0, 9, xtol=1e-13)
        np.testing.assert_allclose([to_a, to_b], fluxes(level), atol=1e-5)


@pytest.mark.parametrize("source", [tnc.Source(ramp=0.5), tnc.Source(budget=2)])
def test_rolling_with_known_demand_equals_one_solve(source):
    scenario = known_demand(PAPER).replace(source=source)
    rolling, whole = (tnc.solve(scenario, each, step=0.01) for each in ("MS2", "MS1"))
    assert gap(rolling, whole) < 1e-5
    [(ours, theirs)] = zip(*(r.summary["limits"].values() for r in (rolling, whole)), strict=True)
    assert ours["shadow_price"] == pytest.approx(theirs["shadow_price"], rel=1e-3)
    assert ours["shadow_price"] > 0.01


@pytest.mark.parametrize("step", [0.02, 0.01])
def test_a_ramp_is_centred_on_a_step_in_demand(step):
    """Rising by 1 at the rate r costs 1/(12r), so the price at r = 2 is 1/48."""
    scenario = line(f"1 + step(t - {1.5 + step / 2})", source=tnc.Source(ramp=2), updates=[0.9])
    run = tnc.solve(scenario, step=step)
    frame = run.to_frame()
    expected = np.clip(1.5 + 2 * (frame["t"] - 1 - step / 2), 1, 2)
    np.testing.assert_allclose(frame["inflow"], expected, atol=1e-4)
    assert run.summary["limits"]["source.ramp"]["shadow_price"] == pytest.approx(1 / 48, rel=0.01)
    np.testing.assert_allclose(
        run.summary["limits"]["source.ramp"]["binds"], [[0.75, 1.25]], atol=0.03
    )


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("lookahead", [None, 0, 0.3])
def test_a_budget_is_spent_once_and_a_ramp_holds_across_windows(formulation, lookahead):
    scenario = PAPER.replace(source=tnc.Source(budget=1.5, ramp=3))
    frame = tnc.solve(scenario, seed=4, step=0.025, lookahead=lookahead, **formulation).to_frame()
    spent = np.trapezoid(frame["inflow"], frame["t"])
    assert 1.3 < spent <= 1.5 + 1e-6  # a demand that falls at the end can leave some over
    assert frame["inflow"].diff().abs().max() / 0.025 == pytest.approx(3, abs=1e-5)


def test_a_short_lookahead_shares_the_budget_by_need():
    scenario = line(2.0, source=tnc.Source(budget=1), updates=3)
    np.testing.assert_allclose(
        tnc.solve(scenario, lookahead=0).to_frame()["inflow"], 0.5, atol=1e-6
    )


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_capacity_that_binds_only_at_the_last_step_is_obeyed(formulation):
    scenario = line(1.0, source=tnc.Source(capacity="5 - 4.7*step(t - 1.99)"), updates=2)
    run = tnc.solve(scenario, step=0.1, **formulation)
    assert run.to_frame()["inflow"].iloc[-1] == pytest.approx(0.3, abs=1e-7)
    assert run.summary["limits"]["source.capacity"]["binds"] == [[2, 2]]


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    ("limit", "supplies"),
    [
        ({"capacity": 0.4}, [0.4, 1]),
        ({"min_flux": 1.5}, [1.5, 1]),
        ({"max_density": 0.2}, [0.8, 1]),
        ({"split_bounds": (0, 0.25)}, [0.4, 1.2]),
        ({"split_bounds": (0.75, 1)}, [1.2, 0.4]),
    ],
)
def test_each_arc_limit_on_paper(limit, supplies, formulation):
    scenario = fork(1.0, 1.0, updates=2).replace_arc("a", **limit)
    frame = tnc.solve(scenario, step=0.05, **formulation).to_frame()
    found = frame.loc[frame["t"] > 0.8, ["supply:a", "supply:b"]]
    np.testing.assert_allclose(found, np.tile(supplies, (len(found), 1)), atol=1e-6)


def test_a_density_limit_that_tightens_holds_for_material_under_way():
    scenario = line(2.0, arc={"max_density": "2 - 1.5*step(t - 1.01)"})
    inflow = tnc.solve(scenario, step=0.05).to_frame().set_index("t")["inflow"]
    np.testing.assert_allclose(inflow[[0.5, 0.55, 1.5]], [2, 1, 1], atol=1e-6)


def test_a_node_model_respects_a_limit_far_downstream():
    demand = tnc.OrnsteinUhlenbeck(1.0, kappa=0, sigma=1, initial=1.0)
    arcs = [*fork(1, 1).arcs, tnc.Arc("a", "far", velocity=4, capacity=1.2)]
    scenario = tnc.Scenario(arcs, {"far": demand, "b": demand}, end=2, updates=[1])
    observed = pd.DataFrame({"t": [1, 2], "far": 2.0, "b": 0.0})
    frame = tnc.solve(scenario, observed=observed, step=0.05).to_frame().set_index("t")
    np.testing.assert_allclose(frame.loc[1.2, ["flux:a", "flux:b"]], [1.2, 0.8], atol=1e-6)


def with_random_limits(seed, unit):
    rng, scenario = (
        np.random.default_rng(seed),
        random_tree(2 * seed, unit=unit, slow=seed % 3 == 2),
    )
    capacity, ramp, budget = unit * rng.uniform([1.5, 0.5, 2], [4, 5, 5])
    source = tnc.Source(capacity=f"{capacity} * (1 + 0.2*sin(5*t))", ramp=ramp, budget=budget)
    return (
        scenario.replace(source=source)
        .replace_arc("n2", capacity=unit * rng.uniform(0.3, 1.5))
        .replace_arc("n3", min_flux=unit * rng.uniform(0, 0.1), split_bounds=(0.1, 0.4))
        .replace_arc("n5", max_density=unit * rng.uniform(0.02, 0.1))
        .replace_arc("n8", capacity=f"{unit} * (0.6 - 0.5*step(t - 2.013))")
        .replace_demand("n2", service_level=0.8)
    )


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("seed", range(6))
def test_nothing_is_exceeded_on_random_trees(seed, setting):
    unit = [1, 1e-4, 1e5][seed % 3]
    scenario = with_random_limits(seed, unit)
    way = [{"solver": "ipopt-bundled"}, {}, {"solver": "piqp"}, FORMULATIONS[1]][seed % 4]
    run = tnc.solve(scenario, setting, observed=swinging(scenario, seed, unit), step=0.04, **way)
    frame, slack = run.to_frame(), 1e-6 * unit
    assert (frame["inflow"] <= frame["limit:source.capacity"] + slack).all()
    assert frame["inflow"].diff().abs().max() <= scenario.source.ramp * 0.04 + slack
    assert np.trapezoid(frame["inflow"], frame["t"]) <= scenario.source.budget + slack
    for arc in ("n2", "n8"):
        assert (frame[f"flux:{arc}"] <= frame[f"limit:capacity:{arc}"] + slack).all()
    assert frame["split:n3"].between(0.1 - 1e-6, 0.4 + 1e-6).all()
    assert frame["flux:n3"].iloc[-1] >= scenario.arcs[2].min_flux - slack
    assert sum(bool(each["binds"]) for each in run.summary["limits"].values()) >= 3


def test_a_solver_that_ignores_a_limit_yields_no_control():
    def remove(model):
        model.limits["source.capacity"].deactivate()

    with pytest.raises(tnc.SolveError, match=r"breaks source.capacity by 0.5,"):
        tnc.solve(line(1.0, source=tnc.Source(capacity=0.5)), extend=remove, step=0.1)


def test_the_analytic_method_refuses_limits_and_hooks():
    with pytest.raises(tnc.InputError, match=r"cannot obey source.capacity.*without limits"):
        tnc.solve(tnc.load("capacity-limited"), method="analytic")
    with pytest.raises(tnc.InputError, match="service_level"):
        tnc.solve(PAPER.replace_demand("v2", service_level=0.9), method="analytic")
    with pytest.raises(tnc.InputError, match="extend"):
        tnc.solve(PAPER, method="analytic", extend=print)


def test_a_budget_can_be_overdrawn_and_repaid_where_flux_may_be_negative():
    scenario = line("1.5 - t", allow_negative=True, updates=3, source=tnc.Source(budget=0))
    rolling, whole = (tnc.solve(scenario, each, step=0.1) for each in ("MS2", "MS1"))
    assert gap(rolling, whole) < 1e-5
    assert rolling.to_frame()["inflow"].iloc[0] == pytest.approx(1, abs=1e-5)


def test_without_news_the_rows_are_those_of_the_first_plan_beside_kinks_too():
    velocities = (1, "2 + 1.2*sin(t)", "2 - 1.2*sin(t)")
    source = tnc.Source(capacity=2.5, ramp=0.5)
    scenario = fork(1, "2 + sin(t)", velocities=velocities, source=source, end=8, updates=9)
    once, rolling = (tnc.solve(scenario, each, step=0.05).to_frame() for each in ("MS1", "MS3"))
    np.testing.assert_allclose(rolling.filter(like="supply"), once.filter(like="supply"), atol=1e-6)
