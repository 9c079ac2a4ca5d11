"""A run's text, figure and page."""

import numpy as np
import pandas as pd

from tnc_pyomo.views import on_off
from tnc_pyomo.views import run_tables as tables
from tnc_pyomo.views.blocks import (
    ZOOMING,
    Block,
    Consumers,
    KeyFigure,
    Page,
    Sheet,
    Summary,
    choice,
    chosen,
)
from tnc_pyomo.views.page.network import network_drawing
from tnc_pyomo.views.run_charts import RunCharts
from tnc_pyomo.views.schedule import schedule_tables
from tnc_pyomo.views.series import Columns
from tnc_pyomo.views.terminal import paragraphs, table, wrapped
from tnc_pyomo.views.words import (
    UnitLabels,
    amount,
    cautions,
    hedging_note,
    labelled,
    number,
    sentences,
)

TEXT_CONSUMERS, TEXT_OTHERS = 5, 2
FIGURE_CONSUMERS, FIGURE_TANKS, FIGURE_LIMITS, FIGURE_UPDATES = 4, 6, 2, 20
TALL = 8  # charts, beyond which a figure has two columns
SEEN_TANKS = 6  # a page shows so many at once, and of more the reader picks one
FIGURE_VARIABLES = 2
PAGE_TANKS, PAGE_ARCS, PAGE_LIMITS, PAGE_VARIABLES = 200, 20, 10, 20


class RunView:
    def __init__(self, frame: pd.DataFrame, summary: Summary) -> None:
        self._columns = Columns(frame, summary)
        self._summary = tables.without_noise(self._columns, summary)
        self._charts = RunCharts(self._columns, self._summary)
        self._units, self.title = UnitLabels.of(summary), tables.title(summary)

    def text(self) -> str:
        """One screen: the totals, and the first rows of each table."""
        columns, summary = self._columns, self._summary
        answer = [tables.origin_of_demand(summary), tables.answer(columns, summary)]
        answer += cautions(summary)
        consumers = tables.consumer_table(columns, summary)
        are_served = all(map(self._charts.is_served, summary["errors"]))
        return paragraphs(
            wrapped(self.title, self._solver(), *answer, *self._totals(), self._gap()),
            table(tables.on_off_table(summary), TEXT_CONSUMERS),
            table(consumers, TEXT_CONSUMERS, "served no worse") * (not are_served),
            table(tables.tank_table(summary), TEXT_CONSUMERS if are_served else TEXT_OTHERS),
            table(tables.own_table(summary), TEXT_OTHERS),
            table(tables.limit_table(summary), TEXT_OTHERS),
            wrapped(*tables.price_notes(summary), hedging_note(summary)),
        )

    def sheet(self, consumers: Consumers) -> Sheet:
        """Of a large network: the largest consumers, and the tanks and limits that matter."""
        sizes, limits = self._columns.sizes("supply"), self._charts.binding()
        if consumers is None:
            sizes = {name: size for name, size in sizes.items() if not self._charts.is_served(name)}
        names, note = chosen(consumers, sizes, FIGURE_CONSUMERS)
        tanks = self._tanks(FIGURE_TANKS)
        schedules, left_out = on_off.first_schedules(on_off.schedules(self._columns, self._summary))
        variables = list(self._charts.variables().values())
        charts = [
            *self._charts.inflow(),
            *schedules,
            *map(self._charts.tank, tanks[:FIGURE_TANKS]),
            *map(self._charts.consumer, names),
            *(() if tanks else self._charts.splits()),
            *variables[:FIGURE_VARIABLES],
            *map(self._charts.shadow_price, limits[:FIGURE_LIMITS]),
        ]
        updates, places = self._summary["updates"], self._columns.axis.values
        updates = updates if len(updates) <= FIGURE_UPDATES else []
        rules = np.interp(updates, self._columns.frame["t"], places.astype(float))
        notes = [
            note,
            left_out,
            f"{FIGURE_VARIABLES} of {len(variables)} own variables"
            * (len(variables) > FIGURE_VARIABLES),
            f"{FIGURE_TANKS} of {len(tanks)} tanks" * (len(tanks) > FIGURE_TANKS),
            f"{FIGURE_LIMITS} of {len(limits)} binding limits" * (len(limits) > FIGURE_LIMITS),
            "dotted: updates" * bool(updates),
        ]
        height = len(charts) if len(charts) <= TALL else -(-len(charts) // 2)
        rows, rules = [charts[n::height] for n in range(height)], rules.astype(places.dtype)
        heading = [self.title, tables.origin_of_demand(self._summary), *cautions(self._summary)]
        widths = (10,) if height == len(charts) else (8, 8)
        return Sheet(
            "\n".join(heading), rows, notes, widths, has_one_legend=False, rules=list(rules)
        )

    def page(self) -> Page:
        columns, summary = self._columns, self._summary
        binding = [name for name, limit in summary["limits"].items() if limit["binds"]]
        flows, branches = columns.sizes("flux"), set(self._charts.branches())
        limited = {place for kind, place, _ in map(tables.limit_place, binding) if kind == "arc"}
        arcs = sorted(flows, key=lambda n: (n not in limited, n not in branches, -flows[n]))
        consumers, tanks = tables.consumer_table(columns, summary), tables.tank_table(summary)
        schedules = on_off.page_schedules(on_off.schedules(columns, summary))
        variables = self._charts.variables()
        names = self._tanks(SEEN_TANKS)
        groups = [names] if len(names) > SEEN_TANKS else [[name] for name in names]
        levels = [
            choice("tank", each, lambda n: [self._charts.tank(n)], PAGE_TANKS) for each in groups
        ]
        sections: dict[str, list[Block]] = {
            "Sources": [*self._charts.inflow(), ZOOMING],
            "On and off": [*schedules, tables.on_off_table(summary)],
            "Tanks": [*levels, tanks],
            "Schedule": [*schedule_tables(columns, summary)],
            "Network": [network_drawing(summary, flows, binding)],
            "Consumers": [
                choice("consumer", consumers.names(), lambda name: [self._charts.consumer(name)]),
                consumers,
            ],
            "Limits": [
                choice(
                    "limit",
                    self._charts.binding(),
                    lambda n: [self._charts.shadow_price(n)],
                    PAGE_LIMITS,
                ),
                tables.limit_table(summary),
                tables.shortfall_table(summary),
            ],
            "Arcs": [
                choice("arc", arcs, lambda n: [self._charts.arc(n)], PAGE_ARCS),
                *self._charts.splits(),
            ],
            "Own variables": [
                choice("variable", list(variables), lambda n: [variables[n]], PAGE_VARIABLES),
                tables.own_table(summary),
            ],
            "Totals": [
                tables.cost_table(summary),
                self._gap(),
                tables.unpriced_note(summary),
                tables.balance_table(summary),
            ],
        }
        solver = f"Solved by {self._solver()}. " if summary["solver"] else ""
        step = f"{summary['step']:g} {self._units.time}".strip()
        footer = sentences(
            f"{solver}The step is {step}. Every row is in series.csv.", hedging_note(summary)
        )
        answer, figures = tables.answer(columns, summary), self._key_figures(len(binding))
        basis = tables.origin_of_demand(summary)
        return Page(self.title, answer, figures, sections, footer, cautions(summary), basis)

    def _tanks(self, most: int) -> list[str]:
        """In the scenario's order if all can be shown, and else the worst first."""
        stated = list(self._summary.get("tanks") or ())
        return stated if len(stated) <= most else tables.tank_table(self._summary).names()

    def _solver(self) -> str:
        solver, solves = self._summary["solver"] or {}, self._summary.get("solves") or {}
        text = solver.get("version", "")
        if searcher := solver.get("whole_numbers"):
            text += f", with whole numbers by {searcher}"
        if (helped := solves.get("stand_in")) and text.startswith("IPOPT"):
            count = solves["solver"] + solves["linear_algebra"]
            text += f"; PIQP answered {helped:,} of the {count:,} problems"
        return text

    def _gap(self) -> str:
        return on_off.gap_note([self._summary.get("gap")])

    def _totals(self) -> list[str]:
        summary, units = self._summary, self._units
        currency = tables.planned_units(summary).currency
        cost = f"expected cost {summary['expected_cost']:.6g} {currency}".strip()
        if kinds := tables.costs_by_kind(summary):
            parts = f" = {_sum(kinds)}" if len(kinds) > 1 else f", all of it {next(iter(kinds))}"
            cost += f"; incurred {amount(summary['cost']['total'], units.currency)}{parts}"
        sides = (tables.balance_terms(summary, side) for side in (tables.ENTERING, tables.LEAVING))
        balance = labelled(" = ".join(map(_sum, sides)), units.volume)
        lines = [cost, tables.unpriced_note(summary), balance]
        if short := tables.shortfall_table(summary).rows:
            name, volume, _, during = short[0]
            others = f"; {len(short)} limits fall short in all" * (len(short) > 1)
            line = f"shortfall of {amount(volume, units.volume)} at {name}, {during}"
            if str(name).startswith("tanks.") and str(name).endswith(".final"):
                tank = tables.limit_place(str(name))[1]
                line = f"tank {tank} ends {amount(volume, units.volume)} below its final level"
            lines.append(line + others)
        return lines

    def _key_figures(self, binding: int) -> list[KeyFigure]:
        summary, units = self._summary, self._units
        cost = KeyFigure("expected cost", summary["expected_cost"], units.currency)
        if summary.get("cost"):
            is_only_error = list(tables.costs_by_kind(summary)) == ["squared error"]
            label = "squared error" if is_only_error else "cost"
            cost = KeyFigure(label, summary["cost"]["total"], units.currency)
        figures = [
            KeyFigure("demand met", tables.demand_met(self._columns, summary)[0]),
            cost,
            KeyFigure("fed in", summary["balance"]["injected"], units.volume),
            KeyFigure("peak inflow", float(self._columns.values("inflow").max()), units.flow),
        ]
        if summary["limits"]:
            figures.append(KeyFigure("limits that bind", binding, f"of {len(summary['limits'])}"))
        return figures


def _sum(terms: dict[str, float]) -> str:
    return " + ".join(f"{name} {number(value)}" for name, value in terms.items())
