"""Cases in which a wrong number could pass without a word."""

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import fork, line

import tnc_pyomo as tnc

DAILY = "1 + 0.5*sin(2*pi*t/24)"


def test_the_default_step_resolves_a_daily_cycle_over_three_years():
    run = tnc.solve(line(DAILY, velocity=1, end=3 * 8760), "MS1", method="analytic")
    frame, hours = run.to_frame(), np.arange(1, 3 * 8760)
    delivered = np.interp(hours - 1, frame["t"], frame["inflow"])
    assert np.abs(delivered - 1 - 0.5 * np.sin(2 * np.pi * hours / 24)).max() < 0.02


NIGHTS = tnc.Table([0, 6, 22], [1, 2, 1], interpolation="step", period=24)
VARYING = {
    "demands.a.theta": lambda: line(DAILY, end=2400),
    r"arcs\[0\].velocity": lambda: line(1, velocity=DAILY, end=2400),
    r"arcs\[0\].damping": lambda: line(1, arc={"damping": DAILY}, end=2400),
    "source.capacity": lambda: line(1.5, source=tnc.Source(capacity=NIGHTS), end=2400),
    "tanks.a.min_level": lambda: line(1, tanks={"a": tnc.Tank(99, 9, min_level=NIGHTS)}, end=2400),
}


@pytest.mark.parametrize("place", VARYING)
def test_a_step_that_misses_a_cycle_is_warned_of(place):
    with pytest.warns(tnc.InputWarning, match=f"{place} varies faster than a step of 24"):
        tnc.solve(VARYING[place](), step=24)


def test_a_lone_jump_needs_no_fine_step():
    assert tnc.solve(line("1 + step(t - 1.03)"), step=0.25).summary["step"] == 0.25


def test_a_balance_that_does_not_close_is_warned_of():
    arcs = [
        tnc.Arc("plant", "hub", length=8, velocity=4),
        tnc.Arc("hub", "town", length=0.2, velocity=0.1, damping=0.4),
    ]
    scenario = tnc.Scenario(arcs, {"town": tnc.Deterministic(100)}, end=24)
    with pytest.warns(tnc.InputWarning, match="balance does not close.*smaller dx"):
        tnc.solve(scenario, "MS1", formulation="upwind", step=0.1)


@pytest.mark.parametrize("setting", ["MS1", "MS2"])
def test_a_measured_level_is_not_blamed_on_a_hook(setting, recwarn):
    scenario = tnc.Scenario(
        [tnc.Arc("pump", "town", delay=0)],
        {"town": tnc.Deterministic(10)},
        source=tnc.Source(price=1),
        tanks={"town": tnc.Tank(100, 50)},
        end=6,
        updates=[0, 2, 4],
    )
    controller = tnc.Controller(scenario, setting, step=1, extend=lambda m: None, guard=False)
    controller.step(0)
    decision = controller.step(2, levels={"town": 15})
    assert decision.to_frame()["level:town"].iloc[0] == pytest.approx(15)
    assert not [each for each in recwarn if "balance" in str(each.message)]


@pytest.mark.parametrize("solver", ["ipopt", "piqp"])
@pytest.mark.parametrize("setting", ["MS1", "MS3"])
@pytest.mark.filterwarnings("ignore:demands. 'b' may be supplied with few correct digits")
def test_a_tiny_consumer_beside_a_huge_one_gets_its_demand(setting, solver):
    frame = tnc.solve(fork(8e6, 0.8, updates=2), setting, step=0.25, solver=solver).to_frame()
    np.testing.assert_allclose(frame["supply:b"][4:], 0.8, rtol=1e-4)


def test_a_hook_may_reverse_a_flow():
    def feed_back(m):
        for variable in [*m.flux.values(), *m.supply.values()]:
            variable.domain = pyo.Reals
            variable.setlb(None)
        m.back = pyo.Constraint(m.steps["b"], rule=lambda m, k: m.flux["b", k] == -0.5)

    run = tnc.solve(fork(1, 0.2), "MS1", step=0.25, extend=feed_back)
    row, volumes = run.to_frame().iloc[-1], run.summary["balance"]
    assert (row["inflow"], row["flux:b"]) == pytest.approx((0.5, -0.5), abs=1e-6)
    assert volumes["injected"] == pytest.approx(volumes["delivered"] + volumes["in_transit"])


@pytest.mark.parametrize("kind", ["timedelta64[ns]", "datetime64[ns]"])
def test_the_times_of_a_table_are_never_read_as_nanoseconds(kind):
    with pytest.raises(tnc.InputError, match="the table's t holds dates or durations"):
        tnc.Table((3600 * 10**9 * np.arange(3)).astype(kind), [1, 2, 3])


def test_a_numpy_duration_is_no_number():
    hours, demands = np.timedelta64(2, "h"), {"b": tnc.Deterministic(1)}
    with pytest.raises(tnc.InputError, match=r"arcs\[0\].delay is .*; it must be a number"):
        tnc.Scenario([tnc.Arc("a", "b", delay=hours)], demands, end=24)
    with pytest.raises(tnc.InputError, match=r"time.updates is .*; it must be a whole number"):
        tnc.Scenario([tnc.Arc("a", "b", delay=2)], demands, end=24, updates=hours)


def test_the_name_of_a_study_cannot_steer_the_terminal():
    scenario = line(1).replace(name="a\x1b[2Jb")
    text = str(tnc.study(scenario, 2, settings="MS1", method="analytic", progress=False))
    assert text.startswith(r"a\x1b[2Jb: 2 runs")
