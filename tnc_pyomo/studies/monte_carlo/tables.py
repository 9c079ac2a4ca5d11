"""What a study knows beyond its means: the quantile bands over time, and each path's figures."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.studies.monte_carlo.job import StudyRunner
from tnc_pyomo.studies.monte_carlo.tally import LISTED_PATHS, Tally
from tnc_pyomo.studies.monte_carlo.variants import Variants
from tnc_pyomo.views.spreads import QUANTILES, WORST


def bands(runner: StudyRunner, tally: Tally, *, of_consumers: bool = True) -> pd.DataFrame:
    """Columns such as `demand:q05:NODE`, `MS2:q95:NODE`, `inflow:MS2:q50`, `level:MS2:q50:TANK`."""
    scoring, settings, gridded = runner.scoring, runner.job.settings, runner.horizons[0].gridded
    columns = {"t": scoring.times[scoring.shown_times]}
    if of_consumers and tally.sample is not None:
        for c, name in enumerate(np.array(list(gridded.network.demands), object)[scoring.shown]):
            for s, series in enumerate(["demand", *settings]):
                columns |= {f"{series}:{q}:{name}": x for q, x in _quantiles(tally.sample[:, s, c])}
    if tally.courses is not None:
        kinds = [("inflow", ""), *(("level", f":{tank.name}") for tank in gridded.tanks)]
        for c, (kind, name) in enumerate(kinds[: tally.courses.shape[2]]):
            for s, setting in enumerate(settings):
                found = _quantiles(tally.courses[:, s, c])
                columns |= {f"{kind}:{setting}:{q}{name}": x for q, x in found}
    return pd.DataFrame(columns, dtype=float)


def variant_bands(variants: Variants, number: int, tally: Tally) -> tuple[pd.DataFrame, ...]:
    """Those of the inflow and the levels, if it has any."""
    if tally.courses is None:
        return ()
    return (bands(variants.runner(number), tally, of_consumers=False).assign(variant=number),)


def _quantiles(sample: Floats) -> Iterator[tuple[str, Floats]]:
    ordered = np.sort(sample, axis=0)
    return ((f"q{n:02}", ordered[round(n / 100 * (len(sample) - 1))]) for n in QUANTILES)


def table_of(parts: Sequence[pd.DataFrame], *order: str) -> pd.DataFrame:
    """Sorted by these columns of whole numbers, which come first."""
    if not parts:
        return pd.DataFrame(columns=list(order), dtype=int)
    table = pd.concat(parts).astype(dict.fromkeys(order, int))
    table = table.sort_values(list(order), kind="stable", ignore_index=True)
    return table[[*order, *table.columns.drop(list(order))]]


def path_table(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Variants, schedules and settings are given by their numbers."""
    table = table_of(parts, "variant", "schedule", "setting", "path")
    return table[table["path"] < LISTED_PATHS]


def cost_spread(paths: pd.DataFrame, settings: Sequence[str], solved: int) -> dict[str, Any]:
    """Of one case's net cost. It is left out if an earlier version did some of the paths."""
    found = {}
    for number, own in paths.groupby("setting") if "net_cost" in paths else ():
        costs = np.sort(own["net_cost"].dropna().to_numpy())
        if len(costs) >= min(solved, LISTED_PATHS / 2) and len(costs) > 1:
            figures = {f"q{n:02}": np.quantile(costs, n / 100) for n in QUANTILES}
            worst = costs[-math.ceil(WORST * len(costs) - 1e-9) :].mean()
            found[settings[int(str(number))]] = figures | {"worst": worst}
    return found
