"""The layout and the picture of a network."""

from itertools import combinations

import numpy as np
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.scenario.layout import LETTER, ROW, TIGHT_ROW, lay_out
from tnc_pyomo.scenario.picture import network_figure


def described(ends, sources, consumers, tanks=()):
    arcs = [{"name": f"{n}", "from": a, "to": b, "travel_time": 1} for n, (a, b) in enumerate(ends)]
    return {"arcs": arcs, "sources": sources, "tanks": list(tanks), "consumers": consumers}


@pytest.mark.parametrize("seed", range(30))
def test_every_arc_runs_to_the_right_and_no_labels_overlap(seed):
    random = np.random.default_rng(seed)
    names = [f"{n}{'x' * random.integers(12)}" for n in range(random.integers(5, 70))]
    roots = 1 + seed % 3
    ends = [(names[random.integers(n)], names[n]) for n in range(roots, len(names))]
    ends += [(names[n], names[random.integers(roots, len(names))]) for n in range(1, roots)]
    for head in random.integers(roots, len(names), 4 * (seed % 2)):
        ends += [(names[random.integers(head)], names[head])] * random.integers(1, 3)
    consumers = names[roots::3]
    layout = lay_out(described(ends, names[:roots], consumers))
    at = {node.name: (node.x, node.y) for node in layout.nodes}
    assert {node.name for node in layout.nodes if node.label} >= {*consumers, *names[:roots]}
    assert sorted(int(a["name"]) for link in layout.links for a in link.arcs) == [*range(len(ends))]
    assert len({tuple(link.curve) for link in layout.links}) == len(layout.links)
    for link in layout.links:
        assert (link.curve[0], link.curve[-1]) == (
            at[link.arcs[0]["from"]],
            at[link.arcs[-1]["to"]],
        )
        assert link.curve[0][0] < link.curve[-1][0]
        assert not set(link.curve[3:-1:3]) & set(at.values())
    for a, b in combinations(layout.nodes, 2):
        reach = LETTER * (len(a.label) + len(b.label)) / 2
        apart = TIGHT_ROW if a.is_last else ROW
        assert abs(a.y - b.y) > 0.99 * apart or abs(a.x - b.x) > reach
    assert all(0 < x < layout.width and 0 < y < layout.height for x, y in at.values())


def test_merging_arcs_do_not_cross_where_they_need_not():
    """The sources feed the consumers in a zigzag, which is stated out of order."""
    ends = [("a", "x"), ("c", "z"), ("b", "z"), ("a", "y"), ("b", "y"), ("c", "w")]
    nodes = lay_out(described(ends, list("acb"), list("xyzw"))).nodes
    order = "".join(node.name for node in sorted(nodes, key=lambda node: (node.x, node.y)))
    assert order in ("abcxyzw", "cbawzyx")


def test_a_long_row_of_arcs_becomes_one_with_their_travel_time():
    layout = lay_out(described([(f"{n}", f"{n + 1}") for n in range(2000)], ["0"], ["2000"]))
    assert [link.travel_time for link in layout.links] == [2000]


def test_a_very_large_network_still_gives_an_image(tmp_path):
    names = [f"{n}" for n in range(1, 1500)]
    figure = network_figure(described([("0", n) for n in names], ["0"], names), tmp_path / "a.png")
    assert max(figure.get_size_inches()) < 40


def test_a_scenario_draws_its_sources_tanks_and_merges(tmp_path):
    ends = [("well", "$a^$"), ("river", "$a^$"), ("$a^$", "_tower")]
    scenario = tnc.Scenario(
        [tnc.Arc(tail, head, delay="90min") for tail, head in ends],
        {"_tower": tnc.OrnsteinUhlenbeck(1, kappa=1, sigma=0, initial=1)},
        sources={"well": tnc.Source(), "river": tnc.Source()},
        tanks={"_tower": tnc.Tank(10)},
        end=4,
        time_unit="h",
    )
    figure = scenario.plot(tmp_path / "network.png")
    texts = [text.get_text() for text in figure.axes[0].texts]
    assert sorted(texts) == ["$a^$", "1.5 h", "1.5 h", "1.5 h", "_tower", "river", "well"]
    kinds = [text.get_text() for text in figure.legends[0].get_texts()]
    assert kinds == ["source", "tank", "merge", "consumer"]
    assert (tmp_path / "network.png").read_bytes().startswith(b"\x89PNG")
