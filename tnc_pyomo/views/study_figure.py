"""The figure of a study: a row for each of the largest consumers."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.views.blocks import SETTING_COLOURS
from tnc_pyomo.views.figures import legend


def study_figure(
    title: str,
    errors: pd.DataFrame,
    floor: dict[str, Any] | None,
    bands: pd.DataFrame,
    chosen: list[str],
    path: Target,
) -> Figure:
    largest = [c.removeprefix("demand:q50:") for c in bands if c.startswith("demand:q50:")]
    names = chosen or largest or list(errors["consumer"].unique()[:1])
    settings = list(errors["setting"].unique())
    with drawing(6.5 + 3 * len(settings), 1 + 2.6 * len(names), path) as figure:
        ratios = [1.3] + [1] * len(settings)
        rows = figure.subplots(len(names), len(ratios), squeeze=False, width_ratios=ratios)
        for (first, *others), name in zip(rows, names, strict=True):
            _errors(first, errors[errors["consumer"] == name], floor.get(name) if floor else None)
            first.set_ylabel(f"normRMSE\n{name}")
            for axes, setting in zip(others, settings, strict=True):
                axes.sharey(others[0])
                if name not in largest:
                    axes.set_axis_off()
                    continue
                entries = [
                    (_band(axes, bands, "demand", name, "0.45"), "demand"),
                    (_band(axes, bands, setting, name, SETTING_COLOURS[setting]), "supply"),
                ]
                if axes is others[-1]:
                    legend(axes, entries)
        for axes, setting in zip(rows[0, 1:], settings, strict=True):
            axes.set_title(f"{setting}: median, 50% and 90%", fontsize="medium")
        for axes in rows[-1]:
            axes.set_xlabel("updates" if axes is rows[-1, 0] else "t")
        figure.suptitle(title)
    return figure


def _errors(axes: Any, errors: pd.DataFrame, floor: float | None) -> None:
    """Update counts are spaced evenly, as they usually double."""
    counts, entries = sorted(set(errors["updates"])), []
    for shift, (setting, rows) in enumerate(errors.sort_values("updates").groupby("setting")):
        x = rows["updates"].map(counts.index) + 0.06 * (shift - 1)
        margin = (rows["ci95_high"] - rows["norm_rmse"]).fillna(0)
        colour = SETTING_COLOURS[str(setting)]
        drawn = axes.errorbar(x, rows["norm_rmse"], margin, fmt="o-", markersize=3, color=colour)
        entries.append((drawn, str(setting)))
        (exact,) = axes.plot(x, rows["exact"], "kx", markersize=5, zorder=3)
    if errors["exact"].notna().any():
        entries.append((exact, "exact"))
    if floor is not None:
        entries.append((axes.axhline(floor, color="black", linestyle=":"), "MS2's floor"))
    axes.set_xticks(range(len(counts)), map(str, counts), fontsize="small")
    axes.set_xlim(-0.5, len(counts) - 0.5)
    legend(axes, entries)


def _band(axes: Any, bands: pd.DataFrame, series: str, name: str, colour: str) -> Any:
    for low, high in (("05", "95"), ("25", "75")):
        edges = bands[f"{series}:q{low}:{name}"], bands[f"{series}:q{high}:{name}"]
        axes.fill_between(bands["t"], *edges, color=colour, alpha=0.2, linewidth=0)
    return axes.plot(bands["t"], bands[f"{series}:q50:{name}"], color=colour)[0]
