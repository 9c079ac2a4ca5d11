"""The page of a run."""

from typing import Any

import pandas as pd

from tnc_pyomo.views import run_tables as tables
from tnc_pyomo.views.blocks import Table
from tnc_pyomo.views.page.network import network_drawing
from tnc_pyomo.views.page.parts import Block, Choice, KeyFigure, Page
from tnc_pyomo.views.run_charts import RunCharts
from tnc_pyomo.views.words import Share, UnitLabels, labelled, number

# Every chart takes room from the others, so only these many can be chosen.
MOST_CONSUMERS, MOST_TANKS, MOST_ARCS, MOST_LIMITS = 1_000, 200, 20, 10
ZOOMING = "Drag across a chart to zoom in, and double-click to zoom out. All charts follow."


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
        "Tanks": [_choice("tank", _names(tanks), charts.tank, MOST_TANKS), tanks],
        "Consumers": [
            _choice("consumer", _names(consumers), charts.consumer, MOST_CONSUMERS),
            consumers,
        ],
        "Limits": [
            _choice("limit", charts.binding(), charts.shadow_price, MOST_LIMITS),
            tables.limit_table(summary),
            tables.shortfall_table(summary),
        ],
        "Arcs": [_choice("arc", arcs, charts.arc, MOST_ARCS), *charts.splits()],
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
        cost = KeyFigure("cost", summary["cost"]["total"], units.currency)
    figures = [
        KeyFigure("demand met", tables.demand_met(frame, summary)[0]),
        cost,
        KeyFigure("fed in", balance["injected"], units.volume),
        KeyFigure("peak inflow", float(frame["inflow"].max()), units.flow),
    ]
    if summary["limits"]:
        figures.append(KeyFigure("limits that bind", binding, f"of {len(summary['limits'])}"))
    return figures


def _choice(noun: str, names: list[str], chart: Any, most: int) -> Choice:
    note = f"The list has the {most} {noun}s that matter most, of {len(names)}."
    return Choice(noun, {name: [chart(name)] for name in names[:most]}, note * (len(names) > most))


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
