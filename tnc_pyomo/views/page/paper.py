"""The page of the paper's tables and figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tnc_pyomo.views.blocks import Table
from tnc_pyomo.views.page.parts import Block, KeyFigure, Page, Picture
from tnc_pyomo.views.words import Estimate

FIGURES = {
    "jacobi_paths": "Paths of the Jacobi process",
    "characteristics": "The characteristics",
    "deterministic": "Deterministic demand that follows θ",
    "deterministic_constant": "Deterministic demand with κ = 0",
    "stochastic": "Jacobi demand",
    "table5": "How the error falls with more updates",
    "ornstein_uhlenbeck": "Ornstein-Uhlenbeck demand at the printed σ",
    "ornstein_uhlenbeck_tenfold": "Ornstein-Uhlenbeck demand at ten times σ",
}


def paper_page(summary: dict[str, Any], titles: Mapping[str, str], folder: Path) -> Page:
    """`titles` are those of the tables, and `folder` holds the figures."""
    sections: dict[str, list[Block]] = {
        "Tables": [_table(titles[name], rows) for name, rows in summary["tables"].items()],
        "Figures": [Picture(folder / f"{name}.png", text) for name, text in FIGURES.items()],
    }
    known = [
        row
        for rows in summary["tables"].values()
        for row in rows
        if "estimate" in row and row.get("exact") is not None and row["ci95_low"] < row["ci95_high"]
    ]
    inside = sum(row["ci95_low"] <= row["exact"] <= row["ci95_high"] for row in known)
    answer = (
        f"Of {len(known)} estimates that have an exact value, {inside} hold it within their 95% "
        "interval. The tables show the paper's printed values beside them."
    )
    figures = [KeyFigure("runs", summary["runs"]), KeyFigure("failed runs", summary["failed"])]
    title = f"The paper's tables, from {summary['runs']} runs of seed {summary['seed']}"
    return Page(title, answer, figures, sections, "± gives the 95% interval.")


def _table(title: str, rows: list[dict[str, Any]]) -> Table:
    def cell(row: dict[str, Any], key: str) -> object:
        if key != "estimate":
            return row[key]
        return Estimate.of({"value": row[key], "ci95": [row["ci95_low"], row["ci95_high"]]})

    header = [key for key in rows[0] if not key.startswith("ci95")]
    return Table(title, header, [[cell(row, key) for key in header] for row in rows])
