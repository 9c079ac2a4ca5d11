"""The figure of a back-test."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.views.backtest_text import backtest_title, best_naive
from tnc_pyomo.views.consumers import Consumers, choice_note, chosen
from tnc_pyomo.views.figures import SETTING_COLOURS, legend_below, shortened

MOST_CONSUMERS = 8
SHOWN_SAMPLES = 96
NAIVE_COLOUR = "0.65"


def backtest_figure(
    frame: pd.DataFrame, summary: dict[str, Any], path: Target, consumers: Consumers = None
) -> Figure:
    """A row for each consumer; of many, for the largest."""
    rmse = summary["rmse"]
    sizes = {name: frame[f"demand:{name}"].abs().mean() for name in summary["samples"]}
    names = chosen(consumers, sizes, MOST_CONSUMERS)
    with drawing(11, 1.2 + 1.6 * len(names), path) as figure:
        rows = figure.subplots(len(names), 2, width_ratios=[3, 1], squeeze=False)
        for name, (course, errors) in zip(names, rows, strict=True):
            _course(course, frame, name, best_naive(rmse, name))
            _errors(errors, {policy: each[name] for policy, each in rmse.items()})
        rows[0, 0].set_title("the last samples", fontsize="medium")
        rows[0, 1].set_title("RMSE over all samples", fontsize="medium")
        legend_below(figure, rows[0, 0], 3)
        note = choice_note(consumers, len(names), len(sizes))
        figure.suptitle("; ".join(filter(None, [backtest_title(summary), note])))
    return figure


def _course(axes: Any, frame: pd.DataFrame, name: str, naive: str) -> None:
    shown = frame.loc[: frame[f"demand:{name}"].last_valid_index()].tail(SHOWN_SAMPLES)
    times = list(pd.DatetimeIndex(shown["time"]).to_pydatetime())
    axes.plot(times, shown[f"{naive}:{name}"], color=NAIVE_COLOUR, label="best naive policy")
    axes.plot(times, shown[f"MS2:{name}"], color=SETTING_COLOURS["MS2"], label="MS2")
    axes.plot(times, shown[f"demand:{name}"], "k.", markersize=4, label="measured demand")
    axes.set_xlim(times[0], times[-1])
    axes.set_ylabel(shortened(name))


def _errors(axes: Any, errors: dict[str, float]) -> None:
    colours = [SETTING_COLOURS.get(policy, NAIVE_COLOUR) for policy in errors]
    bars = axes.barh(list(errors), list(errors.values()), color=colours)
    axes.bar_label(bars, fmt="%.3g", padding=2, fontsize="small")
    axes.tick_params(labelsize="small")
    axes.set(xticks=[], xmargin=0.2)
    axes.spines["bottom"].set_visible(False)
    axes.invert_yaxis()
    axes.grid(False)
