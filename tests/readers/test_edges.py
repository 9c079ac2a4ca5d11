import networkx as nx
import pytest

import tnc_pyomo as tnc

CLEAN = "from,to,length,consumer_at_to\nplant,007,1.5,1\nNA,007,0,0\nNA,=A1,2,1\n007,spare,3,0\n"
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def network(saved):
    return lambda content, root="plant", **keys: tnc.read_network(saved(content), root=root, **keys)


def consumers(graph):
    return {node for node, is_consumer in graph.nodes(data="consumer") if is_consumer}


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (CLEAN, None),
        (CLEAN.replace(",", ";").replace(".", ",").encode("utf-16"), None),
        (f"Pipes of the north\n\n{HEADER}\n,,m,\n{BODY}Total,,6.5,\nChecked in May\n", None),
        (CLEAN.replace(",1\n", ",Yes\n").replace(",0\n", ",\n"), None),
        ("From Node,toNode,Length [km],consumer at to\n" + BODY, None),
        ("source,target,length,consumer_at_to\n" + BODY, None),
        (
            "A,B,m,Kunde\n" + BODY,
            {"from": "A", "to": "B", "length": "m", "consumer_at_to": "Kunde"},
        ),
    ],
)
def test_edges_lead_away_from_the_root(network, content, columns):
    graph = network(content, columns=columns)
    assert graph.graph["root"] == "plant"
    assert nx.get_edge_attributes(graph, "length") == {
        ("plant", "007"): 1.5,
        ("007", "NA"): 0,
        ("NA", "=A1"): 2,
        ("007", "spare"): 3,
    }
    assert consumers(graph) == {"007", "=A1"}


def test_a_mark_stays_with_its_node_when_the_edge_is_turned(network):
    graph = network("from,to,consumer_at_from\na,plant,1\na,b,0\n")
    assert consumers(graph) == {"a"}


def test_without_marks_the_leaves_are_the_consumers(network):
    assert consumers(network("from,to\nplant,a\na,b\nc,a\n")) == {"b", "c"}


def test_only_the_keys_of_an_arc_become_attributes(network):
    graph = network("from,to,velocity_m_s,diameter,capacity,total\nplant,a,2,0.3,,1\n")
    assert graph.edges["plant", "a"] == {"velocity": 2}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN + "=A1,spare,1,0\n", {}, "007 - NA - =A1 - spare - 007 is a cycle"),
        (CLEAN + "spare,007,1,0\n", {}, "spare - 007 - spare is a cycle"),
        (CLEAN + "spare,spare,1,0\n", {}, ": spare - spare is a cycle"),
        (CLEAN + "x,y,1,0\n", {}, "2 node.*'x', are not connected"),
        (CLEAN + "spare,,1,0\n", {}, "line 6: column 'to' is empty"),
        (CLEAN + "spare,x,-1,0\n", {}, "line 6: column 'length' is '-1'"),
        (CLEAN + "spare,x,,0\n", {}, "line 6: column 'length' is empty"),
        (CLEAN + "spare,x,1,maybe\n", {}, "line 6.*1 or 0"),
        (CLEAN, {"root": "Plant"}, "did you mean 'plant'"),
        (CLEAN, {"columns": {"lenght": "m"}}, "did you mean 'length'"),
        (CLEAN, {"columns": {"length": "lengths"}}, "no column 'lengths'; did you mean 'length'"),
        ("A,B\nplant,a\n", {}, "no column 'from'; name it in columns"),
        ("from,to,length_m,length_km\nplant,a,1,2\n", {}, "'length_m' or 'length_km'"),
        ("from;to;length\nplant;a;1.500\n", {}, "--decimal"),
        (HEADER, {}, "has no edges"),
    ],
)
def test_a_faulty_list_is_refused(network, content, options, message):
    with pytest.raises(tnc.InputError, match=message):
        network(content, **options)


def test_a_long_chain_stays_clear_of_the_recursion_limit(network):
    chain = "from,to\n" + "".join(f"{node + 1},{node}\n" for node in range(3000))
    assert consumers(network(chain, root=0)) == {"3000"}
    with pytest.raises(tnc.InputError, match="is a cycle") as refusal:
        network(chain + "0,3000\n", root=0)
    assert len(str(refusal.value)) < 1000


def test_the_town_loads_as_a_graph_and_through_a_scenario_file(real_data, saved):
    path = real_data / "town_network.csv"
    graph = tnc.read_network(path, root=204)
    lengths = [length for *_, length in graph.edges(data="length")]
    assert nx.is_arborescence(graph) and graph.in_degree["204"] == 0
    assert (len(graph), len(consumers(graph)), lengths.count(0)) == (244, 44, 36)
    assert sum(graph.out_degree[node] > 0 for node in consumers(graph)) == 33
    assert sum(lengths) == pytest.approx(2.6, abs=0.05)

    demands = dict.fromkeys(consumers(graph), tnc.Deterministic(1))
    built = tnc.Scenario.from_graph(graph, demands, velocity=3, end=2, name="town")
    text = f"time.end = 2\n[network]\nfile = '{path}'\nroot = 204\nvelocity = 3\n"
    text += "demand = { process = 'deterministic', theta = 1 }"
    assert tnc.load(saved(text, "town.toml")) == built


@pytest.mark.parametrize("setting", ["MS1", "MS2", "MS3"])
def test_the_town_is_steered_alike_by_both_methods(real_data, setting):
    graph = tnc.read_network(real_data / "town_network.csv", root=204)
    demands = dict.fromkeys(consumers(graph), tnc.Jacobi(0.5, kappa=1, sigma=1.5, initial=0.5))
    town = tnc.Scenario.from_graph(graph, demands, velocity=1.8, damping=0.1, end=1, updates=1)
    nlp, formulas = (
        tnc.solve(town, setting, method=each, step=0.05).to_frame().filter(regex="inflow|supply")
        for each in ("nlp", "analytic")
    )
    assert (nlp - formulas).abs().to_numpy().max() < 1e-5
    assert nlp.iloc[-1].min() > 0
