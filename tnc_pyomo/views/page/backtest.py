"""The page of a back-test."""

from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.views import backtest_text as text
from tnc_pyomo.views.backtest_text import JUDGED
from tnc_pyomo.views.blocks import BLUE, GREY, INK, PALETTE, RED, TEAL, Axis, Chart, Line, clock
from tnc_pyomo.views.page.network import network_drawing
from tnc_pyomo.views.page.parts import ZOOMING, Block, KeyFigure, Page, choice
from tnc_pyomo.views.words import Share, UnitLabels, amount, counted, labelled

COMPARED = {"top_up": GREY, "foresight": TEAL, JUDGED: BLUE}


def backtest_page(frame: pd.DataFrame, summary: dict[str, Any]) -> Page:
    """It answers in costs if there are any, and else in errors."""
    axis, footer = clock(frame), "Every row is in series.csv."
    sections: dict[str, list[Block]] = {}
    if "cost" in summary:
        answer, figures = text.cost_answer(summary), _cost_figures(summary)
        sections |= {"Costs": _costs(frame, summary, axis), "Tanks": _tanks(frame, summary, axis)}
    else:
        answer, figures = _error_figures(summary)
        footer = f"The errors at the top are the root of the sum of the squared RMSEs. {footer}"
    sections["Consumers"] = _consumers(frame, summary, axis)
    sections["Network"] = [network_drawing(summary)] if "network" in summary else []
    return Page(text.backtest_title(summary), answer, figures, sections, footer)


def _cost_figures(summary: dict[str, Any]) -> list[KeyFigure]:
    currency, saving = UnitLabels.of(summary).currency, summary["saving"][JUDGED]
    figures = [
        KeyFigure(f"cost of {policy}", float(summary["cost"][policy]["total"]), currency)
        for policy in (JUDGED, "top_up", "foresight")
    ]
    figures.append(KeyFigure("share of the possible saving", saving and Share(saving)))
    if text.tank_names(summary):
        figures.append(KeyFigure("time below min_level", text.time_below(summary, JUDGED)))
    return figures


def _error_figures(summary: dict[str, Any]) -> tuple[str, list[KeyFigure]]:
    rmse, names, flow = summary["rmse"], list(summary["samples"]), text.flow_unit(summary)
    ours = np.array([rmse[JUDGED][name] for name in names], float)
    theirs = np.array([rmse[text.best_naive(rmse, name)][name] for name in names], float)
    error, naive_error = (float(np.sqrt(np.nansum(each**2))) for each in (ours, theirs))
    wins, count = int((ours < theirs).sum()), counted(len(names), "consumer")
    answer = (
        f"The error of {JUDGED} was {amount(error, flow)}, against {amount(naive_error, flow)} "
        f"for the best naive policy. It did better for {wins} of {count}."
    )
    return answer, [
        KeyFigure(f"error of {JUDGED}", error, flow),
        KeyFigure("error of the best naive policy", naive_error, flow),
        KeyFigure("their ratio", error / naive_error if naive_error else None),
        KeyFigure("readings scored", f"{sum(summary['samples'].values()):,}"),
    ]


def _costs(frame: pd.DataFrame, summary: dict[str, Any], axis: Axis) -> list[Block]:
    units, inflows = UnitLabels.of(summary), _compared(frame, "inflow", is_held=True)
    charts = [Chart("Inflow", axis, labelled("flow", text.flow_unit(summary)), inflows)]
    tariffs = [key for key in frame if key.startswith("tariff:")]
    prices = [
        Line(key.removeprefix("tariff:"), frame[key].to_numpy(float), colour, is_held=True)
        for key, colour in zip(tariffs, PALETTE, strict=False)
    ]
    if prices:
        charts.append(Chart("Price", axis, labelled("price", units.cost_per(units.volume)), prices))
    return [text.cost_table(summary), *charts, ZOOMING]


def _tanks(frame: pd.DataFrame, summary: dict[str, Any], axis: Axis) -> list[Block]:
    label, figures = labelled("level", UnitLabels.of(summary).volume), summary["tanks"][JUDGED]

    def charts_of(name: str) -> list[Chart]:
        floor = Line("min_level", frame[f"min_level:{name}"].to_numpy(float), RED, "dashed")
        return [Chart(f"Tank {name}", axis, label, [*_compared(frame, "level", name), floor])]

    names = sorted(figures, key=lambda name: -figures[name]["share_below_min_level"])
    return [choice("tank", names, charts_of)] if names else []


def _compared(frame: pd.DataFrame, kind: str, *names: str, is_held: bool = False) -> list[Line]:
    return [
        Line(
            policy,
            frame[":".join([kind, policy, *names])].to_numpy(float),
            colour,
            "solid" if policy == JUDGED else "thin",
            is_held=is_held,
        )
        for policy, colour in COMPARED.items()
    ]


def _consumers(frame: pd.DataFrame, summary: dict[str, Any], axis: Axis) -> list[Block]:
    table, label = text.error_table(summary), labelled("flow", text.flow_unit(summary))

    def charts_of(name: str) -> list[Chart]:
        def series(policy: str) -> Any:
            return frame[f"{policy}:{name}"].to_numpy(float)

        naive = text.best_naive(summary["rmse"], name)
        lines = [
            Line(f"best naive: {naive}", series(naive), GREY, "thin"),
            Line(JUDGED, series(JUDGED), BLUE),
            Line("measured demand", series("demand"), INK, "thin"),
        ]
        return [Chart(f"Consumer {name}", axis, label, lines)]

    names = [str(row[0]) for row in table.rows]
    return [choice("consumer", names, charts_of), ZOOMING, table] if names else []
