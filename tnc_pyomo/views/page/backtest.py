"""The page of a back-test."""

from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.views.backtest_text import backtest_title, best_naive, error_table, flow_unit
from tnc_pyomo.views.blocks import BLUE, GREY, INK, Chart, Line, clock
from tnc_pyomo.views.page.network import network_drawing
from tnc_pyomo.views.page.parts import ZOOMING, Block, KeyFigure, Page, choice
from tnc_pyomo.views.words import amount, counted, labelled

JUDGED = "MS2"


def backtest_page(frame: pd.DataFrame, summary: dict[str, Any]) -> Page:
    rmse, table, axis = summary["rmse"], error_table(summary), clock(frame)
    flow, names = flow_unit(summary), [str(row[0]) for row in table.rows]
    naive = {name: best_naive(rmse, name) for name in names}

    def charts_of(name: str) -> list[Chart]:
        def series(policy: str) -> Any:
            return frame[f"{policy}:{name}"].to_numpy(float)

        lines = [
            Line(f"best naive: {naive[name]}", series(naive[name]), GREY, "thin"),
            Line(JUDGED, series(JUDGED), BLUE),
            Line("measured demand", series("demand"), INK, "thin"),
        ]
        return [Chart(f"Consumer {name}", axis, labelled("flow", flow), lines)]

    ours = np.array([rmse[JUDGED][name] for name in names], float)
    theirs = np.array([rmse[naive[name]][name] for name in names], float)
    error, naive_error = (float(np.sqrt(np.nansum(each**2))) for each in (ours, theirs))
    wins, count = int((ours < theirs).sum()), counted(len(names), "consumer")
    answer = (
        f"The error of {JUDGED} was {amount(error, flow)}, against {amount(naive_error, flow)} "
        f"for the best naive policy. It did better for {wins} of {count}."
    )
    figures = [
        KeyFigure(f"error of {JUDGED}", error, flow),
        KeyFigure("error of the best naive policy", naive_error, flow),
        KeyFigure("their ratio", error / naive_error if naive_error else None),
        KeyFigure("readings scored", f"{sum(summary['samples'].values()):,}"),
    ]
    sections: dict[str, list[Block]] = {
        "Network": [network_drawing(summary)] * ("network" in summary),
        "Consumers": [choice("consumer", names, charts_of), ZOOMING, table],
    }
    footer = (
        "The errors at the top are the root of the sum of the consumers' squared RMSE. "
        "Every row is in series.csv."
    )
    return Page(backtest_title(summary), answer, figures, sections, footer)
