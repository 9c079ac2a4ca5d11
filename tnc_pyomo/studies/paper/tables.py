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
from tnc_pyomo.studies.paper import examples, printed
from tnc_pyomo.studies.replay import simulate

Row = dict[str, Any]
Summary = dict[str, Any]

PATHS_AT_ONCE = 500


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
                row["printed"] = printed.DETERMINISTIC[name]
                for key, frames in (("planned", planned), ("simulated", simulated)):
                    missed = [(demand - frame[f"supply:{name}"])[scored] for frame in frames]
                    row[key] = max(float(each.abs().mean()) for each in missed)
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
        for setting, by_consumer in printed.TABLE_5.items():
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
        edges = np.linspace(*network.schedule.span, 1001)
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
