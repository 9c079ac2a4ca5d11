"""One network in other words and other units, and the words that are refused."""

import networkx as nx
import numpy as np
import pytest
from networks import gap
from tanks.wavy import tower, wavy

import tnc_pyomo as tnc

TOML = """
sharing = "proportional"
units = { flow = "L/s", volume = "m3", length = "m", velocity = "m/s", currency = "EUR" }
time = { end = 6, updates = "3h" }
sources.well = { capacity = 12, price = [[0, 0.1], [9, 0.3]] }
sources.river = { price = 0.4 }
arcs = [
    { from = "well", to = "tower", name = "rising main", length = 1800, velocity = 1 },
    { from = "river", to = "tower", delay = "45min", price = 0.02 },
    { from = "tower", to = "farm", delay = 0.5 },
]
tanks.tower = { capacity = 90, initial = 50, min_level = 10, loss = 0.01, service_level = 0.9 }
demands.tower = { process = "ornstein-uhlenbeck", mean = 8, kappa = 1, sigma = 1, initial = 8 }
demands.farm = { process = "deterministic", theta = 6, shortage_cost = 9 }
"""


def test_toml_python_and_networkx_agree(tmp_path):
    (tmp_path / "town.toml").write_text(TOML)
    sources = {
        "well": tnc.Source(capacity=12, price=tnc.Table([0, 9], [0.1, 0.3])),
        "river": tnc.Source(price=0.4),
    }
    tank = tnc.Tank(90, 50, min_level=10, loss=0.01, service_level=0.9)
    demands = {
        "tower": tnc.OrnsteinUhlenbeck(mean=8, kappa=1, sigma=1, initial=8),
        "farm": tnc.Deterministic(6, shortage_cost=9),
    }
    edges = [
        ("well", "tower", {"name": "rising main", "length": 1800, "velocity": 1}),
        ("river", "tower", {"delay": "45min", "price": 0.02}),
        ("tower", "farm", {"delay": 0.5}),
    ]
    units = {"flow": "L/s", "volume": "m3", "length": "m", "velocity": "m/s", "currency": "EUR"}
    settings = {"end": 6, "updates": "3h", "sharing": "proportional", "units": units}
    arcs = [tnc.Arc(tail, head, **keys) for tail, head, keys in edges]
    graph = nx.DiGraph(edges)
    for kind, parts in {"source": sources, "tank": {"tower": tank}, "demand": demands}.items():
        nx.set_node_attributes(graph, parts, kind)
    first, *others = (
        tnc.solve(scenario, step=0.5)
        for scenario in (
            tnc.load(tmp_path / "town.toml"),
            tnc.Scenario(arcs, demands, sources=sources, tanks={"tower": tank}, **settings),
            tnc.Scenario.from_graph(graph, **settings),
        )
    )
    assert {"flux:rising main", "flux:river->tower", "inflow:well"} <= set(first.to_frame())
    for other in others:
        assert set(other.to_frame()) == set(first.to_frame())
        assert gap(first, other) < 1e-6


def in_units(units, flow=1.0, volume=1.0, length=1.0, velocity=1.0, hour=1.0, **settings):
    """A network that was drawn up in m³, km and hours. Each factor is 1 of those in `units`."""
    main = {"length": 3 * length, "velocity": 2 * velocity, "damping": 0.03 / hour}
    main |= {"initial_density": 4 * volume / length, "max_density": 19 * volume / length}
    farm = {"shortage_cost": 2 / volume, "weight": 0.05 / flow**2 / hour}
    return tnc.Scenario(
        [
            tnc.Arc("s", "tower", price=0.1 / volume, **main),
            tnc.Arc("tower", "farm", delay="30min"),
        ],
        {"tower": tnc.Deterministic(9 * flow), "farm": tnc.Deterministic(20 * flow, **farm)},
        source=tnc.Source(
            budget=150 * volume,
            ramp=30 * flow / hour,
            price=tnc.Table([0, 8 * hour], [0.2 / volume, 0.9 / volume]),
        ),
        tanks={
            "tower": tnc.Tank(
                70 * volume, 40 * volume, loss=0.01 / hour, holding_cost=0.01 / volume / hour
            )
        },
        end=8 * hour,
        updates=1,
        units=units,
        **settings,
    )


@pytest.mark.parametrize(
    ("names", "factors"),
    [
        (["L/s", "m3", "m", "m/s"], {"flow": 1 / 3.6, "length": 1e3, "velocity": 1 / 3.6}),
        (["m³/d", "L", "km", "km/h"], {"flow": 24, "volume": 1e3, "hour": 60}),
    ],
)
def test_the_same_physics_in_other_units(names, factors):
    units = dict(zip(["flow", "volume", "length", "velocity"], names, strict=True))
    hour, volume = factors.get("hour", 1), factors.get("volume", 1)
    plain = tnc.solve(in_units({}), step=0.5)
    scenario = in_units(units, time_unit="h" if hour == 1 else "min", **factors)
    run = tnc.solve(scenario, step=0.5 * hour)
    for column, factor in (("inflow", factors["flow"]), ("level:tower", volume)):
        np.testing.assert_allclose(
            run.to_frame()[column] / factor, plain.to_frame()[column], atol=0.01
        )
    ours, theirs = run.summary, plain.summary
    assert ours["cost"] == pytest.approx(theirs["cost"], abs=0.01)
    assert ours["expected_cost"] == pytest.approx(theirs["expected_cost"], rel=1e-4)
    balance = {kind: each / volume for kind, each in ours["balance"].items()}
    assert balance == pytest.approx(theirs["balance"], abs=0.01)
    assert balance["injected"] == pytest.approx(150, rel=1e-5)
    for name in ("source.budget", "tanks.tower.final"):
        price = theirs["limits"][name]["shadow_price"]
        assert price > 0
        assert ours["limits"][name]["shadow_price"] * volume == pytest.approx(price, rel=1e-3)


def network(*ends, **settings):
    arcs = [tnc.Arc(*pair.split(), delay=1) for pair in ends]
    return tnc.Scenario(arcs, {"c": tnc.Deterministic(1)}, end=4, **settings)


TWINS = [tnc.Arc("s", "a", delay=1, name="x"), tnc.Arc("a", "tower", delay=1, name="x")]
BAD = {
    "a -> b -> a is a cycle": lambda: network("s a", "a b", "b a", "b c"),
    "'wel', and it is not named under": lambda: network(
        "well c", "wel c", sources={"well": tnc.Source()}
    ),
    "unless each source is named": lambda: network("a c", "b c"),
    "both named 'x'": lambda: tower().replace(arcs=TWINS),
    "both named 's->c'": lambda: network("s c", "s c"),
    "tanks.tower.initial is 11; it must not exceed": lambda: tower(tank=tnc.Tank(10, 11)),
    "tanks.tower.final is 11": lambda: tower(tank=tnc.Tank(10, 1, final=11)),
    "tanks.tower.min_level is 11": lambda: tower(tank=tnc.Tank(10, 1, min_level=11)),
    "tanks.tower.capacity is nan": lambda: tower(tank=tnc.Tank(np.nan)),
    "tanks.tower.service_level is 1": lambda: tower(tank=tnc.Tank(1, service_level=1)),
    "no node 'towr'.*tower": lambda: tower().replace(tanks={"towr": tnc.Tank(1)}),
    r"arcs\[0\].delay is -1": lambda: tower(delay=-1),
    r"arcs\[0\].delay is 'soon'": lambda: tower(delay="soon"),
    "delay takes the place of length": lambda: tower(arc={"velocity": 2}),
    "units.flow is 'm3'.*dimension": lambda: tower(units={"flow": "m3", "volume": "m3"}),
    "units.volume is 'm2'.*dimension": lambda: tower(units={"volume": "m2"}),
    "dimensions do not fit": lambda: tower(units={"flow": "kg/s", "volume": "m3"}),
    "units.volume is missing": lambda: tower(units={"flow": "L/s"}),
    "sharing.*'fair'": lambda: tower(sharing="fair"),
    "unbounded": lambda: tnc.solve(tower(source=tnc.Source(price=-1))),
    "lookahead is 0.5": lambda: tnc.solve(tower(updates=3), lookahead=0.5),
    "analytic method is for one tree": lambda: tnc.solve(wavy(), method="analytic"),
    "upwind formulation is for one tree": lambda: tnc.solve(wavy(), formulation="upwind"),
    "simulate to check": lambda: tnc.check(wavy()),
    "exact errors assume one tree": lambda: tnc.exact_errors(tower()),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises(tnc.InputError, match=message):
        BAD[message]()
