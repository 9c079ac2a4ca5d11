"""Keys as in a scenario's file, and the scenarios that other values make."""

import datetime

import numpy as np
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.scenario.variants import checked_vary, places_of, with_values

TARIFF = tnc.Table([0, 7], [1, 2], interpolation="step", period=24)
TOWN = tnc.Scenario(
    [
        tnc.Arc("well", "St. Ives", delay=1, name="main.1"),
        tnc.Arc("river", "St. Ives", velocity=2),
        tnc.Arc("St. Ives", "farm", velocity=2, split_bounds=(0, 1)),
    ],
    {"farm": tnc.Jacobi(mean=0.5, kappa=1, sigma=0.1, initial=0.5)},
    sources={"well": tnc.Source(price=TARIFF), "river": tnc.Source()},
    tanks={"St. Ives": tnc.Tank(10, 8)},
    end=24,
)


def varied(values, scenario=TOWN):
    values = {
        key: each[0] for key, each in checked_vary({k: [v] for k, v in values.items()}).items()
    }
    places = places_of(scenario, values)
    return with_values(scenario, [(place, values[key]) for key in values for place in places[key]])


@pytest.mark.parametrize(
    ("key", "value", "read"),
    [
        ("time.updates", np.int64(3), lambda s: s.updates),
        ("time.updates", "2h", lambda s: s.updates),
        ("time.end", 12, lambda s: s.end),
        ("sources.river.capacity", 3, lambda s: s.sources["river"].capacity),
        ("sources.well.price", -1.5, lambda s: s.sources["well"].price),
        ("sources.well.price.values[1]", 5, lambda s: s.sources["well"].price.values[1]),
        ("sources.well.price.t[1]", 6, lambda s: s.sources["well"].price.t[1]),
        ("sources.well.price.period", 12, lambda s: s.sources["well"].price.period),
        ("tanks.St. Ives.capacity", 20, lambda s: s.tanks["St. Ives"].capacity),
        ('tanks."St. Ives".loss', 0.1, lambda s: s.tanks["St. Ives"].loss),
        ("arcs.main.1.delay", 2, lambda s: s.arcs[0].delay),
        ("arcs.river->St. Ives.length", 2, lambda s: s.arcs[1].length),
        ("arcs[2].capacity", 2, lambda s: s.arcs[2].capacity),
        ("arcs.2.capacity", 2, lambda s: s.arcs[2].capacity),
        ("arcs.farm.split_bounds[0]", 0.2, lambda s: s.arcs[2].split_bounds[0]),
        ("arcs.*.damping", 0.1, lambda s: min(arc.damping for arc in s.arcs)),
        ("demands.farm.sigma", 0.3, lambda s: s.demands["farm"].sigma),
        ("demands.farm.bounds[1]", 2, lambda s: s.demands["farm"].bounds[1]),
        ("demands.farm.mean", 0.6, lambda s: s.demands["farm"].theta),
    ],
)
def test_a_key_reaches_its_number(key, value, read):
    assert read(varied({key: value})) == value != read(TOWN)


def test_nothing_else_changes_and_values_are_set_together():
    smaller = varied({"tanks.St. Ives.capacity": 5, "tanks.St. Ives.initial": 4})
    assert smaller == TOWN.replace(tanks={"St. Ives": tnc.Tank(5, 4)})
    bounds = varied({"demands.farm.bounds[0]": -1, "demands.farm.bounds[1]": 3})
    assert bounds == TOWN.replace_demand("farm", bounds=(-1, 3))
    assert varied({"demands.farm.theta": 0.6}) == TOWN.replace_demand("farm", theta=0.6)
    assert varied({"time.updates": datetime.timedelta(hours=2)}).updates == "7200s"


def test_a_number_is_a_name_where_arcs_have_such_names():
    arcs = [tnc.Arc(0, 1, velocity=1), tnc.Arc(1, 2, velocity=1)]
    line = tnc.Scenario(arcs, {2: tnc.Deterministic(1)}, end=3)
    assert [arc.length for arc in varied({"arcs.1.length": 5}, line).arcs] == [5, 1]
    assert [arc.length for arc in varied({"arcs[1].length": 5}, line).arcs] == [1, 5]
    assert varied({"sources.0.ramp": 5}, line) == varied({"source.ramp": 5}, line) != line
    with pytest.raises(tnc.InputError, match="no key"):
        varied({"arcs.0.length": 5}, line)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"demands.farm.sigam": 1}, "did you mean 'demands.farm.sigma'"),
        ({"tanks.St Ives.capacity": 1}, "did you mean 'tanks.St. Ives.capacity'"),
        ({"source.capacity": 1}, "did you mean 'sources.(well|river).capacity'"),
        ({"arcs[7].length": 1}, r"did you mean 'arcs\[\d\].length'"),
        ({"network.velocity": 1}, r"arcs\.\*\.KEY"),
        ({"sources.well.price.values[2]": 1}, r"price has no \.values\[2\]"),
        ({"demands.farm.sigma[0]": 1}, r"sigma has no \[0\]"),
        ({"arcs.farm.length": 1, "arcs[2].length": 2}, "set the same value"),
        ({"demands.farm.mean": 1, "demands.*.theta": 1}, "set the same value"),
        ({"time.end": float("nan")}, "must be a finite number"),
        ({"time.end": [1]}, "must be a number, text"),
    ],
)
def test_a_wrong_key_or_value_is_named(values, message):
    with pytest.raises(tnc.InputError, match=message):
        varied(values)
