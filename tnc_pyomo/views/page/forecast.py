"""The page of a forecast."""

from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.views.blocks import BLUE, INK, Chart, Line, clock
from tnc_pyomo.views.forecast_figure import band_of
from tnc_pyomo.views.forecast_text import forecast_table, forecast_title
from tnc_pyomo.views.page.parts import ZOOMING, Block, KeyFigure, Page, choice
from tnc_pyomo.views.words import amount, counted, labelled, units_in


def forecast_page(frame: pd.DataFrame, history: pd.DataFrame, summary: dict[str, Any]) -> Page:
    consumers, table = summary["consumers"], forecast_table(summary)
    axis = clock(pd.concat([history[["time"]], frame[["time"]]]))

    def past(values: pd.Series) -> Any:
        return np.append(values, np.full(len(frame), np.nan))

    def future(values: pd.Series) -> Any:
        return np.append(np.full(len(history), np.nan), values)

    def chart(title: str, unit: str, measured: pd.Series, mean: pd.Series, *bands: Any) -> Chart:
        lines = [
            Line("measured", past(measured), INK, "thin"),
            Line("forecast", future(mean), BLUE, bands=[(future(a), future(b)) for a, b in bands]),
        ]
        note = "nine readings in ten should fall within the band" * bool(bands)
        return Chart(title, axis, labelled("flow", unit), lines, note)

    def charts_of(name: str) -> list[Chart]:
        measured, mean = history[f"demand:{name}"], frame[f"mean:{name}"]
        band = band_of(measured, mean, frame[f"sd:{name}"])
        return [chart(f"Consumer {name}", units_in([name]).pop(), measured, mean, band)]

    # Meters that name different units cannot be added, so the answer is about the first.
    names = [str(row[0]) for row in table.rows]
    added = names if len(units_in(names)) == 1 else names[:1]
    unit = units_in(added).pop()
    total = frame[[f"mean:{name}" for name in added]].sum(axis=1)
    measured = history[[f"demand:{name}" for name in added]].sum(axis=1, skipna=False)
    sections: dict[str, list[Block]] = {
        "Consumers": [choice("consumer", names, charts_of), ZOOMING, table],
        "All together": [chart("The sum", unit, measured, total)] * (len(added) > 1),
    }
    peak = frame["time"].iloc[int(total.argmax())]
    who = f"the {len(added):,} consumers together" if added[1:] else added[0]
    answer = (
        f"The forecast for {who} is a mean flow of {amount(total.mean(), unit)}, with a peak of "
        f"{amount(total.max(), unit)} on {peak:%Y-%m-%d} at {peak:%H:%M}."
    )
    volume = sum(consumers[name]["volume"] for name in added)
    held_back = sum(each["held_back"] for each in consumers.values())
    readings = counted(sum(each["readings"] for each in consumers.values()), "reading")
    figures = [
        KeyFigure("mean flow", total.mean(), unit),
        KeyFigure("peak flow", total.max(), unit),
        KeyFigure("volume", volume, f"{unit or 'flow'} × h"),
        KeyFigure("held back as doubtful", held_back, f"of {readings}"),
    ]
    return Page(forecast_title(summary), answer, figures, sections, "Every row is in series.csv.")
