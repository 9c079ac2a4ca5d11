"""The paper's examples, as variants of the shipped models."""

import dataclasses
from typing import Any

from tnc_pyomo.core.shipped_files import shipped_folder
from tnc_pyomo.demand.processes import Deterministic
from tnc_pyomo.scenario.file import load
from tnc_pyomo.scenario.scenario import Scenario


def stochastic() -> Scenario:
    return _shipped("paper-stochastic")


def deterministic() -> dict[str, Scenario]:
    """Both readings of Table 1: demand follows θ, or κ = 0 holds it at its initial value."""
    following = _shipped("paper-deterministic")
    held = {"v2": Deterministic(0.4), "v3": Deterministic(0.6)}
    return {"follows theta": following, "constant": following.replace(demands=held)}


def ornstein_uhlenbeck() -> dict[str, Scenario]:
    """At the printed σ, and at ten times it, where demand does turn negative."""
    printed = tenfold = _shipped("paper-ou")
    demands: dict[str, Any] = dict(printed.demands)
    for name, process in demands.items():
        tenfold = tenfold.replace_demand(name, sigma=10 * process.sigma)
    return {"printed": printed, "tenfold": tenfold}


def dampings(scenario: Scenario) -> dict[str, Scenario]:
    arcs = [dataclasses.replace(arc, damping=0.0) for arc in scenario.arcs]
    return {"undamped": scenario.replace(arcs=arcs), "damped": scenario}


def _shipped(name: str) -> Scenario:
    """By its path, because a file of that name in the working folder would come first."""
    return load(shipped_folder("models") / f"{name}.toml")
