"""The paper's figures, and one of its Table 5."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.control.solve import solve
from tnc_pyomo.core.figures import drawing
from tnc_pyomo.demand.processes import Jacobi
from tnc_pyomo.profiles.profile import profile
from tnc_pyomo.scenario.checked_parts import Pipe
from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.studies.paper import examples
from tnc_pyomo.transport.passage import Passage
from tnc_pyomo.views.blocks import SETTING_COLOURS
from tnc_pyomo.views.figures import legend_below

# Such that all settings show where they coincide.
LINES: dict[str, dict[str, Any]] = {
    "MS1": {"linewidth": 4, "alpha": 0.45},
    "MS2": {"linewidth": 1.8},
    "MS3": {"linewidth": 1.8, "dashes": (1.5, 1.5)},
}


def jacobi_paths(seed: int, path: Path) -> None:
    """How σ and κ act on one Brownian path. The text gives only some of the paper's values."""
    times = np.linspace(0, 10, 2001)
    columns = [[(2.0, 1.8), (2.0, 0.6), (2.0, 0.2)], [(0.5, 0.6), (2.0, 0.6), (8.0, 0.6)]]
    with drawing(10, 6.5, path) as figure:
        grid = figure.subplots(2, 2, sharex=True, sharey=True)
        for row, theta in zip(grid, ("0.4", "0.4 + 0.25*sin(t)"), strict=True):
            for axes, numbers in zip(row, columns, strict=True):
                for kappa, sigma in numbers:
                    demand = Jacobi(theta, kappa, sigma, initial=0.4).sample(times, seed)
                    axes.plot(times, demand, linewidth=0.7, label=f"κ = {kappa:g}, σ = {sigma}")
                axes.plot(times, profile("theta", theta)(times), "k--", label="θ")
                axes.set_title(f"θ = {theta}", loc="left")
            row[0].set_ylabel("demand")
        for axes in grid[-1]:
            axes.set_xlabel("t")
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, frameon=False)
        figure.suptitle("Jacobi paths on one Brownian path")


def characteristics(path: Path) -> None:
    velocity, zero = "8 + 3*sin(pi*t)", profile("zero", 0)
    entries, positions = np.linspace(0, 2.5, 26), np.linspace(0, 1, 41)
    passage = Passage(Pipe(1.0, profile("velocity", velocity), zero, zero), 0.0, entries[-1])
    with drawing(8, 3.2, path) as figure:
        axes = figure.subplots()
        axes.plot(passage.time_at(entries, positions[:, None]), positions, color="tab:blue")
        axes.set(xlabel="t", ylabel="x", title=f"Characteristics for the velocity {velocity}")


def example(scenario: Scenario, title: str, seed: int, path: Path) -> None:
    """The controls with and without damping, and the damped supplies against demand."""
    frames = {
        damping: {
            setting: solve(variant, setting, seed=seed, method="analytic").to_frame()
            for setting in LINES
        }
        for damping, variant in examples.dampings(scenario).items()
    }
    with drawing(10, 6, path) as figure:
        above, below = figure.subplots(2, 2, sharex=True, sharey="row")
        for axes, (damping, by_setting) in zip(above, frames.items(), strict=True):
            _settings(axes, by_setting, "inflow")
            axes.set_title(f"inflow, {damping}", loc="left")
        frame = frames["damped"]["MS1"]
        for axes, name in zip(below, scenario.demands, strict=True):
            demand = frame[f"demand:{name}"]
            axes.plot(frame["t"], demand, color="0.4", linewidth=0.7, label="demand", zorder=3)
            _settings(axes, frames["damped"], f"supply:{name}")
            axes.set_title(f"supply and demand at {name}", loc="left")
            axes.set_xlabel("t")
        legend_below(figure, below[0], 5)
        figure.suptitle(title)


def reductions(rows: Sequence[dict[str, Any]], path: Path) -> None:
    """Table 5 with damping."""
    table = pd.DataFrame(rows).query("damping == 'damped' and updates > 0")
    with drawing(10, 4.2, path) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (name, of_consumer) in zip(panels, table.groupby("consumer"), strict=True):
            for setting, part in of_consumer.groupby("setting"):
                updates, colour = part["updates"], SETTING_COLOURS[setting]
                interval = (part["ci95_low"], part["ci95_high"])
                axes.fill_between(updates, *interval, color=colour, alpha=0.2, linewidth=0)
                axes.plot(updates, part["estimate"], color=colour, label=f"{setting}, 95%")
                axes.plot(updates, part["printed"], "o", color=colour, label=f"{setting}, printed")
                if part["exact"].notna().all():
                    axes.plot(updates, part["exact"], "k--", label=f"{setting}, exact")
            axes.set(xscale="log", xlabel="updates")
            axes.set_xticks(updates, map(str, updates))
            axes.minorticks_off()
            axes.set_title(name, loc="left")
        panels[0].set_ylabel("percent less error than without updates")
        legend_below(figure, panels[0], 5)


def _settings(axes: Any, frames: dict[str, pd.DataFrame], column: str) -> None:
    for setting, frame in frames.items():
        colour = SETTING_COLOURS[setting]
        axes.plot(frame["t"], frame[column], label=setting, color=colour, **LINES[setting])
