import logging
import math

import networkx as nx
import pandas as pd
import pytest

import tnc_pyomo as tnc

TREE = "plant,hub,1200,300\nhub,north,450,200\nsouth,hub,800,150\n"
SIZED = "from,to,length_m,diameter_mm\n" + TREE
RING = "from,to,length,{}\nplant,a,1,{on}\na,b,2,{on}\nb,plant,3,{off}\n"


@pytest.fixture
def network(saved):
    return lambda content, **keys: tnc.read_network(saved(content), **{"root": "plant"} | keys)


def values(graph, key):
    return {head: value for _, head, value in graph.edges(data=key)}


@pytest.mark.parametrize(
    "name",
    ["pipe length [m]", "Rohrlänge", "LEN_M", "Shape_Leng", "L (km)", "Longueur", "Długość", "km"],
)
def test_spellings_of_length(network, name):
    graph = network(f"von,nach,{name},DN\n{TREE}")
    assert values(graph, "length") == {"hub": 1200, "north": 450, "south": 800}


def test_lengths_under_an_unknown_name_draw_a_warning(network):
    with pytest.warns(tnc.InputWarning, match=r"length 1.*'Strecke', name that in columns"):
        network("from,to,Strecke,DN\n" + TREE)


def test_a_limit_on_the_velocity_is_not_the_velocity(network):
    assert network("from,to,length,max speed\n" + TREE).edges["plant", "hub"] == {"length": 1200}


@pytest.mark.parametrize(
    ("name", "on", "off"),
    [
        ("in_service", "True", "False"),
        ("In Betrieb", "ja", "nein"),
        ("isActive", "", "0"),
        ("Status", "Open", "Closed"),
        ("status", "1", "0"),
        ("Lage", "in Betrieb", "außer Betrieb"),
        ("out of service", "", "x"),
    ],
)
def test_a_pipe_out_of_service_is_left_out(network, name, on, off):
    with pytest.warns(tnc.InputWarning, match=f"line 4: column '{name}'.*b - plant is out of"):
        assert values(network(RING.format(name, on=on, off=off)), "length") == {"a": 1, "b": 2}


def test_a_ring_points_to_a_column_that_may_open_it(network):
    content = RING.format("käytössä", on=1, off=0)
    with pytest.raises(tnc.InputError, match=r"is a cycle.*'käytössä'.*in_service"):
        network(content)
    with pytest.warns(tnc.InputWarning, match="out of service"):
        assert len(network(content, columns={"in_service": "käytössä"}).edges) == 2


def test_velocities_follow_from_what_the_consumers_draw(network):
    graph = network(SIZED, mean_flow={"north": "1.5 L/s", "south": "7.2 m³/h"})
    per_hour = {"hub": 12.6 / 0.3**2, "north": 5.4 / 0.2**2, "south": 7.2 / 0.15**2}
    assert values(graph, "velocity") == pytest.approx(
        {k: 4 * v / math.pi for k, v in per_hour.items()}
    )
    assert graph.edges["plant", "hub"]["velocity"] == pytest.approx(178.3, abs=0.05)


def test_derived_velocities_are_in_the_unit_of_the_lengths(network):
    graph = network(SIZED.replace("length_m", "length_km"), mean_flow="1.75 L/s", per="d")
    assert graph.edges["plant", "hub"]["velocity"] == pytest.approx(0.17825 * 24, rel=1e-4)
    assert graph.graph["velocity_unit"] == "km/d"


def test_velocities_from_a_column_of_flows(network):
    content = "from,to,L [m],DN,Q [l/s]\nplant,a,5,300,-3.5\na,spare,5,,0\n"
    graph = network(content, mean_flow="Q [l/s]")
    assert values(graph, "velocity") == pytest.approx({"a": 178.25, "spare": 178.25}, abs=0.01)


def test_directed_rows_may_merge_and_run_in_parallel(network):
    content = "from,to,delay,price,name\nwell,tank,2h,-0.1,a\nriver,tank,0.5,,b\n"
    graph = network(content, root=None, directed=True)
    assert type(graph) is nx.DiGraph
    assert list(graph.edges(data=True)) == [
        ("well", "tank", {"delay": "2h", "price": -0.1, "name": "a"}),
        ("river", "tank", {"delay": 0.5, "name": "b"}),
    ]
    twice = network(content + "well,tank,1,,c\n", root=None, directed=True)
    assert [keys["name"] for keys in twice["well"]["tank"].values()] == ["a", "c"]


def test_a_delay_replaces_length_and_velocity(network):
    graph = network("from;to;length;velocity;delay (min)\nplant;a;;;7,5\na;b;4;2;\n")
    assert graph.edges["plant", "a"] == {"delay": "7.5min"}
    assert graph.edges["a", "b"] == {"length": 4, "velocity": 2}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("from,to\nplant,a\na,b\nb,a\n", {"directed": True}, "a -> b -> a is a directed cycle"),
        ("from,to\na,plant\n", {"directed": True}, "the root 'plant'"),
        ("from,to\nplant,a\nplant,b\na,b\n", {}, "is a cycle.*set directed"),
        (SIZED, {"root": None}, "name its source as root"),
        ("from,to,delay\nplant,a,soon\n", {}, "line 2.*a time like 2h"),
        ("from,to,delay\nplant,a,-1\n", {}, "line 2.*0 or more"),
        ("from,to,delay\nplant,a,1\na,b,\n", {}, "line 3.*needs a delay"),
        (RING.format("active", on="yes", off="soon"), {}, "line 4.*yes or no"),
        (SIZED, {"mean_flow": 2}, "with its unit"),
        (SIZED, {"mean_flow": {"north": "1 L/s"}}, "lacks the consumer 'south'"),
        (SIZED, {"mean_flow": {"nort": "1 L/s"}}, "did you mean 'north'"),
        (SIZED.replace("_mm", ""), {"mean_flow": "1 L/s"}, "the unit of 'diameter'"),
        (SIZED.replace(",150", ","), {"mean_flow": "1 L/s"}, "line 4.*positive"),
        (SIZED, {"mean_flow": "1 L/s", "directed": True}, "merge at 'hub'"),
        ("[TITLE]\n\n[PIPES]\n;ID Node1 Node2\n 1 plant a\n", {}, "EPANET.*CSV edge list"),
        ('{"type": "FeatureCollection", "features": []}', {}, "GeoJSON.*CSV edge list"),
        ('{\n "_module": "pandapipes.pandapipes_net"}', {}, "pandapipes.*CSV edge list"),
        ('[{"from": "plant", "to": "a"}]', {}, "is JSON"),
        (b"PAR1\0\0PAR1", {}, "cannot be read as Parquet"),
    ],
)
def test_a_faulty_list_is_refused(network, content, options, message):
    with pytest.raises(tnc.InputError, match=message):
        network(content, **options)


def test_an_edge_list_in_parquet(network):
    table = pd.DataFrame({"from": [1, 2], "to": [2, 3], "length": [1.234, 2.0]})
    assert values(network(table.to_parquet(), root=1), "length") == {"2": 1.234, "3": 2}


def test_one_line_says_what_was_understood(network, caplog):
    with caplog.at_level(logging.INFO, "tnc_pyomo"):
        network(SIZED)
    (line,) = caplog.messages
    assert line.endswith(
        "3 pipes from 'plant' to 2 consumers; length from 'length_m'; mean_flow derives velocity "
        "= flow / (π d² / 4) from 'diameter_mm'; left out: 'diameter_mm'"
    )


def test_the_three_tanks_load_as_they_point(real_data):
    graph = tnc.read_network(real_data / "three_tanks" / "arcs.csv", directed=True)
    assert len(graph.edges) == 6 and graph.in_degree["T1"] == 2
    assert graph.edges["S2", "T1"] == {"capacity": 540, "price": 0.0541, "name": "u4"}
