"""The diagnostic figure of a fit."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.core.times import SECONDS
from tnc_pyomo.demand.fit.estimate import Estimate
from tnc_pyomo.views.consumers import Consumers, choice_note, chosen
from tnc_pyomo.views.figures import legend_below, shortened
from tnc_pyomo.views.fit_text import fit_title

MOST_CONSUMERS = 8
MOST_POINTS = 6_000
LAGS = 50
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def fit_figure(
    estimates: dict[str, Estimate],
    summary: dict[str, Any],
    path: Target,
    consumers: Consumers = None,
) -> Figure:
    """A row for each consumer; of many, for the largest."""
    sizes = {name: np.abs(estimate.mean).mean() for name, estimate in estimates.items()}
    names = chosen(consumers, sizes, MOST_CONSUMERS)
    with drawing(11, 1.1 + 1.8 * len(names), path) as figure:
        rows = figure.subplots(len(names), 3, width_ratios=[3, 1, 1], squeeze=False)
        for name, (profile, memory, shape) in zip(names, rows, strict=True):
            _profile(profile, estimates[name], summary["time_unit"])
            profile.set_ylabel(shortened(name))
            _autocorrelation(memory, estimates[name].noise.residuals)
            _quantiles(shape, estimates[name].noise.residuals)
        titles = ("readings over one period", "residual autocorrelation", "residual quantiles")
        for axes, title in zip(rows[0], titles, strict=True):
            axes.set_title(title, fontsize="medium")
        rows[-1, 1].set_xlabel("lag, in readings")
        rows[-1, 2].set_xlabel("normal quantiles")
        legend_below(figure, rows[0, 0], 4)
        note = choice_note(consumers, len(names), len(sizes))
        figure.suptitle("; ".join(filter(None, [fit_title(summary), note])))
    return figure


def _profile(axes: Any, estimate: Estimate, unit: str | None) -> None:
    """Under a constant θ there is no period, and the readings stand in their order."""
    within, values = estimate.readings
    if estimate.period is None:
        within = np.arange(len(values), dtype=float)
        axes.set_xlabel("no period: all readings in order")
    times = np.append(estimate.times, estimate.period or len(values))
    curves = (estimate.theta, estimate.theta_errors, estimate.mean)
    theta, errors, mean = (np.append(each, each[0]) for each in curves)
    some = np.random.default_rng(0).permutation(len(values))[:MOST_POINTS]
    axes.plot(within[some], values[some], ".", color="0.7", markersize=2, label="readings")
    band = (times, theta - 2 * errors, theta + 2 * errors)
    axes.fill_between(*band, color="tab:orange", alpha=0.3, linewidth=0, zorder=2)
    axes.plot(times, theta, color="tab:orange", linewidth=0.7, label="θ ± 2 standard errors")
    axes.plot(times, mean, color="tab:blue", label="mean")
    # Under a slow κ, θ swings so far that showing all of it would flatten the readings.
    (lower, upper), room = axes.get_ylim(), np.ptp(values) / 2 or np.inf
    shown = (max(lower, values.min() - room), min(upper, values.max() + room))
    axes.set(xlim=times[[0, -1]], ylim=shown)
    if estimate.noise.bounds:
        style = {"color": "tab:red", "linestyle": "--", "linewidth": 1, "label": "bounds"}
        axes.hlines(estimate.noise.bounds, *times[[0, -1]], **style)
    days = unit and estimate.period and round(estimate.period * SECONDS[unit] / SECONDS["d"], 9)
    if days in (1, 7):
        labels = WEEKDAYS if days == 7 else [f"{hour:02}:00" for hour in range(0, 24, 3)]
        axes.set_xticks(times[-1] * np.arange(len(labels)) / len(labels), labels, ha="left")


def _autocorrelation(axes: Any, residuals: Floats) -> None:
    """If the model holds, 19 in 20 stay within the band."""
    centred = residuals - residuals.mean()
    lags = np.arange(1, min(LAGS, len(centred) // 2) + 1)
    products = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    band = 1.96 / np.sqrt(len(centred))
    axes.axhspan(-band, band, color="0.85")
    axes.vlines(lags, 0, products / (centred @ centred or 1.0), color="tab:blue")
    axes.set_ylim(min(axes.get_ylim()[0], -0.3), max(axes.get_ylim()[1], 0.3))


def _quantiles(axes: Any, residuals: Floats) -> None:
    count = min(len(residuals), 500)
    levels = (np.arange(count) + 0.5) / count
    axes.axline((0, 0), slope=1, color="0.6", linewidth=1)
    axes.plot(special.ndtri(levels), np.quantile(residuals, levels), ".", markersize=3)
