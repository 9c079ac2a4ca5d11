"""Every key takes effect, or the user is told."""

import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.scenario.file import shipped_models
from tnc_pyomo.scenario.unused_keys import warn_of_unused_keys

KNOWN = tnc.Deterministic("10 + t")
RANDOM = tnc.OrnsteinUhlenbeck(10, kappa=0.3, sigma=2, initial=10)
CALM = replace(RANDOM, sigma=0)
HISTORY = pd.Series(
    10 + np.sin(np.arange(400.0)), pd.date_range(end="2024-01-01", periods=400, freq="h")
)
PIPE, PUMP = tnc.Arc("s", "a", delay=1), tnc.Source(capacity=9, price=1)
FORK = [PIPE, tnc.Arc("s", "b", delay=1)]


def line(demand=KNOWN, arcs=(PIPE,), **keys):
    demands = demand if isinstance(demand, dict) else {"a": demand}
    return tnc.Scenario(arcs, demands, **{"end": 6, "updates": 2} | keys)


def stored(demand=KNOWN, source=PUMP, **keys):
    tank = tnc.Tank(**{"capacity": 60, "initial": 10} | keys)
    return line(demand, tanks={"a": tank}, source=source)


def behind(**keys):
    arcs, tank = [PIPE, tnc.Arc("a", "b", delay=0)], tnc.Tank(99, 50, min_level=20, **keys)
    return line({"b": RANDOM}, arcs, tanks={"a": tank})


def dead_end(**keys):
    return line(arcs=[PIPE, tnc.Arc("s", "x", delay=1, **keys)])


def no_length(**keys):
    return line(arcs=[PIPE, tnc.Arc("a", "b", delay=0, **keys)], demand={"b": KNOWN})


def ranked(first, second, **keys):
    demands = {
        "a": replace(KNOWN, shortage_cost=first),
        "b": replace(KNOWN, theta=3, shortage_cost=second),
    }
    return line(demands, FORK, source=tnc.Source(capacity=9), **keys)


def daily(origin):
    return tnc.Table([0, 3], [1, 2], period=24, origin=origin)


def learned(column=None, history=HISTORY, start="2024-01-01", **keys):
    return line(tnc.Learned(history, column), start=start, **keys)


def told(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(each.message) for each in caught if each.category is tnc.InputWarning]


def unused(*variants, **options):
    messages = told(lambda: warn_of_unused_keys(*variants, **options))
    return [message.partition(" has no effect: ")[0] for message in messages]


def outcome(scenario):
    with warnings.catch_warnings(action="ignore", category=tnc.InputWarning):
        run = tnc.solve(scenario, "MS2", step=0.5, solver="piqp", seed=1)
    flows = run.to_frame().filter(regex="^(inflow|supply|level|demand)")
    return np.append(flows.to_numpy(), run.summary.get("cost", {}).get("total", 0))


# The key, a scenario for each value of it, the value that is stated, and the one that it replaces.
UNUSED = [
    ("tanks.a.service_level", lambda x: behind(service_level=x), 0.99, None),
    ("tanks.a.service_level", lambda x: stored(service_level=x), 0.99, None),
    ("tanks.a.service_level", lambda x: stored(CALM, service_level=x), 0.99, None),
    ("tanks.a.final", lambda x: behind(final=x), 10, 0),
    ("tanks.a.loss", lambda x: stored(capacity=0, initial=0, loss=x), 0.1, 0),
    ("tanks.a.holding_cost", lambda x: stored(capacity=0, initial=0, holding_cost=x), 0.1, 0),
    ("demands.a.surplus_cost", lambda x: stored(replace(KNOWN, weight=1, surplus_cost=x)), 2, None),
    ("demands.a.weight", lambda x: stored(replace(KNOWN, weight=x), backlog_cost=3), 2, None),
    (
        "demands.a.shortage_cost",
        lambda x: stored(replace(KNOWN, shortage_cost=x), backlog_cost=3),
        2,
        None,
    ),
    ("demands.a.service_level", lambda x: line(replace(CALM, service_level=x)), 0.9, None),
    ("demands.a.initial", lambda x: line(replace(KNOWN, initial=x)), 3, None),
    ("demands.a.theta", lambda x: line(replace(RANDOM, kappa=0, theta=x)), 30, 10),
    (
        "demands.a.theta.origin",
        lambda x: line(tnc.Deterministic(daily(x))),
        "2024-01-01T05:00",
        None,
    ),
    ("demands.a.column", learned, "north", None),
    ("arcs.x.capacity", lambda x: dead_end(capacity=x), 0, None),
    ("arcs.x.max_density", lambda x: dead_end(max_density=x), 1, None),
    ("arcs.x.split_bounds", lambda x: dead_end(split_bounds=x), (0, 0.5), None),
    ("arcs.x.price", lambda x: dead_end(price=x), -1, 0),
    ("arcs.x.damping", lambda x: dead_end(damping=x), 1, 0),
    ("arcs.x.initial_density", lambda x: dead_end(initial_density=x), 1, 0),
    ("arcs.b.damping", lambda x: no_length(damping=x), 1, 0),
    ("arcs.b.initial_density", lambda x: no_length(initial_density=x), 1, 0),
    ("arcs.b.split_bounds", lambda x: no_length(split_bounds=x), (0.5, 1), None),
    ("time.holidays", lambda x: line(start="2024-01-01", holidays=x), "IT", None),
    (
        "time.holidays",
        lambda x: learned(None, HISTORY.set_axis(np.arange(-399.0, 1)), 0, holidays=x),
        "IT",
        None,
    ),
    ("time.updates", lambda x: line(RANDOM, updates=x), "6h", 0),
    ("units.length", lambda x: line(units=x), {"length": "km"}, {}),
    (
        "sharing",
        lambda x: line(replace(KNOWN, shortage_cost=2), source=PUMP, sharing=x),
        "proportional",
        "equal",
    ),
    ("sharing", lambda x: stored().replace(sharing=x), "proportional", "equal"),
    ("sharing", lambda x: line({"a": KNOWN, "b": CALM}, FORK, sharing=x), "proportional", "equal"),
    ("sharing", lambda x: ranked(2, 5, sharing=x), "proportional", "equal"),
]
USED = [
    (
        "tanks.a.service_level",
        lambda x: stored(RANDOM, tnc.Source(price=1), service_level=x),
        0.99,
        None,
    ),
    ("tanks.a.final", lambda x: behind(final=x), 0, None),
    ("demands.a.weight", lambda x: stored(replace(KNOWN, weight=x)), 2, 3),
    (
        "demands.a.service_level",
        lambda x: line(replace(CALM, weight=1, service_level=x), source=tnc.Source(price=1)),
        0.9,
        None,
    ),
    (
        "demands.a.mean",
        lambda x: line(tnc.OrnsteinUhlenbeck(mean=x, kappa=0, sigma=1, initial=1)),
        "1 + t",
        1,
    ),
    (
        "demands.a.theta.origin",
        lambda x: line(tnc.Deterministic(daily(x)), start="2024-01-01"),
        "2024-01-01T05:00",
        None,
    ),
    ("arcs.b.max_density", lambda x: no_length(max_density=x), 1, None),
    ("time.holidays", lambda x: learned(holidays=x), "IT", None),
    ("sharing", lambda x: ranked(2, 2, sharing=x), "proportional", "equal"),
]


@pytest.mark.parametrize(("key", "make", "value", "other"), UNUSED, ids=[x[0] for x in UNUSED])
def test_a_key_that_changes_nothing_is_named(key, make, value, other):
    assert unused(make(value)) == [key]
    assert unused(make(other)) == []
    np.testing.assert_allclose(outcome(make(value)), outcome(make(other)), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(("key", "make", "value", "other"), USED, ids=[x[0] for x in USED])
def test_a_key_that_takes_effect_is_not(key, make, value, other):
    assert unused(make(value)) == []
    assert np.nanmax(np.abs(outcome(make(value)) - outcome(make(other)))) > 1e-2


@pytest.mark.parametrize("name", shipped_models())
def test_shipped_models_use_all_their_keys(name):
    assert unused(tnc.load(name)) == []


def test_a_tank_that_nothing_reaches_in_time_is_named():
    assert unused(stored().replace_arc("a", delay=6)) == ["the supply of tanks.a"]
    assert unused(stored().replace_arc("a", delay=5.5)) == []


def test_one_variant_that_uses_a_key_is_enough():
    calm, random = (stored(demand, service_level=0.9) for demand in (CALM, RANDOM))
    assert unused(calm, random) == []
    assert unused(stored(CALM), calm, calm) == ["tanks.a.service_level"]


def test_a_hook_may_bring_a_shortage():
    assert unused(line({"a": KNOWN, "b": CALM}, FORK, sharing="proportional"), has_hooks=True) == []


def test_many_dead_ends_give_one_warning_and_a_default_on_all_arcs_none():
    graph, demands = nx.star_graph(4), {1: KNOWN}
    common = tnc.Scenario.from_graph(graph, demands, root=0, delay=1, price=0.1, end=1)
    assert unused(common) == []
    (message,) = told(lambda: warn_of_unused_keys(common.replace_arc("1", price=0)))
    assert message.startswith("arcs.2.price") and "'arcs.3.price', 'arcs.4.price'" in message


def test_damping_serves_as_soon_as_one_arc_has_time_for_it():
    assert unused(no_length(damping=1).replace_arc("a", damping=2)) == []


def test_the_warning_points_at_the_users_line():
    with pytest.warns(tnc.InputWarning) as caught:
        warn_of_unused_keys(dead_end(price=1))
    assert [each.filename for each in caught] == [__file__]


def test_a_default_that_no_edge_takes_is_named():
    graph = nx.DiGraph([("s", "a", {"delay": 1})])
    with pytest.warns(tnc.InputWarning, match="from_graph: velocity has no effect"):
        tnc.Scenario.from_graph(graph, {"a": KNOWN}, velocity=2, end=1)


FILES = {
    "pipes.csv": "from,to,length [m],velocity,bore [mm]\ns,a,1,2,100\n",
    "numbers.csv": "t,a,b\n0,1,2\n1,1,2\n2,1,2\n",
    "dates.csv": "time,a\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n2024-01-01 02:00,1\n",
}
FLAT = 'process = "deterministic"\nmean = 1'
FROM_FILE = 'process = "deterministic"\nmean = {{file = "{}.csv", column = "a", {}}}'


@pytest.mark.parametrize(
    ("key", "network", "demand"),
    [
        ("network.velocity", "velocity = 3", FLAT),
        ("network.demand", 'demand = {process = "deterministic", mean = 2}', FLAT),
        ("columns.diameter", 'columns.diameter = "bore [mm]"', FLAT),
        ("mean_flow", 'columns.diameter = "bore [mm]"\nmean_flow = "1 L/s"', FLAT),
        ("demands.a.time_unit", "", f'{FLAT}\ntime_unit = "d"'),
        ("timezone", "", FROM_FILE.format("numbers", 'timezone = "UTC"')),
        ("date_order", "", FROM_FILE.format("numbers", 'date_order = "dmy"')),
        ("stamps", "", FROM_FILE.format("numbers", 'stamps = "start"')),
        ("interval", "", FROM_FILE.format("numbers", 'interval = "1h"')),
        ("interval", "", FROM_FILE.format("dates", 'interval = "2h"')),
        (
            "demands.a.column",
            "",
            'process = "learned"\ncolumn = "b"\nhistory = {file = "numbers.csv", column = "a"}',
        ),
    ],
)
def test_a_key_of_a_file_that_reaches_no_object_is_named(tmp_path, key, network, demand):
    text = 'time = {start = 2024-01-01, end = 2}\n[network]\nfile = "pipes.csv"\nroot = "s"\n'
    for name, content in (FILES | {"s.toml": f"{text}{network}\n[demands.a]\n{demand}"}).items():
        (tmp_path / name).write_text(content, encoding="utf-8")
    (message,) = told(lambda: tnc.load(tmp_path / "s.toml"))
    assert f"{key} has no effect" in message


def test_only_a_text_file_has_an_encoding(tmp_path):
    pd.DataFrame({"t": [0, 1], "a": [1.0, 2.0]}).to_parquet(path := tmp_path / "a.parquet")
    with pytest.warns(tnc.InputWarning, match="encoding has no effect"):
        tnc.read_demand(path, encoding="cp1252")


def resume(scenario, folder):
    tnc.Controller(line(RANDOM, dead_end().arcs), step=1).save(folder / "state.json")
    tnc.Controller.load(folder / "state.json", scenario).step(0)


@pytest.mark.parametrize(
    "action",
    [
        lambda scenario, _: tnc.solve(scenario, step=1),
        lambda scenario, _: tnc.build_model(scenario, step=1),
        lambda scenario, _: tnc.check(scenario, step=1),
        lambda scenario, _: tnc.exact_errors(scenario),
        lambda scenario, _: tnc.study(scenario, runs=2, step=1, sweep=[1, 5]),
        lambda scenario, _: tnc.study(scenario, runs=2, step=1, vary={"demands.a.sigma": [1, 2]}),
        lambda scenario, _: tnc.Controller(scenario, step=1).step(0),
        resume,
    ],
)
def test_each_use_of_a_scenario_tells_once(action, tmp_path):
    scenario = dead_end(price=1).replace(demands={"a": RANDOM})
    (message,) = told(lambda: action(scenario, tmp_path))
    assert message.startswith("arcs.x.price has no effect")


def test_a_back_test_tells_only_of_what_its_learned_demand_leaves_unused():
    scenario = stored(tnc.Deterministic(10, surplus_cost=1), tnc.Source(price=1), service_level=0.9)
    data, start = HISTORY.to_frame("a"), HISTORY.index[-12]
    (message,) = told(lambda: tnc.backtest(data, start=start, scenario=scenario, solver="piqp"))
    assert message.startswith("demands.a.surplus_cost has no effect")
