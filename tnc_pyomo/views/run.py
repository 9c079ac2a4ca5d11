"""A run's charts, and its text, figure and page."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tnc_pyomo.views import on_off
from tnc_pyomo.views import run_tables as tables
from tnc_pyomo.views.blocks import (
    AMBER,
    BLUE,
    GREY,
    INK,
    PALETTE,
    RED,
    TEAL,
    ZOOMING,
    Block,
    Chart,
    Consumers,
    KeyFigure,
    Line,
    Page,
    Sheet,
    Summary,
    choice,
    chosen,
)
from tnc_pyomo.views.page.network import network_drawing
from tnc_pyomo.views.schedule import schedule_table
from tnc_pyomo.views.series import Columns
from tnc_pyomo.views.terminal import paragraphs, table, wrapped
from tnc_pyomo.views.words import (
    NOISE,
    UnitLabels,
    amount,
    cautions,
    hedging_note,
    labelled,
    largest,
    number,
    sentences,
)

TEXT_CONSUMERS, TEXT_OTHERS = 5, 2
FIGURE_CONSUMERS, FIGURE_TANKS, FIGURE_LIMITS, FIGURE_UPDATES = 4, 6, 2, 20
TALL = 8  # charts, beyond which a figure has two columns
SEEN_TANKS = 6  # a page shows so many at once, and of more the reader picks one
FIGURE_VARIABLES = 2
PAGE_TANKS, PAGE_ARCS, PAGE_LIMITS, PAGE_VARIABLES = 200, 20, 10, 20
MOST_LINES = 6
NOTICEABLE = 1e-5  # of a level
# A bound this many times above the highest flow or level would only squeeze the curves.
FAR_FLOW, FAR_LEVEL = 2.5, 10
SHOWN_SPLITS = (-2, 3)  # where flows may be negative, a share of almost none can be of any size


class RunView:
    """Makes each chart from the columns that the run has."""

    def __init__(self, frame: pd.DataFrame, summary: Summary) -> None:
        self._columns = Columns(frame, summary)
        self._summary = tables.without_noise(self._columns, summary)
        self._units, self.title = UnitLabels.of(summary), tables.title(summary)

    def text(self) -> str:
        """One screen: the totals, and the first rows of each table."""
        columns, summary = self._columns, self._summary
        answer = [tables.origin_of_demand(summary), tables.answer(columns, summary)]
        answer += cautions(summary)
        consumers = tables.consumer_table(columns, summary)
        are_served = all(map(self._is_served, summary["errors"]))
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
        sizes, limits = self._columns.sizes("supply"), self._binding()
        if consumers is None:
            sizes = {name: size for name, size in sizes.items() if not self._is_served(name)}
        names, note = chosen(consumers, sizes, FIGURE_CONSUMERS)
        tanks = self._tanks(FIGURE_TANKS)
        schedules, left_out = on_off.first_schedules(on_off.schedules(self._columns, self._summary))
        variables = list(self._variables().values())
        charts = [
            *self._inflow(),
            *schedules,
            *map(self._tank, tanks[:FIGURE_TANKS]),
            *map(self._consumer, names),
            *(() if tanks else self._splits()),
            *variables[:FIGURE_VARIABLES],
            *map(self._shadow_price, limits[:FIGURE_LIMITS]),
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
        flows, branches = columns.sizes("flux"), set(self._branches())
        limited = {place for kind, place, _ in map(tables.limit_place, binding) if kind == "arc"}
        arcs = sorted(flows, key=lambda n: (n not in limited, n not in branches, -flows[n]))
        consumers, tanks = tables.consumer_table(columns, summary), tables.tank_table(summary)
        schedules = on_off.page_schedules(on_off.schedules(columns, summary))
        variables = self._variables()
        names = self._tanks(SEEN_TANKS)
        groups = [names] if len(names) > SEEN_TANKS else [[name] for name in names]
        levels = [choice("tank", each, lambda n: [self._tank(n)], PAGE_TANKS) for each in groups]
        sections: dict[str, list[Block]] = {
            "Sources": [*self._inflow(), ZOOMING],
            "On and off": [*schedules, tables.on_off_table(summary)],
            "Tanks": [*levels, tanks],
            "Schedule": [schedule_table(columns, summary)],
            "Network": [network_drawing(summary, flows, binding)],
            "Consumers": [
                choice("consumer", consumers.names(), lambda name: [self._consumer(name)]),
                consumers,
            ],
            "Limits": [
                choice("limit", self._binding(), lambda n: [self._shadow_price(n)], PAGE_LIMITS),
                tables.limit_table(summary),
                tables.shortfall_table(summary),
            ],
            "Arcs": [choice("arc", arcs, lambda n: [self._arc(n)], PAGE_ARCS), *self._splits()],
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

    def _is_served(self, name: str) -> bool:
        """Whether it draws from a tank that never failed it, so that its supply is its demand."""
        return (
            name in (self._summary.get("tanks") or ()) and not self._summary["errors"][name]["rmse"]
        )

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
            lines.append(f"shortfall of {amount(volume, units.volume)} at {name}, {during}{others}")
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

    def _inflow(self) -> list[Chart]:
        """The inflow, and under it the prices, if any of them varies."""
        line, units = self._columns.line, self._units
        sizes, tariffs = self._columns.sizes("inflow"), self._columns.names("tariff")
        sources = sorted(sizes, key=lambda name: -sizes[name])[:MOST_LINES]
        colours = dict(zip(sources, PALETTE, strict=False)) or dict.fromkeys(tariffs, AMBER)
        lines = [line("total", "inflow", INK, "thin") if sizes else line("inflow", "inflow", INK)]
        for name in sources:
            lines.append(line(name, f"inflow:{name}", colours[name]))
            limit = f"sources.{name}.capacity"
            lines += self._limit(limit, f"capacity of {name}", lines, colours[name])
        for name in () if sizes else self._summary["limits"]:
            if name.startswith(("source.", "sources.")) and name.endswith(".capacity"):
                lines += self._limit(name, "capacity", lines) + self._binds(name)
        note = f"the largest {MOST_LINES} of {len(sizes)} sources" * (len(sizes) > MOST_LINES)
        charts = [self._chart("Inflow", "inflow", units.flow, lines, note)]
        prices = [line(n, f"tariff:{n}", hue) for n, hue in colours.items() if n in tariffs]
        if any(np.ptp(each.values) for each in prices):
            charts.append(self._chart("Price", "price", units.cost_per(units.volume), prices))
        return charts

    def _tank(self, name: str) -> Chart:
        columns, figures = self._columns, self._summary["tanks"][name]
        level = columns.line("level", f"level:{name}", TEAL, "filled")
        if not (figures["lowest"] or figures["highest"]):
            level = replace(level, values=np.zeros_like(level.values))
        lines, capacity = [level], figures["capacity"]
        if f"lowest_plan:{name}" in columns:
            low, high = (columns.values(f"{end}_plan:{name}") for end in ("lowest", "highest"))
            lines.append(
                Line("range of the plans", np.full_like(low, np.nan), GREY, bands=[(low, high)])
            )
        if capacity is not None and capacity <= FAR_LEVEL * max(level.values.max(), 0):
            lines.append(Line("capacity", np.full_like(level.values, capacity), INK, "dashed"))
        for label, column, colour in (
            ("least level", f"min_level:{name}", AMBER),
            ("service level", f"limit:tanks.{name}.service_level", BLUE),
        ):
            if column in columns and columns.values(column).any():
                lines.append(columns.line(label, column, colour, "dashed"))
        lines += self._shade("spills", f"spill:{name}", AMBER) if figures["spill"] else []
        if figures["share_below_min_level"]:
            lack = columns.values(f"min_level:{name}") - level.values
            if (is_low := lack > NOTICEABLE * largest([figures["highest"], lack.max()])).any():
                lines.append(Line("too low", 1.0 * is_low, RED, "shade"))
        return self._chart(f"Tank {name}", "level", self._units.volume, lines)

    def _consumer(self, name: str) -> Chart:
        lines = [
            self._columns.line("demand", f"demand:{name}", GREY, "thin"),
            self._columns.line("supply", f"supply:{name}"),
        ]
        if self._is_served(name):
            lines = [replace(lines[1], label="demand, all of it met")]
        lines += self._limit(f"service_level:{name}", "service level", lines)
        lines += self._shade("short", f"unmet:{name}", RED) * self._has_gone_dry(name)
        return self._chart(f"Consumer {name}", "flow", self._units.flow, lines)

    def _has_gone_dry(self, name: str) -> bool:
        return bool((self._summary.get("tanks") or {}).get(name, {}).get("shortage"))

    def _arc(self, name: str) -> Chart:
        lines = [self._columns.line("entering", f"flux:{name}")]
        lines += self._limit(f"capacity:{name}", "capacity", lines)
        lines += self._limit(f"min_flux:{name}", "least flow", lines, AMBER)
        lines += self._binds(f"capacity:{name}")
        return self._chart(f"Arc {name}", "flow", self._units.flow, lines)

    def _variables(self) -> dict[str, Chart]:
        """A chart for each variable of the hooks that has values, with a line for each index."""
        members: dict[str, list[Line]] = {}
        for label in self._columns.names("own"):
            line = self._columns.line(label, f"own:{label}")
            if (is_known := np.isfinite(line.values)).any():
                # A value between two gaps shows only as a dot.
                line = line if is_known.all() else replace(line, style="readings")
                members.setdefault(label.partition("[")[0], []).append(line)
        charts = {}
        for name, lines in members.items():
            shown = [
                replace(x, colour=c) for x, c in zip(lines, PALETTE[:MOST_LINES], strict=False)
            ]
            note = f"the first {len(shown)} of {len(lines)} of {name}" * (len(lines) > len(shown))
            charts[name] = self._chart(f"Variable {name}", "value", "", shown, note)
        return charts

    def _branches(self) -> list[str]:
        """The arcs whose share of what leaves their tail varies."""
        arcs = self._columns.names("split")
        return [arc for arc in arcs if np.ptp(self._columns.values(f"split:{arc}")) > NOISE]

    def _splits(self) -> list[Chart]:
        """Those of the largest arcs whose share varies, if any does."""
        arcs = self._branches()
        names, _ = chosen(None, {a: self._columns.size(f"flux:{a}") for a in arcs}, MOST_LINES)
        whole = map(self._columns.line, names, [f"split:{name}" for name in names], PALETTE)
        lines = [replace(line, values=line.values.clip(*SHOWN_SPLITS)) for line in whole]
        note = f"the largest {len(lines)} of {len(arcs)} arcs" * (len(arcs) > len(lines))
        return [self._chart("Splits", "share", "", lines, note)] if lines else []

    def _binding(self) -> list[str]:
        """The limits that ever bind, those of the highest shadow price first.

        One without a price would have an empty chart, and the table of limits tells when it binds.
        """
        limits, names = self._summary["limits"], tables.limit_table(self._summary).names()
        charted = (n for n in names if limits[n]["binds"] and f"price:{n}" in self._columns)
        return [name for name in charted if limits[name]["shadow_price"]]

    def _shadow_price(self, name: str) -> Chart:
        units = tables.planned_units(self._summary)
        price = self._columns.line("shadow price", f"price:{name}")
        unit = units.cost_per(tables.limit_unit(name, units))
        is_once = name.endswith((".budget", ".final"))
        unit += f" and {units.time}" * bool(unit and not is_once)
        return self._chart(f"Limit {name}", "shadow price", unit, [price, *self._binds(name)])

    def _chart(self, title: str, what: str, unit: str, lines: list[Line], note: str = "") -> Chart:
        return Chart(title, self._columns.axis, labelled(what, unit), lines, note)

    def _limit(self, name: str, label: str, beside: list[Line], colour: str = INK) -> list[Line]:
        if f"limit:{name}" not in self._columns:
            return []
        limit = self._columns.line(label, f"limit:{name}", colour, "dashed")
        flows = (np.nan_to_num(line.values).max() for line in beside if line.style != "dashed")
        is_near = limit.values <= FAR_FLOW * largest(flows)
        near = replace(limit, values=np.where(is_near, limit.values, np.nan))
        return [near] if is_near.any() else []

    def _binds(self, name: str) -> list[Line]:
        return self._shade("at its limit", f"binds:{name}", GREY)

    def _shade(self, label: str, column: str, colour: str) -> list[Line]:
        """The times when a column is above 0, if there are any."""
        if column not in self._columns:
            return []
        line = self._columns.line(label, column, colour, "shade")
        return [replace(line, values=1.0 * (line.values > 0))] if line.values.any() else []


def _sum(terms: dict[str, float]) -> str:
    return " + ".join(f"{name} {number(value)}" for name, value in terms.items())
