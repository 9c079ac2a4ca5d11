"""The page of a study with variants."""

from typing import Any

import numpy as np

from tnc_pyomo.views.blocks import PALETTE, SETTING_COLOURS, Axis, Chart, Table, cases
from tnc_pyomo.views.page import study_tables as tables
from tnc_pyomo.views.page.network import network_drawing
from tnc_pyomo.views.page.parts import Block, KeyFigure, Page, choice
from tnc_pyomo.views.page.study_tables import Summary
from tnc_pyomo.views.study_text import (
    entry_at,
    study_title,
    value_label,
    variant_label,
    variants_by_line,
)
from tnc_pyomo.views.words import Estimate, UnitLabels, amount, counted, labelled


def variants_page(summary: Summary) -> Page:
    """The first key is the axis. The reader chooses the values of the other keys."""
    (key, values), *others = summary["vary"].items()
    variants, settings = summary["variants"], summary["settings"]
    axis, order = _axis(key, values)
    grouped = variants_by_line(summary)
    rows = {label: [each[row] for row in order] for label, each in grouped.items()}

    def lines(setting: str | None) -> list[tuple[str, str, str, list[Summary]]]:
        if setting is None:
            return [(s, SETTING_COLOURS[s], s, rows[""]) for s in settings]
        coloured = zip(rows.items(), PALETTE, strict=False)
        return [(label, colour, setting, each) for (label, each), colour in coloured]

    def errors_of(name: str) -> list[Chart]:
        setting = settings[-1] if others else None
        drawn = [
            tables.estimates(n, c, hue, "norm_rmse", s, name) for n, hue, s, c in lines(setting)
        ]
        label = labelled("normRMSE", UnitLabels.of(summary).flow)
        title = f"Error of {name}" + f" in {setting}" * bool(setting)
        return [Chart(title, axis, label, drawn, tables.BARS)]

    def totals_of(setting: str | None) -> list[Chart]:
        return tables.total_charts(summary, axis, lines(setting))

    charts: list[Block]
    if others:
        cut = f"The charts show the first {len(PALETTE)} of {len(rows)} lines. The table has all."
        charts = [choice("setting", settings[::-1], totals_of), cut * (len(rows) > len(PALETTE))]
    else:
        charts = [*totals_of(None)]
    keys = list(summary["vary"])
    named = [([_cell(value) for value in each["values"].values()], each) for each in variants]
    names = next((list(v["norm_rmse"][settings[0]]) for v in variants if "norm_rmse" in v), [])
    failures = [
        [*cells, each["failed"], each["message"]] for cells, each in named if each["failed"]
    ]
    sections: dict[str, list[Block]] = {
        "Variants": [*charts, tables.totals(summary, keys, named)],
        "Failed runs": [Table("Failed runs", [*keys, "runs", "first cause"], failures)],
        "Network": [network_drawing(summary)],
        "Tanks": [tables.tanks(summary, keys, named)],
        "Consumers": [choice("consumer", names, errors_of), tables.consumers(summary, keys, named)],
    }
    return Page(study_title(summary), *_outcome(summary), sections, tables.FOOTER)


def _outcome(summary: Summary) -> tuple[str, list[KeyFigure]]:
    """A variant that lost runs has left out its hardest paths, so it is never called the best."""
    what, unit, path = tables.criterion(summary)
    variants = summary["variants"]
    solved = [each for each in variants if each["status"] == "solved"]
    scores = [
        (score, setting, variant_label(variant["values"]))
        for variant in solved
        for setting in summary["settings"]
        if np.isfinite(score := Estimate.of(entry_at(variant, *path(setting))))
    ]
    figures = [
        KeyFigure("variants solved", len(solved), f"of {len(variants)}"),
        KeyFigure("runs of each", summary["runs"]),
    ]
    if not scores:
        return f"No variant has a {what} for all of its runs.", figures
    lowest, setting, label = min(scores, key=lambda each: each[0])
    highest = max(score for score, other, _ in scores if other == setting)
    answer = f"The lowest {what} found is {amount(lowest, unit)}, in {setting} with {label}."
    if unsolved := len(variants) - len(solved):
        answer += f" In {counted(unsolved, 'variant')}, some or all runs could not be solved."
    extremes = {"lowest": lowest, "highest": highest}
    return answer, [
        *(KeyFigure(f"{n} {what}, {setting}", v, unit) for n, v in extremes.items()),
        *figures,
    ]


def _axis(key: str, values: list[Any]) -> tuple[Axis, list[int]]:
    """The axis, and the order of the values along it."""
    if not all(isinstance(value, int | float) for value in values):
        return cases([value_label(value) for value in values], key), list(range(len(values)))
    return Axis(np.sort(np.array(values, float)), key), np.argsort(values).tolist()


def _cell(value: Any) -> object:
    if isinstance(value, float):
        return Stated(value)
    return value if isinstance(value, int) else value_label(value)


class Stated(float):
    """A number of the user's own, which sorts as a number and keeps its digits."""

    def __str__(self) -> str:
        return value_label(float(self))
