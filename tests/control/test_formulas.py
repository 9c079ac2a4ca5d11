"""The analytic method against independent values and cases solvable on paper."""

import numpy as np
import pandas as pd
import pytest
from networks import SETTINGS, WAYS, fork, gap, line, random_tree, swinging
from scipy import optimize

import tnc_pyomo as tnc

# Injection time: arrival at v2 and v3, MS1 inflow without and with damping. From ODE solves.
REFERENCE = {
    0.0: (0.14950978, 0.14760572, 0.98510282, 1.06228779),
    0.5: (0.66077944, 0.64982977, 1.20436484, 1.33615925),
    1.25: (1.39505157, 1.40716704, 0.95719992, 0.99493516),
    2.0: (2.14950978, 2.14760572, 0.8840127, 0.95315298),
}


def test_arrival_times_match_the_reference():
    model = tnc.build_model(tnc.load("paper-stochastic"), step=0.05)
    for time, (v2, v3, _, _) in REFERENCE.items():
        k = round(time / 0.05)
        assert model.arrival_time["v2", k] == pytest.approx(v2, abs=1e-6)
        assert model.arrival_time["v3", k] == pytest.approx(v3, abs=1e-6)


@pytest.mark.parametrize("method", ["analytic", "nlp"])
def test_ms1_inflow_matches_the_reference(method):
    undamped = damped = tnc.load("paper-stochastic")
    for arc in damped.arcs:
        undamped = undamped.replace_arc(arc.head, damping=0)
    for column, scenario in ((2, undamped), (3, damped)):
        inflow = tnc.solve(scenario, "MS1", method=method).to_frame().set_index("t")["inflow"]
        for time, values in REFERENCE.items():
            assert inflow[time] == pytest.approx(values[column], abs=1e-6)


@pytest.mark.parametrize("way", WAYS)
def test_inflow_rises_one_travel_time_ahead_of_a_step(way):
    scenario = line("1 + step(t - 1.505)", updates=3)
    frame = tnc.solve(scenario, step=0.01, **WAYS[way] | {"dx": 0.02}).to_frame()
    assert frame["t"][frame["inflow"] > 1.5].min() == pytest.approx(1.01, abs=0.011)
    assert frame["t"][frame["supply:a"] > 1.5].min() == pytest.approx(1.51, abs=0.011)
    assert (frame["supply:a"][frame["t"] < 0.5] == 0).all()


def test_damping_and_velocity_set_the_gain():
    """With λ = 1 + t, what enters at s leaves at s' = √((1 + s)² + 2) − 1."""
    scenario = line(3.0, velocity="1 + t", arc={"damping": 0.7})
    frame = tnc.solve(scenario, method="analytic").to_frame()
    leaves = np.sqrt((1 + frame["t"]) ** 2 + 2) - 1
    gain = (1 + frame["t"]) / (1 + leaves) * np.exp(0.7 * (leaves - frame["t"]))
    np.testing.assert_allclose(frame["inflow"], 3 * gain, rtol=1e-9)


def surprised(readings, **options):
    """Both consumers expect 0.5 for ever, until the update at t = 1 tells them otherwise."""
    demand = tnc.OrnsteinUhlenbeck(0.5, kappa=0, sigma=1, initial=0.5)
    observed = pd.DataFrame(
        {"t": [0, 1, 2], "a": [0.5, readings[0], 0], "b": [0.5, readings[1], 0]}
    )
    scenario = fork(demand, demand, updates=[1], allow_negative=options.pop("negative", False))
    frame = tnc.solve(scenario, observed=observed, step=0.05, **options).to_frame()
    return frame.set_index("t")[["supply:a", "supply:b"]]


@pytest.mark.parametrize("method", ["analytic", "nlp"])
def test_the_three_settings_on_paper(method):
    expected = {
        "MS1": [[0.5, 0.5], [0.5, 0.5], [0.5, 0.5]],
        "MS2": [[0.5, 0.5], [0.5, 0.5], [0.9, 0.3]],
        "MS3": [[0.5, 0.5], [0.8, 0.2], [0.9, 0.3]],  # the missing 0.2 is shared evenly
    }
    for setting, supplies in expected.items():
        found = surprised((0.9, 0.3), setting=setting, method=method).loc[[1.2, 1.25, 1.75]]
        np.testing.assert_allclose(found, supplies, atol=1e-7)


@pytest.mark.parametrize("method", ["analytic", "nlp"])
def test_no_supply_is_negative_unless_allowed(method):
    np.testing.assert_allclose(surprised((2.0, 0.2), method=method).loc[1.5], [1, 0], atol=1e-7)
    free = surprised((2.0, 0.2), method=method, negative=True)
    np.testing.assert_allclose(free.loc[1.5], [1.4, -0.4], atol=1e-7)


def test_clipping_differs_from_the_projection_at_a_three_way_junction():
    """The lemma gives (1.3, 0.5, −0.3) for 1.5: clipping scales, and the projection shifts."""
    demand = tnc.OrnsteinUhlenbeck(0.5, kappa=0, sigma=1, initial=0.5)
    arcs = [tnc.Arc("s", "j", velocity=2), *(tnc.Arc("j", name, velocity=4) for name in "abc")]
    scenario = tnc.Scenario(arcs, dict.fromkeys("abc", demand), end=2, updates=[1])
    observed = pd.DataFrame({"t": [1, 2], "a": 1.6, "b": 0.8, "c": 0.0})
    for clip, expected in ((False, [1.15, 0.35, 0]), (True, np.array([1.3, 0.5, 0]) / 1.2)):
        run = tnc.solve(scenario, observed=observed, method="analytic", clip=clip)
        supplies = run.to_frame().set_index("t").filter(like="supply").loc[1.5]
        np.testing.assert_allclose(supplies, expected, atol=1e-12)


def test_ms3_with_unequal_losses_matches_a_general_optimiser():
    demand = tnc.OrnsteinUhlenbeck(0.5, kappa=0, sigma=1, initial=0.5)
    scenario = fork(demand, demand, updates=[1]).replace_arc("a", damping=2)
    gain = np.array([np.exp(0.5), 1])
    best = optimize.minimize(
        lambda supply: np.sum((supply - [0.9, 0.3]) ** 2),
        [0, 0],
        constraints={"type": "eq", "fun": lambda supply: gain @ (supply - 0.5)},
        tol=1e-14,
    )
    observed = pd.DataFrame({"t": [1, 2], "a": 0.9, "b": 0.3})
    frame = tnc.solve(scenario, observed=observed, method="analytic").to_frame().set_index("t")
    np.testing.assert_allclose(frame.loc[1.5, ["supply:a", "supply:b"]], best.x, atol=1e-6)


@pytest.mark.parametrize("way", WAYS)
def test_initial_material_is_split_and_delivered(way):
    """The trunk holds the density 1 + x and delivers 2·(2 − 2t), shared with a surplus each."""
    scenario = fork(1.5, 0.5).replace_arc("j", initial_density="1 + x")
    run = tnc.solve(scenario, "MS1", step=0.005, **WAYS[way] | {"dx": 0.025})
    at = run.to_frame().set_index("t").loc[0.5]
    np.testing.assert_allclose(
        at[["supply:a", "supply:b"]], [2, 1], atol=0.01 * (way == "upwind") + 1e-6
    )
    one_parcel = 2 * 0.005 * 2  # the volume is a sum over whole parcels, at both ends of the arc
    assert run.summary["balance"]["initial"] == pytest.approx(1.5, abs=one_parcel)


@pytest.mark.parametrize("way", WAYS)
def test_splits_add_up_where_nothing_flows(way):
    frame = tnc.solve(fork(0.0, 0.0, updates=1), step=0.1, **WAYS[way]).to_frame()
    assert frame["inflow"].abs().max() < 1e-5
    np.testing.assert_allclose(frame["split:a"] + frame["split:b"], 1)


def test_a_dead_end_gets_nothing_and_an_inner_consumer_its_draw():
    frame = tnc.solve(random_tree(0), method="analytic").to_frame()
    assert not frame["flux:nowhere"].any()
    outlets = [f"split:{arc.head}" for arc in random_tree(0).arcs if arc.tail == "n2"]
    np.testing.assert_allclose(frame[[*outlets, "draw:n2"]].sum(axis=1), 1)


def test_without_updates_the_settings_coincide():
    scenario = random_tree(1).replace(updates=0)
    first, *others = (tnc.solve(scenario, each, method="analytic") for each in SETTINGS)
    assert max(gap(first, other) for other in others) == 0


def test_ms3_injects_what_ms2_does():
    scenario = random_tree(2)
    runs = [
        tnc.solve(scenario, each, method="analytic", observed=swinging(scenario, 2))
        for each in ("MS2", "MS3")
    ]
    assert runs[0].to_frame()["inflow"].equals(runs[1].to_frame()["inflow"])
    assert gap(*runs) > 0.1


def test_a_chain_of_2000_arcs_needs_no_recursion():
    arcs = [tnc.Arc(n, n + 1, velocity=4000, damping=0.2) for n in range(2000)]
    scenario = tnc.Scenario(arcs, {2000: tnc.Deterministic(1)}, end=1)
    for method in ("analytic", "nlp"):
        inflow = tnc.solve(scenario, method=method, step=0.25).to_frame()["inflow"]
        np.testing.assert_allclose(inflow, np.exp(0.1), rtol=1e-7)
