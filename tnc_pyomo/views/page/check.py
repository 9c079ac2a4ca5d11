"""The page of a cross-check."""

from typing import Any

import pandas as pd

from tnc_pyomo.views.blocks import GREY, INK, SETTING_COLOURS, Chart, Line, clock
from tnc_pyomo.views.check_text import check_title, gap_table, verdict
from tnc_pyomo.views.page.parts import ZOOMING, Block, KeyFigure, Page, choice
from tnc_pyomo.views.words import UnitLabels, labelled


def check_page(
    summary: dict[str, Any], frames: dict[str, tuple[pd.DataFrame, pd.DataFrame]]
) -> Page:
    """`frames` holds each setting's run by the NLP, and by the formulas."""
    units, first = UnitLabels.of(summary), frames["MS1"][0]
    axis, label = clock(first, units.time), labelled("flow", units.flow)

    def both(column: str) -> list[Line]:
        lines = []
        for setting, (nlp, formulas) in frames.items():
            lines.append(
                Line(f"{setting} by the NLP", nlp[column].to_numpy(), SETTING_COLOURS[setting])
            )
            lines.append(
                Line(f"{setting} by the formulas", formulas[column].to_numpy(), INK, "dashed")
            )
        return lines

    def charts_of(name: str) -> list[Chart]:
        demand = Line("demand", first[f"demand:{name}"].to_numpy(), GREY, "thin")
        return [Chart(f"Consumer {name}", axis, label, [demand, *both(f"supply:{name}")])]

    sections: dict[str, list[Block]] = {
        "Gaps": [gap_table(summary)],
        "Both methods": [
            Chart("Inflow", axis, label, both("inflow")),
            choice("consumer", list(summary["settings"]["MS1"]["rmse"]), charts_of),
            ZOOMING,
        ],
    }
    figures = [
        KeyFigure(f"gap in {setting}", f"{max(each['gap'].values()):.1e}", "of the typical flux")
        for setting, each in summary["settings"].items()
    ]
    footer = f"Solved by {summary['solver']['version']}."
    return Page(check_title(summary), verdict(summary), figures, sections, footer)
