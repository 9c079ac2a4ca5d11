"""The rows of each table: what the paper prints, what we estimate, and what is exact."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from tnc_pyomo.control.solve import solve
from tnc_pyomo.demand.paths import sample_paths
from tnc_pyomo.scenario.options import SETTINGS
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.studies.paper import examples
from tnc_pyomo.studies.replay import simulate
from tnc_pyomo.views.blocks import Summary
from tnc_pyomo.views.words import denoised

# The figures that the paper prints. Its damped and undamped errors are the same.
DETERMINISTIC = {"v2": 0.795e-4, "v3": 0.155e-4}

TABLE_3 = {
    "MS1": {"v2": 0.3635, "v3": 0.3561},
    "MS2": {"v2": 0.3175, "v3": 0.2612},
    "MS3": {"v2": 0.3016, "v3": 0.2525},
}

TABLE_4 = {
    "MS1": {"v2": 0.3579, "v3": 0.3488},
    "MS2": {"v2": 0.3155, "v3": 0.2614},
    "MS3": {"v2": 0.2928, "v3": 0.2517},
}

UPDATES = (0, 1, 2, 3, 6, 12, 24, 48, 96, 192, 384)

# For each number of updates, the reduction in percent of the error in Table 4's MS1.
TABLE_5 = {
    "MS2": {
        "v2": (0.0, 2.71, 4.86, 6.68, 11.85, 17.83, 22.10, 24.98, 26.71, 27.71, 28.25),
        "v3": (0.0, 7.45, 12.79, 17.09, 25.06, 31.22, 36.87, 40.02, 41.89, 42.98, 43.46),
    },
    "MS3": {
        "v2": (0.0, 3.16, 5.81, 8.19, 14.47, 22.24, 28.28, 32.33, 34.81, 36.18, 36.94),
        "v3": (0.0, 8.20, 14.28, 18.98, 27.78, 34.86, 41.08, 44.47, 46.39, 47.50, 48.02),
    },
}
Row = dict[str, Any]

PATHS_AT_ONCE, SAMPLED_TIMES = 500, 1_000


def deterministic_errors() -> Iterator[Row]:
    """The largest normRMSE of the three settings by IPOPT, as planned and in the simulator."""
    for reading, example in examples.deterministic().items():
        for damping, scenario in examples.dampings(example).items():
            runs = [solve(scenario, setting) for setting in SETTINGS]
            planned = [run.to_frame() for run in runs]
            simulated = [simulate(scenario, run).to_frame() for run in runs]
            for name, errors in runs[0].summary["errors"].items():
                scored = planned[0]["t"] >= errors["first_arrival"]
                demand = planned[0][f"demand:{name}"]
                row: Row = {"demand": reading, "damping": damping, "consumer": name}
                row["printed"] = DETERMINISTIC[name]
                for key, frames in (("planned", planned), ("simulated", simulated)):
                    missed = [(demand - frame[f"supply:{name}"])[scored] for frame in frames]
                    worst = max(float(each.abs().mean()) for each in missed)
                    row[key] = denoised(worst, demand.mean())
                yield row | {"exact": 0.0}


def errors(
    variant: str, studies: Mapping[str, Summary], values: Mapping[str, Mapping[str, float]]
) -> Iterator[Row]:
    """The normRMSE of studies that differ in `variant`, beside the printed `values`."""
    for label, summary in studies.items():
        for setting, entries in summary["norm_rmse"].items():
            for name, entry in entries.items():
                yield {
                    variant: label,
                    "setting": setting,
                    "consumer": name,
                    "printed": values.get(setting, {}).get(name),
                    **_estimate(entry["value"], _margin(entry)),
                    "exact": entry.get("exact"),
                }


def reductions(studies: Mapping[str, Summary]) -> Iterator[Row]:
    """Table 5: by how many percent the error falls below that without updates."""
    for damping, summary in studies.items():
        for setting, by_consumer in TABLE_5.items():
            for name, values in by_consumer.items():
                for schedule, value in zip(summary["sweep"], values, strict=True):
                    without, entry = (schedule["norm_rmse"][s][name] for s in ("MS1", setting))
                    gain = schedule["differences"][f"MS1-{setting}"][name]
                    exact = entry.get("exact")
                    yield {
                        "damping": damping,
                        "setting": setting,
                        "consumer": name,
                        "updates": schedule["updates"],
                        "printed": value,
                        **_reduction(without, entry, gain),
                        "exact": exact and 100 * (1 - exact / without["exact"]),
                    }


def negative_demand(scenarios: Mapping[str, Scenario], runs: int, seed: int) -> Iterator[Row]:
    """The percentage of the time that Ornstein-Uhlenbeck demand spends below zero."""
    for sigma, scenario in scenarios.items():
        network = network_of(scenario)
        edges = np.linspace(*network.schedule.span, SAMPLED_TIMES + 1)
        times, shares = (edges[1:] + edges[:-1]) / 2, []
        for first in range(0, runs, PATHS_AT_ONCE):
            paths = range(first, min(first + PATHS_AT_ONCE, runs))
            demand = sample_paths(network.demands, network.schedule.span, times, seed, paths)
            shares.append(100 * (demand < 0).mean(axis=-1))
        by_consumer = np.vstack(shares).T
        for (name, process), share in zip(network.demands.items(), by_consumer, strict=True):
            margin = special.stdtrit(runs - 1, 0.975) * share.std(ddof=1) / math.sqrt(runs)
            below = special.ndtr(-process.mean(times) / np.sqrt(process.variance(times)))
            yield {
                "sigma": sigma,
                "consumer": name,
                **_estimate(float(share.mean()), float(margin)),
                "exact": 100 * float(below.mean()),
            }


def _reduction(without: Row, entry: Row, gain: Row) -> Row:
    """1 − b/a, by the delta method. The interval of a − b holds the covariance of a and b."""
    a, b, difference = (_margin(each) ** 2 for each in (without, entry, gain))
    ratio = entry["value"] / without["value"]
    square = b - ratio * (a + b - difference) + ratio**2 * a
    return _estimate(100 * (1 - ratio), 100 * math.sqrt(max(square, 0)) / without["value"])


def _margin(entry: Row) -> float:
    return entry["ci95"][1] - entry["value"]


def _estimate(value: float, margin: float) -> Row:
    return {"estimate": value, "ci95_low": value - margin, "ci95_high": value + margin}
