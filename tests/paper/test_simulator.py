"""The upwind simulator: cases that can be solved on paper, and the planners' own controls."""

import math

import numpy as np
import pandas as pd
import pytest

import tnc_pyomo as tnc

ONE = tnc.Deterministic(1.0)
FORK = tnc.Scenario(
    [tnc.Arc("s", "a", velocity=2), tnc.Arc("a", "b", velocity=1), tnc.Arc("a", "c", velocity=1)],
    {"b": ONE, "c": ONE},
    end=3,
)
EVEN = pd.DataFrame({"t": [0.0, 1.0, 3.0], "inflow": 1.0, "split:b": 0.5, "split:c": 0.5})


def line(end=3.0, **keys):
    return tnc.Scenario([tnc.Arc("s", "a", **keys)], {"a": ONE}, end=end)


def control(inflow, start=0.0, end=3.0, rows=601, **splits):
    t = np.linspace(start, end, rows)
    columns = {f"split:{arc}": split for arc, split in splits.items()}
    return pd.DataFrame({"t": t, "inflow": inflow(t), **columns})


def thicket():
    """Zero, short and odd lengths, consumers on the source and an inner node, a dead end."""
    arcs = [
        tnc.Arc("s", "a", velocity="3 + sin(4*t)", damping=0.3, initial_density="0.5 + 0.2*x"),
        tnc.Arc("a", "b", velocity=1, length=0),
        tnc.Arc("b", "c", velocity="2 + cos(3*t)", length=0.737, initial_density=0.2),
        tnc.Arc("b", "d", velocity=1.5, length=0.001, damping=1),
        tnc.Arc("d", "e", velocity=1, length=0.41, damping="0.5 + 0.4*sin(t)"),
        tnc.Arc("a", "dead", velocity=1),
    ]
    demands = {node: tnc.Deterministic(f"1 + 0.5*sin({k}*t)") for k, node in enumerate("sace", 1)}
    return tnc.Scenario(arcs, demands, start=10, end=13)


def test_it_is_the_papers_scheme_step_by_step():
    def velocity(t):
        return 2 + math.sin(9 * t) + (t > 1.3)

    times, states = [0.0], [np.append(1 / velocity(0), np.linspace(0, 1, 201)[1:])]
    while (t := times[-1]) < 3:
        dt, z = 0.005 / velocity(t), states[-1]
        moved = z[1:] - dt / 0.005 * velocity(t) * (z[1:] - z[:-1])
        times.append(t + dt)
        states.append(np.append((1 + t + dt) / velocity(t + dt), (1 - dt * t) * moved))
    scenario = line(velocity=velocity, damping="t", initial_density="x")
    frame = pd.DataFrame({"t": times[:-1], "inflow": 1 + np.array(times[:-1])})
    density = tnc.simulate(scenario, frame).density("a")
    assert (density.index.name, density.columns.name) == ("t", "x")
    assert density.columns.to_numpy() == pytest.approx(np.linspace(0, 1, 201))
    assert np.abs(density.to_numpy() - states[:-1]).max() < 1e-10


@pytest.mark.parametrize("length", [0, 1e-9, 0.003, 0.0074, 0.737, 2])
def test_an_arc_of_any_length_delays_a_ramp(length):
    frame = control(lambda t: t)
    supply = tnc.simulate(line(velocity=2, length=length), frame, dx=0.005).to_frame()["supply:a"]
    late = frame["t"] > length / 2 + 0.01
    assert supply[late].to_numpy() == pytest.approx(frame["t"][late] - length / 2, abs=1e-10)
    assert (supply[frame["t"] < length / 2 - 0.01] == 0).all()


def test_initial_material_leaves_head_first_and_fades():
    scenario = line(velocity=0.5, damping=0.2, initial_density="1 + x")
    frame = tnc.simulate(scenario, control(np.zeros_like), dx=1e-3).to_frame()
    t, supply = frame["t"], frame["supply:a"]
    expected = 0.5 * (2 - 0.5 * t) * np.exp(-0.2 * t)
    assert (supply - expected)[t < 1.99].abs().max() < 1e-4
    assert (supply[t > 2.01] == 0).all()


def test_splits_act_when_the_flux_passes_the_node():
    t = np.linspace(0, 3, 601)
    frame = tnc.simulate(FORK, control(lambda t: 2 + 0 * t, b=t / 3, c=1 - t / 3)).to_frame()
    late = t > 1.51
    assert list(frame) == ["t", "inflow", "supply:b", "supply:c"]
    assert frame["supply:b"][late].to_numpy() == pytest.approx(2 * (t[late] - 1) / 3)
    assert frame["supply:c"][late].to_numpy() == pytest.approx(2 - 2 * (t[late] - 1) / 3)


def test_what_goes_in_is_delivered_lost_or_still_there():
    scenario = thicket().replace_arc("dead", velocity=0.1)
    frame = control(lambda t: 2 + np.sin(5 * t), 10, 13, 1501, a=0.9, b=0.6, dead=0.1, c=0.3, d=0.7)
    simulation, t = tnc.simulate(scenario, frame, dx=0.002), frame["t"].to_numpy()
    delivered = np.trapezoid(simulation.to_frame().filter(like="supply:").sum(axis=1), t)
    held = {}
    for arc in ("a", "c", "d", "e", "dead"):
        density = simulation.density(arc)
        held[arc] = np.trapezoid(density, density.columns)
    lost = np.trapezoid(0.3 * held["a"] + held["d"] + (0.5 + 0.4 * np.sin(t)) * held["e"], t)
    left, initial = sum(each[-1] for each in held.values()), 0.6 + 0.2 * 0.737
    assert delivered + lost + left == pytest.approx(
        initial + np.trapezoid(frame["inflow"], t), 1e-3
    )


@pytest.mark.parametrize(
    ("scenario", "setting"),
    [("paper-stochastic", "MS1"), ("paper-stochastic", "MS3"), ("paper-ou", "MS2"), (None, "MS1")],
)
def test_it_converges_to_the_planned_supply_at_first_order(scenario, setting):
    scenario = thicket() if scenario is None else tnc.load(scenario)
    run = tnc.solve(scenario, setting, method="analytic", step=5e-5)
    planned = run.to_frame().filter(like="supply:")
    gaps = [
        (tnc.simulate(scenario, run, dx=dx).to_frame()[planned.columns] - planned)
        .abs()
        .mean()
        .max()
        for dx in (0.08, 0.02, 0.005)
    ]
    assert gaps[2] < 0.005
    assert (np.log(gaps[:-1]) - np.log(gaps[1:]) > 0.8 * np.log(4)).all()


def test_a_run_in_calendar_time_with_awkward_names(tmp_path):
    name = r"_$\frac$, Süd"
    arcs = [tnc.Arc("s", name, velocity=500, length=1000)]
    scenario = tnc.Scenario(arcs, {name: ONE}, start="2022-07-01", end="2022-07-03")
    run = tnc.solve(scenario, method="analytic")
    simulation = tnc.simulate(scenario, run)
    assert simulation.to_frame()["time"].equals(run.to_frame()["time"])
    assert simulation.to_frame()[f"supply:{name}"].iloc[-1] == pytest.approx(1)
    figure = simulation.plot(tmp_path / "density.png")
    assert figure.axes[0].get_title("left") == f"arc to {name}"
    assert (tmp_path / "density.png").read_bytes().startswith(b"\x89PNG")


def test_a_long_chain_and_its_plot():
    arcs = [tnc.Arc(k, k + 1, velocity=2000) for k in range(2000)]
    scenario = tnc.Scenario(arcs, {2000: ONE}, end=1.2)
    simulation = tnc.simulate(scenario, control(lambda t: t, end=1.2, rows=7), dx=1)
    assert simulation.to_frame()["supply:2000"].iloc[-1] == pytest.approx(0.2)
    assert "the longest 5 of 2000 arcs" in simulation.plot().get_suptitle()


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ([1, 2], "control is a list"),
        (EVEN.drop(columns="split:c"), "'split:c' is missing"),
        (EVEN.rename(columns={"split:c": "split:C"}), "split:C does not fit .* did you mean 'c'"),
        (pd.concat([EVEN, EVEN["inflow"]], axis=1), "two columns are called 'inflow'"),
        (EVEN.assign(inflow=[1, "much", 1]), "inflow is much in row 1"),
        (EVEN.assign(inflow=[1, -2, 1]), "inflow is -2 at t = 1; it must not be negative"),
        (EVEN.assign(**{"split:b": [0.5, 0.6, 0.5]}), r"split:b \+ split:c is 1.1 at t = 1"),
        (EVEN.assign(t=[0, 2, 1]), "rising order"),
        (EVEN.assign(t=[0.5, 1, 3]), "must begin at the start, 0"),
        (EVEN.assign(t=[0, 1, 4]), "stop by the end, 3"),
    ],
)
def test_bad_controls(frame, message):
    with pytest.raises(tnc.InputError, match=message):
        tnc.simulate(FORK, frame)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: tnc.simulate(FORK, EVEN, dx=0), "dx is 0"),
        (lambda: tnc.simulate(FORK, EVEN, dx=1e-12), "values; the limit is .* larger dx"),
        (lambda: tnc.simulate(FORK, EVEN, dx=1e-320), "values; the limit is .* larger dx"),
        (lambda: tnc.simulate(FORK.replace_arc("b", damping=300), EVEN), r"arcs\[1\].damping"),
        (lambda: tnc.simulate(FORK, EVEN).density("s"), "'s' is unknown"),
        (
            lambda: tnc.simulate(
                line(velocity=1), control(np.ones_like, rows=50_000), dx=1e-3
            ).density("a"),
            "50,050,000 values",
        ),
    ],
)
def test_bad_requests(ask, message):
    with pytest.raises(tnc.InputError, match=message):
        ask()


def test_the_default_dx_gives_way_to_the_size_limit():
    arcs = [tnc.Arc("s", "a", velocity=1000)]
    scenario = tnc.Scenario(arcs, {"a": tnc.Deterministic(2.0)}, end=100)
    simulation = tnc.simulate(scenario, tnc.solve(scenario, method="analytic"))
    assert simulation.to_frame()["supply:a"].iloc[-1] == pytest.approx(2)
