"""The result of a cross-check."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tnc_pyomo.core.stored import plain, write_json
from tnc_pyomo.views.terminal import table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
MOST_CONSUMERS = 3


class Check:
    """How far the NLP is from the formulas. It is true if the check passed."""

    def __init__(
        self, _summary: dict[str, Any], _frames: dict[str, tuple[pd.DataFrame, pd.DataFrame]]
    ) -> None:
        self._summary: dict[str, Any] = {"kind": "check", "format": FORMAT} | _summary
        self._frames = _frames
        self._shown = list(_summary["settings"]["MS1"]["rmse"])[:MOST_CONSUMERS]

    @property
    def passed(self) -> bool:
        return bool(self._summary["passed"])

    @property
    def summary(self) -> dict[str, Any]:
        """The errors and gaps of each setting, in JSON's types."""
        return plain(self._summary)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Both methods side by side. With a `path`, it is saved there."""
        from tnc_pyomo.views.figures import SETTING_COLOURS, drawing, legend

        rows = ["inflow", *(f"supply:{name}" for name in self._shown)]
        with drawing(12, 1 + 2 * len(rows), path) as figure:
            panels = figure.subplots(len(rows), 3, sharex=True, sharey="row")
            for column, (setting, (nlp, formulas)) in enumerate(self._frames.items()):
                gap = max(self._summary["settings"][setting]["gap"].values())
                panels[0, column].set_title(f"{setting}: gap {gap:.0e}")
                panels[-1, column].set_xlabel("t")
                for axes, name in zip(panels[:, column], rows, strict=True):
                    demand = nlp.get(name.replace("supply:", "demand:", 1)) if ":" in name else None
                    lines = [
                        *axes.plot(
                            nlp["t"], nlp[name], color=SETTING_COLOURS[setting], linewidth=3
                        ),
                        *axes.plot(nlp["t"], formulas[name], "k--", linewidth=0.9),
                    ]
                    if demand is not None:
                        lines += axes.plot(nlp["t"], demand, color="0.7", linewidth=0.7, zorder=1)
                    if column == 0:
                        axes.set_ylabel(name)
                    elif column == 2:
                        legend(axes, list(zip(lines, ["NLP", "formulas", "demand"], strict=False)))
            figure.suptitle(self._title())
        return figure

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `check.json` and `check.png`."""
        write_json(Path(folder) / "check.json", self._summary)
        self.plot(Path(folder) / "check.png")

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        summary = self._summary
        header = ["setting", *(f"RMSE {name}" for name in self._shown), "inflow gap", "supply gap"]
        rows = [
            [setting, *(each["rmse"][name] for name in self._shown)]
            + [f"{gap:.1e}" for gap in each["gap"].values()]
            + [
                each[key]
                for key in ("expected_cost", "cost_with_limits")
                if "cost_with_limits" in each
            ]
            + ["ok" if each["passed"] else "FAILED"]
            for setting, each in summary["settings"].items()
        ]
        parts = [f"{self._title()}\n{summary['solver']['version']}"]
        if limits := summary["limits_left_out"]:
            header += ["cost", "with limits"]
            parts.append(
                f"The formulas know no limits, so the gaps are those without {', '.join(limits)}.\n"
                "With them only the NLP ran: they hold, and MS1 must cost no less than without."
            )
        verdict = "Passed: the methods agree" if self.passed else "FAILED: the methods do not agree"
        tolerance = f"to {summary['tolerance']:g} of the typical flux."
        return "\n\n".join([*parts, table([*header, ""], rows), f"{verdict} {tolerance}"])

    def _title(self) -> str:
        summary = self._summary
        how = f"{summary['solver']['name']} ({summary['formulation']})"
        return f"{summary['scenario']}: {how} against the paper's formulas"
