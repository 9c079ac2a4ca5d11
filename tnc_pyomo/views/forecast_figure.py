"""The figure of a forecast."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.views.consumers import Consumers, choice_note, chosen
from tnc_pyomo.views.figures import legend_below, shortened
from tnc_pyomo.views.forecast_text import forecast_title

MOST_CONSUMERS = 8
BAND = 1.6449  # deviations to each side that hold 90% of a normal law


def forecast_figure(
    frame: pd.DataFrame,
    history: pd.DataFrame,
    summary: dict[str, Any],
    consumers: Consumers,
    path: Target,
) -> Figure:
    """A row for each consumer; of many, for the largest."""
    sizes = {name: abs(each["mean"]) for name, each in summary["consumers"].items()}
    names = chosen(consumers, sizes, MOST_CONSUMERS)
    past, future = (each["time"].dt.tz_localize(None).to_numpy() for each in (history, frame))
    with drawing(11, 1.2 + 1.5 * len(names), path) as figure:
        rows = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for name, axes in zip(names, rows, strict=True):
            measured, mean = history[f"demand:{name}"], frame[f"mean:{name}"]
            band = band_of(measured, mean, frame[f"sd:{name}"])
            axes.plot(past, measured, ".-", color="0.2", ms=2, lw=0.7, label="measured demand")
            axes.plot(future, mean, ".-", color="tab:blue", ms=2, label="mean")
            axes.fill_between(future, *band, alpha=0.25, lw=0, label="90% band")
            axes.set(ylabel=shortened(name), xmargin=0.01)
        legend_below(figure, rows[0], 3)
        note = choice_note(consumers, len(names), len(sizes))
        figure.suptitle(forecast_title(summary) + (note and f"; {note}"))
    return figure


def band_of(measured: pd.Series, mean: pd.Series, sd: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The edges of the 90% band. It stays above zero if the readings did."""
    low, high = mean - BAND * sd, mean + BAND * sd
    if not (measured < 0).any():
        low = low.clip(lower=mean.clip(upper=0))
    return low, high
