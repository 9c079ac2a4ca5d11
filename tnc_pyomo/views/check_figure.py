"""The figure of a cross-check."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.views.blocks import SETTING_COLOURS
from tnc_pyomo.views.check_text import check_title
from tnc_pyomo.views.consumers import Consumers, choice_note, chosen
from tnc_pyomo.views.figures import legend, shortened
from tnc_pyomo.views.words import UnitLabels, labelled, printable

MOST_CONSUMERS = 3


def check_figure(
    summary: dict[str, Any],
    frames: dict[str, tuple[pd.DataFrame, pd.DataFrame]],
    path: Target,
    consumers: Consumers = None,
) -> Figure:
    """A column for each setting. `frames` holds its run by the NLP, and by the formulas."""
    units, first = UnitLabels.of(summary), frames["MS1"][0]
    sizes = {n: first[f"supply:{n}"].abs().mean() for n in summary["settings"]["MS1"]["rmse"]}
    names = chosen(consumers, sizes, MOST_CONSUMERS)
    rows = ["inflow", *(f"supply:{name}" for name in names)]
    with drawing(12, 1 + 2 * len(rows), path) as figure:
        panels = figure.subplots(len(rows), 3, sharex=True, sharey="row")
        for column, (setting, (nlp, formulas)) in zip(panels.T, frames.items(), strict=True):
            gap = max(summary["settings"][setting]["gap"].values())
            column[0].set_title(f"{setting}: gap {gap:.0e}")
            column[-1].set_xlabel(labelled("t", units.time))
            for axes, row in zip(column, rows, strict=True):
                lines = axes.plot(nlp["t"], nlp[row], color=SETTING_COLOURS[setting], linewidth=3)
                lines += axes.plot(nlp["t"], formulas[row], "k--", linewidth=0.9)
                if row != "inflow":
                    demand = nlp[row.replace("supply:", "demand:", 1)]
                    lines += axes.plot(nlp["t"], demand, color="0.7", linewidth=0.7, zorder=1)
                if axes in panels[:, 0]:
                    axes.set_ylabel(labelled(shortened(row, 29), units.flow))
                if axes in panels[:, -1]:
                    legend(axes, list(zip(lines, ["NLP", "formulas", "demand"], strict=False)))
        note = choice_note(consumers, len(names), len(sizes))
        figure.suptitle(f"{printable(check_title(summary))}\n{note}".strip())
    return figure
