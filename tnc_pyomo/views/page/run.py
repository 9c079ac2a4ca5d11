"""The page of a run."""

from typing import Any

import pandas as pd

from tnc_pyomo.views import run_tables as tables
from tnc_pyomo.views.blocks import Table
from tnc_pyomo.views.page.network import network_drawing
from tnc_pyomo.views.page.parts import ZOOMING, Block, KeyFigure, Page, choice
from tnc_pyomo.views.run_charts import RunCharts
from tnc_pyomo.views.words import Share, UnitLabels, labelled, number

MOST_TANKS, MOST_ARCS, MOST_LIMITS = 200, 20, 10


def run_page(frame: pd.DataFrame, summary: dict[str, Any]) -> Page:
    charts = RunCharts(frame, summary)
    binding = [name for name, limit in summary["limits"].items() if limit["binds"]]
    flows = charts.sizes("flux")
    limited = {place for kind, place, _ in map(tables.limit_place, binding) if kind == "arc"}
    branches = set(charts.branches())
    arcs = sorted(flows, key=lambda name: (name not in limited, name not in branches, -flows[name]))
    consumers, tanks = tables.consumer_table(frame, summary), tables.tank_table(summary)
    sections: dict[str, list[Block]] = {
        "Network": [network_drawing(summary, flows, binding)],
        "Sources": [*charts.inflow(), ZOOMING],
        "Tanks": [
            choice("tank", _names(tanks), lambda name: [charts.tank(name)], MOST_TANKS),
            tanks,
        ],
        "Consumers": [
            choice("consumer", _names(consumers), lambda name: [charts.consumer(name)]),
            consumers,
        ],
        "Limits": [
            choice(
                "limit", charts.binding(), lambda name: [charts.shadow_price(name)], MOST_LIMITS
            ),
            tables.limit_table(summary),
            tables.shortfall_table(summary),
        ],
        "Arcs": [choice("arc", arcs, lambda name: [charts.arc(name)], MOST_ARCS), *charts.splits()],
        "Totals": _totals(summary),
    }
    solver = f"Solved by {summary['solver']['version']}. " if summary["solver"] else ""
    step = f"{summary['step']:g} {UnitLabels.of(summary).time}".strip()
    footer = f"{solver}The step is {step}. Every row is in series.csv."
    figures = _figures(frame, summary, len(binding))
    return Page(tables.title(summary), tables.answer(frame, summary), figures, sections, footer)


def _figures(frame: pd.DataFrame, summary: dict[str, Any], binding: int) -> list[KeyFigure]:
    units, balance = UnitLabels.of(summary), summary["balance"]
    cost = KeyFigure("expected cost", summary["expected_cost"], units.currency)
    if summary.get("cost"):
        is_only_error = list(tables.costs_by_kind(summary)) == ["squared error"]
        label = "squared error" if is_only_error else "cost"
        cost = KeyFigure(label, summary["cost"]["total"], units.currency)
    figures = [
        KeyFigure("demand met", tables.demand_met(frame, summary)[0]),
        cost,
        KeyFigure("fed in", balance["injected"], units.volume),
        KeyFigure("peak inflow", float(frame["inflow"].max()), units.flow),
    ]
    if summary["limits"]:
        figures.append(KeyFigure("limits that bind", binding, f"of {len(summary['limits'])}"))
    return figures


def _names(table: Table) -> list[str]:
    return [str(row[0]) for row in table.rows]


def _totals(summary: dict[str, Any]) -> list[Block]:
    units, costs = UnitLabels.of(summary), tables.costs_by_kind(summary)
    rows = [*costs.items(), ("total", summary["cost"]["total"])] if costs else []
    note = (
        "As incurred on this course of demand. When the decisions were made, the expected cost "
        f"was {number(summary['expected_cost'])}."
    )
    entering = tables.balance_terms(summary, tables.ENTERING)
    whole = sum(entering.values()) or float("nan")
    terms = entering | tables.balance_terms(summary, tables.LEAVING)
    volumes = [(term, volume, Share(volume / whole)) for term, volume in terms.items()]
    return [
        Table("Cost", ["kind", labelled("cost", units.currency)], rows, note),
        Table(
            "Balance",
            ["term", labelled("volume", units.volume), "share"],
            volumes,
            "What was there at the start and what was injected add up to the other terms.",
        ),
    ]
