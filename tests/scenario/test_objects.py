import dataclasses
import pickle

import cloudpickle
import networkx as nx
import pandas as pd
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.scenario.scenario import network_of

ONE = tnc.Deterministic(1)


def line(velocity=1, **settings):
    return tnc.Scenario([tnc.Arc("a", "b", velocity=velocity)], {"b": ONE}, end=2, **settings)


def test_the_tree_numbers_only_what_leads_to_a_consumer():
    edges = ["bc", "ab", "bx", "xy", "ad", "be"]
    arcs = [tnc.Arc(*edge, velocity=1) for edge in edges]
    tree = network_of(tnc.Scenario(arcs, dict.fromkeys("dceb", ONE), end=1)).tree
    assert tree.names == list("abced")
    assert tree.parent == [-1, 0, 1, 1, 0]
    assert tree.consumer_names[tree.columns_from(1)] == list("bce")
    assert list(tree.nodes_from(1)) == [1, 2, 3]
    assert tree.is_junction == [True, True, False, False, False]
    assert tree.branches["b"] == list("cxe")


def test_a_long_chain_stays_clear_of_the_recursion_limit():
    scenario = tnc.Scenario.from_graph(nx.path_graph(1500), {1499: ONE}, root=0, velocity=1, end=1)
    assert len(network_of(scenario).tree) == 1500


def test_a_scenario_never_changes():
    velocity, updates = pd.Series([1.0, 3.0], index=[0, 2]), [0.5]
    arcs, demands = [tnc.Arc("a", "b", velocity=velocity)], {"b": tnc.Deterministic(velocity)}
    scenario = tnc.Scenario(arcs, demands, end=2, updates=updates)
    velocity[:] = 9.0
    for owned in arcs, demands, updates:
        owned.clear()
    case = network_of(scenario.replace(name="checked again"))
    assert case.pipes["b"].velocity(1) == case.demands["b"].theta(1) == 2
    assert list(case.schedule.window_starts) == [0, 0.5]
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.end = 3
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.arcs[0].length = 3
    with pytest.raises(TypeError):
        scenario.demands["b"] = ONE


def test_replacing_makes_a_checked_copy():
    first = line()
    second = first.replace(updates=3).replace_arc("b", length=4).replace_demand("b", theta=5)
    assert (second.updates, second.arcs[0].length, second.demands["b"].theta) == (3, 4, 5)
    assert first == line()
    with pytest.raises(tnc.InputError, match="length is -4"):
        first.replace_arc("b", length=-4)


def test_pickling():
    scenario = tnc.load("paper-stochastic")
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    copy = pickle.loads(cloudpickle.dumps(line(lambda t: 1 + t)))
    assert network_of(copy).pipes["b"].velocity(2) == 3


def test_a_graph_equals_the_same_objects():
    graph = nx.Graph([(2, 1, {"length": 3, "colour": "red"}), (1, 0, {"velocity": 5})])
    graph.nodes[2]["demand"] = ONE
    arcs = [tnc.Arc(1, 2, length=3, velocity=2), tnc.Arc(0, 1, velocity=5)]
    expected = tnc.Scenario(arcs, {"2": ONE}, end=1)
    assert tnc.Scenario.from_graph(graph, root=0, velocity=2, end=1) == expected
    assert "velocity" not in graph.edges[1, 2]


def from_graph(graph, **settings):
    return tnc.Scenario.from_graph(graph, {1: ONE}, **{"velocity": 1, "end": 1} | settings)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: from_graph(nx.path_graph(2)), "needs root="),
        (lambda: from_graph(nx.path_graph(2), root=7), "the root '7' is not a node"),
        (lambda: from_graph(nx.cycle_graph(3), root=0), "0 - 1 - 2 - 0 is a cycle"),
        (lambda: from_graph(nx.MultiGraph([(0, 1), (0, 1)]), root=0), "is a cycle"),
        (lambda: from_graph(nx.DiGraph([(0, 1), (2, 1)])), "no arc leads to '0', nor to '2'"),
        (lambda: from_graph(nx.DiGraph([(1, "1")])), "same name"),
        (lambda: from_graph(nx.DiGraph([(0, 1)]), dampning=1), "did you mean 'damping'"),
        (lambda: from_graph([(0, 1)]), "must be a networkx graph"),
        (lambda: tnc.Scenario.from_graph(nx.DiGraph([(0, 1)]), end=1), "has no velocity"),
        (lambda: tnc.Scenario([], {"b": ONE}, end=1), "at least one arc"),
        (lambda: tnc.Scenario([("a", "b")], {"b": ONE}, end=1), "must be an Arc"),
        (lambda: line().replace(demands={}), "at least one consumer"),
        (lambda: line().replace(demands={"b": 0.5}), "demands.b is 0.5; it must be Jacobi"),
        (lambda: line().replace(update=1), "did you mean 'updates'"),
        (lambda: line().replace_arc("a", length=1), "'a' is unknown"),
        (lambda: line().replace_demand("b", teta=1), "did you mean 'theta'"),
        (lambda: line(source=tnc.Source(budget="t")), "source.budget is 't'"),
        (lambda: line(None), r"arcs\[0\].velocity is missing"),
    ],
)
def test_bad_objects_are_refused(build, message):
    with pytest.raises(tnc.InputError, match=message):
        build()


def test_a_dead_end_cannot_be_made_to_flow():
    arcs = [*line().arcs, tnc.Arc("a", "x", velocity=1, min_flux=1)]
    with pytest.raises(tnc.InputError, match=r"arcs\[1\].min_flux.*leads to no consumer"):
        line().replace(arcs=arcs)
