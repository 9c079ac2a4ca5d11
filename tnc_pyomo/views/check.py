"""A cross-check's table and charts, and its text, figure and page."""

from dataclasses import replace

import pandas as pd

from tnc_pyomo.views.blocks import (
    GREY,
    INK,
    SETTING_COLOURS,
    ZOOMING,
    Block,
    Chart,
    Consumers,
    KeyFigure,
    Page,
    Sheet,
    Summary,
    Table,
    choice,
    chosen,
)
from tnc_pyomo.views.series import Columns
from tnc_pyomo.views.terminal import paragraphs, table, wrapped
from tnc_pyomo.views.words import NOISE, UnitLabels, denoised, labelled, listed

TABLE_CONSUMERS, FIGURE_CONSUMERS, MOST_LIMITS = 4, 3, 4


class CheckView:
    """`frames` holds each setting's run by the NLP, and by the formulas."""

    def __init__(
        self, summary: Summary, frames: dict[str, tuple[pd.DataFrame, pd.DataFrame]]
    ) -> None:
        self._summary, self._units = summary, UnitLabels.of(summary)
        self._runs = {s: [Columns(each, summary) for each in both] for s, both in frames.items()}
        self._first = self._runs["MS1"][0]
        self._gaps = {s: f"{max(e['gap'].values()):.1e}" for s, e in summary["settings"].items()}
        how = f"{summary['solver']['name']} ({summary['formulation']})"
        self.title = f"{summary['scenario']}: {how} against the paper's formulas"

    def text(self) -> str:
        gaps, heading = self._gap_table(), wrapped(self.title, self._summary["solver"]["version"])
        return paragraphs(heading, wrapped(gaps.note), table(gaps), self._verdict())

    def sheet(self, consumers: Consumers) -> Sheet:
        """A column for each setting."""
        names, note = chosen(consumers, self._first.sizes("supply"), FIGURE_CONSUMERS)
        rows = [self._inflows(), *map(self._supplies, names)]
        return Sheet(self.title, rows, [note], [4] * len(self._runs), 2)

    def page(self) -> Page:
        supplies = choice("consumer", self._first.names("supply"), self._supplies)
        sections: dict[str, list[Block]] = {
            "Gaps": [self._gap_table()],
            "Both methods": [*self._inflows(), supplies, ZOOMING],
        }
        figures = [
            KeyFigure(f"gap in {s}", x, "of the typical flux") for s, x in self._gaps.items()
        ]
        footer = f"Solved by {self._summary['solver']['version']}."
        return Page(self.title, self._verdict(), figures, sections, footer)

    def _verdict(self) -> str:
        passed = self._summary["passed"]
        words = "Passed: the methods agree" if passed else "FAILED: the methods do not agree"
        return f"{words} to {self._summary['tolerance']:g} of the typical flux."

    def _gap_table(self) -> Table:
        """With the errors of the consumers whose errors are the largest."""
        units, settings, flow = self._units, self._summary["settings"], self._first.largest_flow
        errors = {name: error or 0 for name, error in settings["MS1"]["rmse"].items()}
        shown, _ = chosen(None, errors, TABLE_CONSUMERS)
        costs, note = {}, ""
        if limits := self._summary["limits_left_out"]:
            costs = {"expected_cost": "cost", "cost_with_limits": "with limits"}
            note = (
                f"The gaps are those without {listed(limits, MOST_LIMITS)}, because the formulas "
                "know no limits. With them only the NLP ran: they hold, and MS1 must cost no less "
                "than without."
            )
        header = ["setting", *(labelled(f"RMSE {name}", units.flow) for name in shown)]
        header += ["inflow gap", "supply gap"]
        header += [labelled(label, units.currency) for label in costs.values()]
        rows = [
            [setting, *(denoised(each["rmse"][name], flow) for name in shown)]
            + [f"{gap:.1e}" for gap in each["gap"].values()]
            + [denoised(each[key], NOISE * flow**2 * self._first.duration) for key in costs]
            + ["ok" if each["passed"] else "FAILED"]
            for setting, each in settings.items()
        ]
        return Table("Gaps", [*header, "result"], rows, note)

    def _inflows(self) -> list[Chart]:
        return [self._both(s, f"Inflow in {s}: gap {x}", "inflow") for s, x in self._gaps.items()]

    def _supplies(self, name: str) -> list[Chart]:
        demand = self._first.line("demand", f"demand:{name}", GREY, "thin")
        charts = (self._both(s, f"Consumer {name} in {s}", f"supply:{name}") for s in self._runs)
        return [replace(chart, lines=[demand, *chart.lines]) for chart in charts]

    def _both(self, setting: str, title: str, column: str) -> Chart:
        nlp, formulas = self._runs[setting]
        lines = [
            nlp.line(f"{setting} by the NLP", column, SETTING_COLOURS[setting], "wide"),
            formulas.line("by the formulas", column, INK, "dashed"),
        ]
        return Chart(title, self._first.axis, labelled("flow", self._units.flow), lines)
