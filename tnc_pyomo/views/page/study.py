"""The page of a study. Those stored long ago have no totals for the network."""

from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.views.blocks import GREY, SETTING_COLOURS, Chart, Line, Table, cases, clock
from tnc_pyomo.views.page import study_tables as tables
from tnc_pyomo.views.page.network import network_drawing
from tnc_pyomo.views.page.parts import Block, KeyFigure, Page, choice
from tnc_pyomo.views.page.study_tables import Summary
from tnc_pyomo.views.page.variants import variants_page
from tnc_pyomo.views.study_text import entry_at, study_title
from tnc_pyomo.views.words import Estimate, UnitLabels, amount, counted, labelled


def study_page(summary: Summary, bands: pd.DataFrame) -> Page:
    if "vary" in summary:
        return variants_page(summary)
    units = UnitLabels.of(summary)
    schedules = {each["updates"]: each for each in (*summary["sweep"], summary)}
    schedules = dict(sorted(schedules.items()))
    axis, swept = cases(list(schedules), "updates"), list(schedules.values())
    labelled_cases = [([summary["updates"]], summary)]
    labelled_cases += [([f"{e['updates']}, evenly spaced"], e) for e in summary["sweep"]]
    settings = list(summary["norm_rmse"])
    band_axis = clock(bands, units.time)

    def charts_of(name: str) -> list[Chart]:
        charts = []
        if f"demand:q50:{name}" in bands:
            lines = [
                _quantiles(bands, series, name, settings[-1]) for series in ("demand", *settings)
            ]
            note = f"medians; the bands hold 90% of the paths, for demand and {settings[-1]}"
            label = labelled("flow", units.flow)
            charts.append(Chart(f"Demand and supply of {name}", band_axis, label, lines, note))
        lines = [
            tables.estimates(s, swept, SETTING_COLOURS[s], "norm_rmse", s, name) for s in settings
        ]
        label = labelled("normRMSE", units.flow)
        if len(swept) > 1 or not charts:
            charts.append(Chart(f"Error of {name}", axis, label, lines, tables.BARS))
        return charts

    errors = summary["norm_rmse"][settings[-1]]
    names = sorted(
        errors, key=lambda n: (f"demand:q50:{n}" not in bands, -(errors[n]["value"] or 0))
    )
    totals: list[Block] = [tables.totals(summary, ["updates"], labelled_cases), _paired(summary)]
    if len(swept) > 1 and "network_error" in summary:
        groups = [(s, SETTING_COLOURS[s], s, swept) for s in settings]
        totals = [*tables.total_charts(summary, axis, groups), *totals]
    sections: dict[str, list[Block]] = {
        "Network": [network_drawing(summary)],
        "Totals": totals,
        "Tanks": [tables.tanks(summary, ["updates"], labelled_cases)],
        "Consumers": [
            choice("consumer", names, charts_of),
            tables.consumers(summary, ["updates"], labelled_cases),
        ],
        "Failed runs": [_failures(summary)],
    }
    return Page(study_title(summary), *_outcome(summary), sections, tables.FOOTER)


def _outcome(summary: Summary) -> tuple[str, list[KeyFigure]]:
    """The answer, and the figure behind it for each setting."""
    what, unit, path = tables.criterion(summary)
    scores = {s: Estimate.of(entry_at(summary, *path(s))) for s in summary["norm_rmse"]}
    if "network_error" not in summary:
        scores = {s: _combined(errors) for s, errors in summary["norm_rmse"].items()}
    ranked = sorted((s for s in scores if not np.isnan(scores[s])), key=scores.__getitem__)
    answer = "No supply reached a consumer before the end."
    if ranked:
        best = ranked[0]
        verb = "has the lowest" if ranked[1:] else "has a"
        answer = f"{best} {verb} {what}{',' if ranked[1:] else ' of'} {amount(scores[best], unit)}."
        if close := [other for other in ranked[1:] if _is_close(summary, best, other, what)]:
            answer += f" These runs cannot tell it from {' or '.join(close)}."
    if summary["failed"]:
        answer += (
            f" {summary['failed']} of {counted(summary['runs'], 'run')} failed and are left out."
        )
    figures = [KeyFigure(f"{what}, {setting}", score, unit) for setting, score in scores.items()]
    return answer, [*figures, KeyFigure("runs", summary["runs"])]


def _combined(errors: dict[str, Any]) -> Estimate:
    known = [each["value"] for each in errors.values() if each["value"] is not None]
    return Estimate.of({"value": float(np.linalg.norm(known)) if known else None, "ci95": None})


def _is_close(summary: Summary, one: str, other: str, what: str) -> bool:
    """Whether the interval of their paired difference holds 0."""
    pairs = summary.get("network_differences", {})
    pair = pairs.get(f"{one}-{other}") or pairs.get(f"{other}-{one}") or {}
    difference = pair.get(what.replace(" ", "_"))
    return difference is not None and not abs(e := Estimate.of(difference)) > e.margin


def _paired(summary: Summary) -> Table:
    units = UnitLabels.of(summary)
    rows = [
        [
            pair.replace("-", " − "),
            *(Estimate.of(each.get(key)) for key in ("network_error", "cost")),
        ]
        for pair, each in summary.get("network_differences", {}).items()
    ]
    header = ["settings", labelled("network error", units.flow), labelled("cost", units.currency)]
    note = "All settings see the same paths, so each difference has an interval of its own."
    return Table("Differences", header, rows, note)


def _failures(summary: Summary) -> Table:
    rows = [(each["run"], each["message"]) for each in summary["failures"]]
    note = f"These are the first {len(rows)} of {summary['failed']}."
    return Table("Failed runs", ["run", "cause"], rows, note * (summary["failed"] > len(rows)))


def _quantiles(bands: pd.DataFrame, series: str, name: str, banded: str) -> Line:
    low, median, high = (bands[f"{series}:q{q}:{name}"].to_numpy(float) for q in ("05", "50", "95"))
    around = [(low, high)] * (series in ("demand", banded))
    return Line(series, median, SETTING_COLOURS.get(series, GREY), bands=around)
