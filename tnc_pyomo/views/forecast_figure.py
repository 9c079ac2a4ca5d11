"""The figure of a forecast."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tnc_pyomo.views.figures import Target, drawing, legend_below, shortened
from tnc_pyomo.views.forecast_text import forecast_title

MOST_CONSUMERS = 8
BAND = 1.6449  # deviations to each side that hold 90% of a normal law


def forecast_figure(
    frame: pd.DataFrame, history: pd.DataFrame, summary: dict[str, Any], path: Target
) -> Figure:
    """A row for each consumer; of many, for the largest."""
    consumers = summary["consumers"]
    by_size = sorted(consumers, key=lambda name: -abs(consumers[name]["mean"]))
    names = [name for name in consumers if name in by_size[:MOST_CONSUMERS]]
    past, future = (each["time"].dt.tz_localize(None).to_numpy() for each in (history, frame))
    with drawing(11, 1.2 + 1.5 * len(names), path) as figure:
        rows = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for name, axes in zip(names, rows, strict=True):
            mean, reach = frame[f"mean:{name}"], BAND * frame[f"sd:{name}"]
            measured = history[f"demand:{name}"]
            low = (
                mean - reach
                if (measured < 0).any()
                else (mean - reach).clip(lower=mean.clip(upper=0))
            )
            axes.plot(past, measured, ".-", color="0.2", ms=2, lw=0.7, label="measured demand")
            axes.plot(future, mean, ".-", color="tab:blue", ms=2, label="mean")
            axes.fill_between(future, low, mean + reach, alpha=0.25, lw=0, label="90% band")
            axes.set(ylabel=shortened(name), xmargin=0.01)
        legend_below(figure, rows[0], 3)
        note = f"; the largest {len(names)} of {len(by_size)}" * (len(by_size) > len(names))
        figure.suptitle(forecast_title(summary) + note)
    return figure
