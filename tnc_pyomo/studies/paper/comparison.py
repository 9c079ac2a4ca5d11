"""The paper's tables beside ours, as text and as files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tnc_pyomo.core.stored import write_csv, write_json
from tnc_pyomo.views.terminal import table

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
        for name, rows in self.summary["tables"].items():
            write_csv(folder / f"{name}.csv", pd.DataFrame(rows))
        write_json(folder / "paper.json", self.summary)

    def __str__(self) -> str:
        summary = self.summary
        parts = [f"{summary['runs']} runs of seed {summary['seed']}; ± is the 95% interval"]
        for name, rows in summary["tables"].items():
            title, digits = LAYOUT[name]
            cells = [_cells(row, digits) for row in rows]
            parts.append(f"{title}\n{table(list(cells[0]), [[*row.values()] for row in cells])}")
        floors = ", ".join(f"{value:.4f} at {n}" for n, value in summary["error_floor"].items())
        return "\n\n".join([*parts, f"MS2 with continuous updates has the exact normRMSE {floors}"])


def _cells(row: dict[str, Any], digits: str) -> dict[str, Any]:
    cells = {
        key: format(value, digits) if isinstance(value, float) else value
        for key, value in row.items()
        if not key.startswith("ci95")
    }
    if "estimate" in row:
        cells["estimate"] += f" ± {row['ci95_high'] - row['estimate']:{digits}}"
    return cells
