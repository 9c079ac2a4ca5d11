"""Every comparison in one go, or only those named: `python benchmarks/run.py peers scaling`."""

import functools
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
from measuring import (
    allocated,
    in_new_process,
    peak_resident,
    ratio,
    report,
    same,
    time_inside,
    timed,
)
from peers import CasadiLoop, PyomoRebuilt, workload
from threadpoolctl import threadpool_limits

import tnc_pyomo as tnc
from tnc_pyomo.solving.ipopt_bundled import BundledIpopt
from tnc_pyomo.solving.problem import ModelReader
from tnc_pyomo.solving.reduction import Reduction

RUNS = 100
PAPER = tnc.load("paper-stochastic")


def study(scenario, runs=RUNS, **options):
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


def peers():
    run = tnc.solve(workload(), "MS2")
    assert all(limit["binds"] for limit in run.summary["limits"].values())
    with time_inside(BundledIpopt, "solve") as inside:
        clocked, errors = timed(lambda: study(workload()))
    ours = min(clocked, timed(lambda: study(workload()))[0])
    seconds = {}
    for peer in (PyomoRebuilt, CasadiLoop):
        seconds[peer], (their_errors, inflow) = timed(lambda peer=peer: peer().study(RUNS), 2)
        same(inflow, run.to_frame()["inflow"], 1e-4)
        same(their_errors, errors, 5e-4)  # they interpolate across the jumps
    ratio("IPOPT study / Pyomo rebuilt for every window", ours, seconds[PyomoRebuilt], 0.5)
    ratio("`ipopt-bundled` study / CasADi loop", ours, seconds[CasadiLoop], 1.0)
    fast, fast_errors = timed(lambda: study(workload(), solver="piqp"), 2)
    same(fast_errors, errors, 1e-6)
    ratio("`piqp` study / CasADi loop", fast, seconds[CasadiLoop], 0.2)
    ratio("Share of the IPOPT study outside the solver", clocked - sum(inside), clocked, 0.15)


def workers():
    one, errors = timed(lambda: study(workload()), 2)
    two, their_errors = timed(lambda: study(workload(), workers=2), 2)
    same(their_errors, errors, 0)
    ratio("Two workers / one", two, one, 0.6)


def without_limits():
    def checked(scenario, **options):
        seconds, errors = timed(lambda: study(scenario, **options), 2)
        same(errors, study(scenario, method="analytic", **options), 1e-6)
        return seconds

    ms2 = checked(PAPER)
    ratio("MS3 / MS2, without limits", checked(PAPER, settings="MS3"), ms2, 1.5)
    ratio("60 updates / 6, without limits", checked(PAPER.replace(updates=60)), ms2, 3)


def analytic():
    settings = ["MS1", "MS2", "MS3"]
    ours, errors = timed(lambda: study(PAPER, 500, method="analytic", settings=settings), 5)
    same(errors[:4], [0.3658, 0.3462, 0.3151, 0.2551], 0.02)
    normals, _ = timed(lambda: np.random.default_rng(0).standard_normal(25_000_000), 5)
    ratio("500-path analytic study / drawing its normals", ours, normals, 2.5)


def scaling():
    def formulas(scenario, step):
        tnc.solve(scenario, method="analytic", step=step)

    def compiled(scenario, step):
        Reduction(ModelReader(tnc.build_model(scenario, step=step)).problem)

    hundred, thousand = tree(100), tree(1000)
    for label, work, small, large in (
        ("Analytic run, 1,000 consumers / 100", formulas, (hundred, 2.5e-3), (thousand, 2.5e-3)),
        ("Analytic run, 10,000 steps / 1,000", formulas, (hundred, 2.5e-3), (hundred, 2.5e-4)),
        ("Compiling, 1,000 consumers / 100", compiled, (hundred, 0.025), (thousand, 0.025)),
        ("Compiling, 20,000 steps / 2,000", compiled, (workload(), 1.25e-3), (workload(), 1.25e-4)),
    ):
        large, small = functools.partial(work, *large), functools.partial(work, *small)
        ratio(f"{label}: time", timed(large, 2)[0], timed(small, 3)[0], 12)
        ratio(f"{label}: memory", allocated(large), allocated(small), 12, "MB")


def start_up():
    def seconds(*command):
        return timed(lambda: subprocess.run(command, check=True, capture_output=True), 5)[0]

    script = Path(sys.executable).with_name("tnc-pyomo")
    pyomo = seconds(sys.executable, "-c", "import pyomo.environ")
    ratio("`tnc-pyomo --help` / importing Pyomo", seconds(script, "--help"), pyomo, 1)
    report("`tnc-pyomo run paper-stochastic`, s", seconds(script, "run", "paper-stochastic"), 5)
    report("The same run, MB", in_new_process(lambda: tnc.solve(PAPER))[1], 500)


def full_size():
    for setting in ("MS2", "MS3"):
        for label, scenario in (("", PAPER), (" with limits", workload())):
            seconds, _ = timed(functools.partial(study, scenario, settings=setting, dx=5e-3))
            report(f"100 paths of {setting}{label} at Δx = 5e-3 (7,500 steps), s", seconds, 180)
    limited = tree(100).replace(source=tnc.Source(capacity=55, ramp=20))
    limited = limited.replace_arc("j0", capacity=5)
    seconds, memory, run = in_new_process(lambda: tnc.solve(limited, step=0.0125))
    assert all(limit["binds"] for limit in run.summary["limits"].values())
    report("Constrained MS3 run, 100 consumers, 200 steps, s", seconds, 60)
    report("The same run, MB", memory, 2000)


def memory():
    def solves(count):
        study(workload(), count // 6, step=0.05)
        return peak_resident()

    many, few = (in_new_process(functools.partial(solves, n))[2] for n in (10_000, 1_000))
    ratio("Memory after 10,000 solves / 1,000", many, few, 1.1, "MB")
    settings = ["MS1", "MS2", "MS3"]
    seconds, peak, _ = in_new_process(
        lambda: study(PAPER, 50_000, method="analytic", settings=settings)
    )
    report("50,000 analytic paths, MB", peak, 1000, f"{seconds:.0f} s")


if __name__ == "__main__":
    ALL = (peers, workers, without_limits, analytic, scaling, start_up, full_size, memory)
    by_name = {each.__name__: each for each in ALL}
    if unknown := set(sys.argv[1:]) - by_name.keys():
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(by_name)}")
    study(workload(), 2, step=0.1)  # so that no side pays for imports
    print("| Measure | Result | Target | From |\n|---|---|---|---|")
    with threadpool_limits(1):
        for name in sys.argv[1:] or by_name:
            by_name[name]()
