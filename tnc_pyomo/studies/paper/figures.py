"""The paper's figures, and one of its Table 5."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.control.solve import solve
from tnc_pyomo.demand.processes import Jacobi
from tnc_pyomo.profiles.profile import profile
from tnc_pyomo.scenario.checked_parts import Pipe
from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.studies.paper import examples
from tnc_pyomo.transport.passage import Passage
from tnc_pyomo.views.blocks import (
    GREY,
    INK,
    PALETTE,
    SETTING_COLOURS,
    Axis,
    Chart,
    Line,
    Sheet,
    Style,
    listed_axis,
)
from tnc_pyomo.views.series import clock

# Such that all settings show where they coincide.
STYLES: dict[str, Style] = {"MS1": "wide", "MS2": "solid", "MS3": "dotted"}
# Pairs of κ and σ: three that differ in σ, and three in κ. The text gives only some of them.
JACOBI_NUMBERS = ([(2.0, 1.8), (2.0, 0.6), (2.0, 0.2)], [(0.5, 0.6), (2.0, 0.6), (8.0, 0.6)])
WIDTHS, HEIGHT = (5, 5), 2.6


def sheets(reductions: Sequence[dict[str, Any]], seed: int) -> dict[str, Sheet]:
    """By the name of their file. `reductions` holds the rows of Table 5."""
    following, constant = examples.deterministic().values()
    normal, tenfold = examples.ornstein_uhlenbeck().values()
    scenarios = {
        "stochastic": ("Jacobi demand", examples.stochastic()),
        "deterministic": ("Deterministic demand that follows θ", following),
        "deterministic_constant": ("Deterministic demand with κ = 0", constant),
        "ornstein_uhlenbeck": ("Ornstein-Uhlenbeck demand at the printed σ", normal),
        "ornstein_uhlenbeck_tenfold": ("Ornstein-Uhlenbeck demand at ten times σ", tenfold),
    }
    return {name: _example(*each, seed) for name, each in scenarios.items()} | {
        "table5": _reductions(reductions),
        "jacobi_paths": _jacobi_paths(seed),
        "characteristics": _characteristics(),
    }


def _example(title: str, scenario: Scenario, seed: int) -> Sheet:
    """The controls with and without damping, and the damped supplies against demand."""
    frames = {
        damping: {s: solve(variant, s, seed=seed, method="analytic").to_frame() for s in STYLES}
        for damping, variant in examples.dampings(scenario).items()
    }
    first = frames["damped"]["MS1"]
    axis = clock(first)

    def settings(damping: str, column: str) -> list[Line]:
        return [
            Line(s, np.interp(first["t"], run["t"], run[column]), SETTING_COLOURS[s], STYLES[s])
            for s, run in frames[damping].items()
        ]

    inflows = [Chart(f"Inflow, {d}", axis, "inflow", settings(d, "inflow")) for d in frames]
    supplies = []
    for name in scenario.demands:
        demand = Line("demand", first[f"demand:{name}"].to_numpy(), GREY, "thin")
        lines = [*settings("damped", f"supply:{name}"), demand]
        supplies.append(Chart(f"Supply and demand at {name}", axis, "flow", lines))
    return Sheet(title, [inflows, supplies], (), WIDTHS, HEIGHT)


def _reductions(rows: Sequence[dict[str, Any]]) -> Sheet:
    """Table 5 with damping."""
    table = pd.DataFrame(rows).query("damping == 'damped' and updates > 0")
    axis, charts = listed_axis(list(table["updates"].unique()), "updates"), []
    for name, of_consumer in table.groupby("consumer"):
        lines = []
        for setting, part in of_consumer.groupby("setting"):
            keys, colour = (
                ("estimate", "ci95_low", "ci95_high", "printed", "exact"),
                SETTING_COLOURS[setting],
            )
            estimate, low, high, printed, exact = (part[key].to_numpy(float) for key in keys)
            lines.append(Line(f"{setting}, 95%", estimate, colour, bands=[(low, high)]))
            lines.append(Line(f"{setting}, printed", printed, colour, "crosses"))
            if np.isfinite(exact).all():
                lines.append(Line(f"{setting}, exact", exact, INK, "dashed"))
        charts.append(Chart(name, axis, "percent less error than without updates", lines))
    return Sheet("How the error falls with more updates", [charts], (), WIDTHS, 1.3 * HEIGHT)


def _jacobi_paths(seed: int) -> Sheet:
    axis, rows = Axis(np.linspace(0, 10, 2001), "t"), []
    pairs = dict.fromkeys(pair for numbers in JACOBI_NUMBERS for pair in numbers)
    colours = dict(zip(pairs, PALETTE, strict=False))

    def path(theta: str, kappa: float, sigma: float) -> Line:
        demand = Jacobi(theta, kappa, sigma, initial=0.4).sample(axis.values, seed)
        return Line(f"κ = {kappa:g}, σ = {sigma}", demand, colours[kappa, sigma], "thin")

    for theta in ("0.4", "0.4 + 0.25*sin(t)"):
        level = Line("θ", profile("theta", theta)(axis.values), INK, "dashed")
        columns = ([*(path(theta, *pair) for pair in each), level] for each in JACOBI_NUMBERS)
        rows.append([Chart(f"θ = {theta}", axis, "demand", lines) for lines in columns])
    return Sheet("Jacobi paths on one Brownian path", rows, (), WIDTHS, HEIGHT)


def _characteristics() -> Sheet:
    velocity, zero = "8 + 3*sin(pi*t)", profile("zero", 0)
    entries, positions = np.linspace(0, 2.5, 26), np.linspace(0, 1, 41)
    passage = Passage(Pipe(1.0, profile("velocity", velocity), zero, zero), 0.0, entries[-1])
    passing = passage.time_at(entries, positions[:, None])
    axis = Axis(np.unique(passing), "t")
    places = (np.interp(axis.values, times, positions, np.nan, np.nan) for times in passing.T)
    chart = Chart("", axis, "x", [Line("characteristic", each) for each in places])
    return Sheet(f"Characteristics for the velocity {velocity}", [[chart]], (), (8,), HEIGHT)
