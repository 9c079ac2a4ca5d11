"""The scenarios that several families of benchmarks share."""

import networkx as nx

import tnc_pyomo as tnc

CAPACITY, RAMP = 1.25, 1.5
PAPER = tnc.load("paper-stochastic")
ALWAYS_IPOPT = {"print_level": 0}  # with any option set, every problem goes to the solver
ALWAYS_PIQP = {"verbose": False}


def workload(model="paper-stochastic"):
    """With Jacobi demand; `paper-ou` has Ornstein-Uhlenbeck demand, and allows negative flux."""
    return tnc.load(model).replace(source=tnc.Source(capacity=CAPACITY, ramp=RAMP))


def study(scenario, runs=100, **options):
    """normRMSE of each setting and consumer."""
    defaults = {"settings": "MS2", "solver": "ipopt-bundled", "progress": False}
    return tnc.study(scenario, runs, **defaults | options).to_frame()["norm_rmse"].to_numpy()


def tree(consumers):
    """The source, ten junctions behind a trunk, and the consumers spread over them."""
    graph = nx.DiGraph([("source", "hub"), *(("hub", f"j{j}") for j in range(10))])
    graph.add_edges_from((f"j{c % 10}", f"c{c}") for c in range(consumers))
    demands = {
        f"c{c}": tnc.Jacobi(f"0.5 + 0.2*sin(pi*t + {c})", kappa=2, sigma=1.5, initial=0.5)
        for c in range(consumers)
    }
    physics = {"velocity": "12 + sin(2*pi*t)", "damping": 0.4}
    return tnc.Scenario.from_graph(graph, demands, end=2.5, updates=6, **physics)


def limited_tree(consumers):
    """With a capacity and a ramp at the source and a capacity on one arc, which all bind."""
    source = tnc.Source(capacity=0.55 * consumers, ramp=0.2 * consumers)
    return tree(consumers).replace(source=source).replace_arc("j0", capacity=0.05 * consumers)
