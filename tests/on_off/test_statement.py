"""How on/off units are stated, and what is refused."""

import pandas as pd
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.solving.engines import pyomo_engine


def line(on_off, demand=None, **source):
    return tnc.Scenario(
        [tnc.Arc("well", "town", delay=0)],
        {"town": demand or tnc.Deterministic(10, shortage_cost=5)},
        source=tnc.Source(on_off=on_off, price=1, **source),
        end=4,
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial": 2}, "source.on_off.initial is 2; it must not exceed the count, 1"),
        ({"flow": (5, 4)}, "source.on_off.flow: the least, 5, is above the most, 4"),
        ({"flow": (3, "5 - t")}, "is above the most"),
        ({"flow": (1, 2, 3)}, "must be a pair"),
        ({"flow": -1}, "source.on_off.flow"),
        ({"count": 1.5}, "count is 1.5; it must be a whole number"),
        ({"start_cost": -1}, "source.on_off.start_cost"),
        ({"min_on": "soon"}, "source.on_off.min_on"),
        ({"min_off": -1}, "must not be negative"),
    ],
)
def test_wrong_values_are_refused_by_name(keys, message):
    with pytest.raises(tnc.InputError, match=message):
        line(tnc.OnOff(**{"flow": 10} | keys))


@pytest.mark.parametrize(
    ("scenario", "how", "message"),
    [
        (
            line(tnc.OnOff(10, min_on="30min")),
            {},
            "min_on is 0.5, and would be lost in a step of 1",
        ),
        (line(tnc.OnOff(10), ramp=9), {}, "source.ramp lets the inflow change by 9 in a step"),
        (line(tnc.OnOff(10)), {"method": "analytic"}, "source.on_off: the analytic method"),
        (line(tnc.OnOff(10)), {"formulation": "upwind"}, "source.on_off: the upwind formulation"),
        (line(tnc.OnOff(10)), {"gap": 5}, "write 0.01 for 1%"),
    ],
)
def test_what_cannot_be_planned_is_refused(scenario, how, message):
    with pytest.raises(tnc.InputError, match=message):
        tnc.solve(scenario, step=1, **how)


def test_the_default_step_is_no_longer_than_a_least_time():
    scenario = line(tnc.OnOff(10, min_on="1min")).replace(end=2)
    assert tnc.solve(scenario, solver="piqp").summary["step"] <= 1 / 60


def test_without_scip_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr(pyomo_engine, "scip", lambda: None)
    with pytest.raises(tnc.InputError, match=r"tnc-pyomo\[scip\].*shortage_cost"):
        tnc.solve(line(tnc.OnOff(10), tnc.Deterministic(10, weight=1)), step=1)


def test_limits_that_only_whole_numbers_break_are_named():
    scenario = line(tnc.OnOff(10), capacity=8).replace_arc("town", min_flux=3)
    with pytest.raises(tnc.InfeasibleError, match="with whole numbers") as error:
        tnc.solve(scenario, step=1)
    excess = {each["limit"]: each["excess"] for each in error.value.conflicts}
    assert excess == pytest.approx({"source.capacity": 2}, rel=0.02)


@pytest.mark.parametrize(
    ("flow", "sent"),
    [
        ("6", [12, 12]),
        ("[2, 4]", [8, 8]),
        ("[[0, 6], [9, 6]]", [12, 12]),
        ('[1, { t = [0, 1, 9], values = [3, 4, 4], interpolation = "step" }]', [6, 8]),
        ('["1 + 0*t", [[0, 4], [9, 4]]]', [8, 8]),
    ],
)
def test_a_file_tells_a_range_from_a_table(tmp_path, flow, sent):
    (tmp_path / "plant.toml").write_text(
        "[time]\nend = 2\n[[arcs]]\nfrom = 'well'\nto = 'town'\ndelay = 0\nprice = 0.1\n"
        f"on_off = {{ flow = {flow}, count = 2 }}\n"
        "[demands.town]\nprocess = 'deterministic'\ntheta = 10\nshortage_cost = 5\n"
    )
    frame = tnc.solve(tnc.load(tmp_path / "plant.toml"), step=1, solver="piqp").to_frame()
    assert frame["inflow"][:2].tolist() == pytest.approx(sent)


def test_a_series_is_copied_when_the_scenario_is_made():
    flow = pd.Series([10.0, 10.0], [0, 4])
    scenario = line(tnc.OnOff(flow))
    flow[:] = 3
    assert scenario.source.on_off.flow.tolist() == [10, 10]
