"""Runs everything that the paper reports, in turn."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tnc_pyomo.core.stored import make_folder
from tnc_pyomo.core.values import whole
from tnc_pyomo.core.version import __version__
from tnc_pyomo.results.result import PAGE, write_files
from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.studies.monte_carlo.study import study
from tnc_pyomo.studies.paper import examples, figures, tables
from tnc_pyomo.views.blocks import Block, Chart, KeyFigure, Page, Sheet, Table, choice
from tnc_pyomo.views.terminal import paragraphs, table
from tnc_pyomo.views.words import Written

FORMAT = 1

# The title of each table, and the format of its numbers.
LAYOUT = {
    "deterministic": ("Deterministic example: normRMSE by IPOPT, the worst of MS1 to MS3", ".2e"),
    "table3": ("Table 3: normRMSE by IPOPT", ".4f"),
    "table4": ("Table 4: normRMSE by the formulas", ".4f"),
    "table5": ("Table 5: percent less normRMSE than without updates", ".2f"),
    "ornstein_uhlenbeck": ("Ornstein-Uhlenbeck demand, damped: normRMSE by the formulas", ".4f"),
    "negative_demand": ("Ornstein-Uhlenbeck demand: percent of the time below zero", ".3g"),
}


@dataclass(frozen=True)
class Comparison:
    """`summary["tables"]` holds the rows of each table in `LAYOUT`."""

    summary: dict[str, Any]

    def save(self, folder: Path) -> None:
        frames = {
            f"{name}.csv": pd.DataFrame(rows) for name, rows in self.summary["tables"].items()
        }
        write_files(folder, {**frames, "paper.json": self.summary})

    def page(self, sheets: Iterable[Sheet]) -> Page:
        summary = self.summary
        charts = {
            sheet.title: [each for row in sheet.rows for each in row if isinstance(each, Chart)]
            for sheet in sheets
        }
        sections: dict[str, list[Block]] = {
            "Tables": [*self._tables()],
            "Figures": [choice("figure", list(charts), charts.__getitem__)],
        }
        rows = (row for each in summary["tables"].values() for row in each if "estimate" in row)
        known = [r for r in rows if r.get("exact") is not None and r["ci95_low"] < r["ci95_high"]]
        inside = sum(row["ci95_low"] <= row["exact"] <= row["ci95_high"] for row in known)
        answer = (
            f"Of {len(known)} estimates that have an exact value, {inside} hold it within their "
            "95% interval. The tables show the paper's printed values beside them."
        )
        figures = [KeyFigure("runs", summary["runs"]), KeyFigure("failed runs", summary["failed"])]
        title = f"The paper's tables, from {summary['runs']} runs of seed {summary['seed']}"
        return Page(title, answer, figures, sections, "± gives the 95% interval.")

    def __str__(self) -> str:
        summary = self.summary
        floors = ", ".join(f"{value:.4f} at {n}" for n, value in summary["error_floor"].items())
        return paragraphs(
            f"{summary['runs']} runs of seed {summary['seed']}; ± is the 95% interval",
            *(f"{each.title}\n{table(each)}" for each in self._tables()),
            f"MS2 with continuous updates has the exact normRMSE {floors}",
        )

    def _tables(self) -> Iterator[Table]:
        for name, rows in self.summary["tables"].items():
            title, digits = LAYOUT[name]
            header = [key for key in rows[0] if not key.startswith("ci95")]
            yield Table(title, header, [[_cell(row, k, digits) for k in header] for row in rows])


def _cell(row: dict[str, Any], key: str, digits: str) -> object:
    if not isinstance(value := row[key], float):
        return value
    margin = f" ± {row['ci95_high'] - value:z{digits}}" if key == "estimate" else ""
    return Written.of(value, f"{value:z{digits}}{margin}")


def reproduce(out: Path | None, runs: int, seed: int, workers: int) -> Comparison:
    """All studies run on the same Brownian paths. Figures are drawn only if there is an `out`."""
    whole("runs", runs, 2)  # an interval takes two
    folder = None if out is None else make_folder(out)

    def studies(what: str, scenarios: Mapping[str, Scenario], **options: Any) -> dict[str, Any]:
        summaries = {}
        for label, scenario in scenarios.items():
            _announce(f"{what}, {label}")
            summaries[label] = study(scenario, runs, seed=seed, workers=workers, **options).summary
        return summaries

    jacobi, normal = examples.dampings(examples.stochastic()), examples.ornstein_uhlenbeck()
    by_solver = studies("Table 3", jacobi)
    by_formulas = studies("Tables 4 and 5", jacobi, method="analytic", sweep=tables.UPDATES)
    of_normal = studies("Ornstein-Uhlenbeck", normal, method="analytic")
    _announce("Deterministic example")
    rows = {
        "deterministic": list(tables.deterministic_errors()),
        "table3": list(tables.errors("damping", by_solver, tables.TABLE_3)),
        "table4": list(tables.errors("damping", by_formulas, tables.TABLE_4)),
        "table5": list(tables.reductions(by_formulas)),
        "ornstein_uhlenbeck": list(tables.errors("sigma", of_normal, {})),
        "negative_demand": list(tables.negative_demand(normal, runs, seed)),
    }
    comparison = Comparison(
        {
            "kind": "paper",
            "format": FORMAT,
            "version": __version__,
            "runs": runs,
            "seed": seed,
            "solver": by_solver["damped"]["solver"],
            "failed": sum(summary["failed"] for summary in by_solver.values()),
            "error_floor": by_formulas["damped"]["error_floor"],
            "tables": rows,
        }
    )
    if folder is not None:
        comparison.save(folder)
        _announce("Figures")
        sheets = figures.sheets(rows["table5"], seed)
        pictures = {f"{name}.png": sheet for name, sheet in sheets.items()}
        write_files(folder, {**pictures, PAGE: comparison.page(sheets.values())})
    return comparison


def _announce(stage: str) -> None:
    print(stage, file=sys.stderr, flush=True)
