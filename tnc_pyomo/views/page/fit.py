"""The page of a fit."""

from pathlib import Path
from typing import Any

from tnc_pyomo.views.fit_text import fit_table, fit_title
from tnc_pyomo.views.page.parts import Block, KeyFigure, Page, Picture
from tnc_pyomo.views.words import counted


def fit_page(summary: dict[str, Any], figure: Path) -> Page:
    """`figure` is the fit's own, as a PNG file."""
    demands = summary["demands"]
    readings = sum(each["readings"] for each in demands.values())
    answer = (
        f"The demand of {counted(len(demands), 'consumer')} was fitted to "
        f"{counted(readings, 'reading')}."
    )
    sections: dict[str, list[Block]] = {
        "Estimates": [fit_table(summary)],
        "How well they fit": [
            Picture(figure, "The fitted profiles over the readings, and their residuals"),
            "Where the model holds, 19 in 20 autocorrelations stay within the grey band, and the "
            "quantiles follow the diagonal.",
        ],
    }
    figures = [KeyFigure("consumers", len(demands)), KeyFigure("readings", f"{readings:,}")]
    return Page(fit_title(summary), answer, figures, sections)
