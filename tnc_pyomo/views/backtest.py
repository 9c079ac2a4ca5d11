"""A back-test's tables and charts, and its text, figure and page."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.views import on_off
from tnc_pyomo.views.backtest_variants import JUDGED, VariantsView
from tnc_pyomo.views.blocks import (
    AMBER,
    GREY,
    INK,
    PALETTE,
    SETTING_COLOURS,
    TEAL,
    ZOOMING,
    Bars,
    Block,
    Chart,
    Consumers,
    KeyFigure,
    Line,
    Page,
    Panel,
    Sheet,
    Summary,
    Table,
    choice,
    chosen,
)
from tnc_pyomo.views.page.network import network_drawing
from tnc_pyomo.views.series import Columns
from tnc_pyomo.views.terminal import paragraphs, table, wrapped
from tnc_pyomo.views.words import (
    NOISE,
    UNPRICED_NOTE,
    Share,
    UnitLabels,
    amount,
    cautions,
    counted,
    denoised,
    hedging_note,
    labelled,
    largest,
    sentences,
    to_the_minute,
    units_in,
)

TEXT_CONSUMERS, TEXT_STARTS, FIGURE_CONSUMERS, FIGURE_SAMPLES = 10, 6, 8, 96
COMPARED = (JUDGED, "top_up", "foresight")
NAIVE = ("persistence", "yesterday", "last_week")
COLOURS = SETTING_COLOURS | {"top_up": "#4d4d4d", "foresight": TEAL}
PRICE_COLOURS = [colour for colour in PALETTE[3:] if colour not in COLOURS.values()]


class BacktestView:
    """It answers in costs if there are any, and else in errors."""

    def __init__(self, frame: pd.DataFrame, summary: Summary) -> None:
        self._columns, self._summary = Columns(frame, summary), summary
        start, end = (to_the_minute(summary[key]) for key in ("start", "end"))
        self.title = f"Back-test ({summary['scenario']}) from {start} to {end}"
        units, named = UnitLabels.of(summary), units_in(summary["samples"])
        self._units = replace(units, flow=units.flow or (named.pop() if len(named) == 1 else ""))
        self._tanks = list(summary.get("stock_price", ()))
        self._sizes = {name: self._columns.size(f"demand:{name}") for name in summary["samples"]}
        self._rmse = {
            name: {policy: denoised(each[name], size) for policy, each in summary["rmse"].items()}
            for name, size in self._sizes.items()
        }
        bills = summary.get("cost", {})
        size = largest(cost for bill in bills.values() for cost in bill.values())
        self._bills = {
            policy: {kind: denoised(float(cost), size) for kind, cost in bill.items()}
            for policy, bill in bills.items()
        }
        flow = largest(self._sizes.values())
        self._volume = self._columns.largest_flow * len(frame)
        self._varied = (
            VariantsView(summary, self._units, flow, self._volume) if "vary" in summary else None
        )

    def text(self) -> str:
        parts = [wrapped(self.title, *cautions(self._summary))]
        if varied := self._varied:
            variants = varied.table()
            parts += [wrapped(varied.answer()), table(variants), wrapped(variants.note)]
            parts.append("The scenario as it is stated:")
        if self._bills:
            costs = self._cost_table()
            parts += [wrapped(self._in_costs()[0]), table(costs), wrapped(costs.note)]
            parts.append(wrapped(hedging_note(self._summary)))
        parts += [table(self._on_off_table(), TEXT_STARTS), wrapped(self._gap())]
        return paragraphs(
            *parts, table(self._error_table(), TEXT_CONSUMERS, "that compare no worse")
        )

    def sheet(self, consumers: Consumers) -> Sheet:
        """Rows for the costs, and one for each consumer or tank; of many, for the largest."""
        frame, summary = self._columns.frame, self._summary
        sizes = dict.fromkeys(self._tanks, 0.0) | self._sizes
        names, note = chosen(consumers, sizes, FIGURE_CONSUMERS)
        last = Columns(frame.tail(FIGURE_SAMPLES), summary)
        rows: list[list[Panel]] = [[chart] for chart in self._inflow(last)]
        if rows:
            totals = {policy: bill["total"] for policy, bill in self._bills.items()}
            rows[0].append(_bars(labelled("total cost", self._units.currency), totals))
        schedules, left_out = on_off.first_schedules(on_off.schedules(last, summary, JUDGED))
        rows += [[chart] for chart in schedules]
        if schedules:
            starts = {
                p: sum(x["starts"] for x in summary["on_off"][p].values()) for p in self._bills
            }
            rows[-len(schedules)].append(_bars("starts", {p: round(n) for p, n in starts.items()}))
        for name in names:
            if name in self._tanks:
                below = {policy: self._time_below(policy, [name]) for policy in self._bills}
                rows.append([*self._tank(last, name), _bars("time below min_level", below)])
                continue
            read = frame.loc[: frame[f"demand:{name}"].last_valid_index()].tail(FIGURE_SAMPLES)
            own = last if read.index.equals(last.frame.index) else Columns(read, summary)
            (chart,) = self._consumer(own, name)
            rows.append([chart.as_row(name), _bars("RMSE over all samples", self._rmse[name])])
        heading = [self.title]
        if varied := self._varied:
            for chart in varied.charts():
                rows.insert(0, [chart])
            heading.append(varied.answer())
        title = "\n".join([*heading, *cautions(summary)])
        return Sheet(
            title,
            rows,
            [f"over time: the last {len(last.frame)} samples", note, left_out],
            (8.2, 2.8),
            1.7,
        )

    def page(self) -> Page:
        columns, errors = self._columns, self._error_table()
        sections: dict[str, list[Block]] = {}
        footer = "Every row is in series.csv."
        if varied := self._varied:
            sections["Variants"] = [varied.table(), *varied.charts()]
        if self._bills:
            tanks = sorted(self._tanks, key=lambda name: -self._time_below(JUDGED, [name]))
            sections["Costs"] = [self._cost_table(), self._gap(), *self._inflow(columns), ZOOMING]
            schedules = on_off.page_schedules(on_off.schedules(columns, self._summary, JUDGED))
            sections["On and off"] = [*schedules, self._on_off_table()]
            sections["Tanks"] = [choice("tank", tanks, lambda name: self._tank(columns, name))]
        else:
            footer = f"The errors at the top are the root of the sum of the squared RMSEs. {footer}"
        if errors.rows:
            charts = choice("consumer", errors.names(), lambda n: self._consumer(columns, n))
            sections["Consumers"] = [charts, ZOOMING, errors]
        if "network" in self._summary:
            sections["Network"] = [network_drawing(self._summary)]
        (answer, figures), basis = self._in_costs() if self._bills else self._in_errors(), ""
        if varied:
            basis = f"All but the variants is of the scenario as it is stated. {answer}"
            answer, figures = varied.answer(), varied.key_figures() + figures
        return Page(self.title, answer, figures, sections, footer, cautions(self._summary), basis)

    def _gap(self) -> str:
        return on_off.gap_note((self._summary.get("gap") or {}).values())

    def _on_off_table(self) -> Table:
        """Of the policies that the answer compares."""
        found = self._summary.get("on_off", {})
        rows = [
            (
                name,
                policy,
                round(found[policy][name]["starts"]),
                found[policy][name]["running_time"],
            )
            for name in found.get(JUDGED, ())
            for policy in COMPARED
        ]
        return on_off.starts_table(self._summary, ["policy"], rows)

    def _in_costs(self) -> tuple[str, list[KeyFigure]]:
        """The answer, and the figures behind it."""
        currency, saving = self._units.currency, self._summary["saving"][JUDGED]
        figures = [KeyFigure(f"cost of {p}", self._bills[p]["total"], currency) for p in COMPARED]
        ours, habit, best = (amount(figure.value, currency) for figure in figures)
        answer = f"{JUDGED} cost {ours}, against {habit} for top_up and {best} with foresight."
        figures.append(KeyFigure("share of the possible saving", _share(saving)))
        if self._tanks:
            below = self._time_below(JUDGED, self._tanks)
            figures.append(KeyFigure("time below min_level", below))
            fell = f" Its worst tank was below its min_level for {below} of the time."
            answer += fell if below else " No tank fell below its min_level."
        return answer, figures

    def _in_errors(self) -> tuple[str, list[KeyFigure]]:
        pairs = [(each[JUDGED], each[self._best_naive(n)]) for n, each in self._rmse.items()]
        error, naive = np.sqrt(np.nansum(np.array(pairs, float) ** 2, axis=0)).tolist()
        wins, flow = sum(ours < theirs for ours, theirs in pairs), self._units.flow
        answer = (
            f"The error of {JUDGED} was {amount(error, flow)}, against {amount(naive, flow)} for "
            f"the best naive policy. It did better for {wins} of {counted(len(pairs), 'consumer')}."
        )
        return answer, [
            KeyFigure(f"error of {JUDGED}", error, flow),
            KeyFigure("error of the best naive policy", naive, flow),
            KeyFigure("their ratio", error / naive if naive else None),
            KeyFigure("readings scored", f"{sum(self._summary['samples'].values()):,}"),
        ]

    def _best_naive(self, name: str) -> str:
        """Or "" if none was steered."""
        errors = self._rmse[name]
        return min((each for each in NAIVE if each in errors), key=errors.__getitem__, default="")

    def _time_below(self, policy: str, tanks: list[str]) -> Share:
        """The share of the time that the worst of these tanks was below its min_level."""
        figures = self._summary["tanks"][policy]
        return Share(max((figures[n]["share_below_min_level"] for n in tanks), default=np.nan))

    def _error_table(self) -> Table:
        """The consumers where the control compares worst come first."""
        policies = [p for p in self._summary["rmse"] if p in SETTING_COLOURS or p in NAIVE]
        rows: list[list[Any]] = []
        for name, rmse in self._rmse.items():
            # A consumer on a tank takes what it wants, so its error tells nothing of a forecast.
            if name not in self._tanks:
                naive = rmse.get(self._best_naive(name))
                errors = [*(rmse[p] for p in policies), rmse[JUDGED] / naive if naive else None]
                rows.append([name, self._summary["samples"][name], *errors])
        rows.sort(key=lambda row: -(row[-1] or 0))
        header = [labelled("RMSE", self._units.flow), "samples", *policies, "MS2 / best naive"]
        note = (
            "RMSE is the root mean square of demand minus supply. A naive policy sends what was "
            "measured last, a day earlier or a week earlier. The best one is chosen for each "
            "consumer."
        )
        return Table("Consumers", header, rows, note)

    def _cost_table(self) -> Table:
        """With the kinds of cost that any policy had."""
        bills, summary = self._bills, self._summary
        kinds = [k for k in bills[JUDGED] if k == "total" or any(b[k] for b in bills.values())]
        size = NOISE * self._columns.largest_flow**2 * len(self._columns.frame)
        errors = summary.get("unpriced_squared_error") or {}
        unpriced = {policy: denoised(error, size) for policy, error in errors.items()}
        is_told = any(unpriced.values()) and self._sizes.keys() - set(self._tanks)
        unpriced = unpriced if is_told else {}
        tanks = summary["tanks"]
        short = {
            policy: denoised(sum(x["shortage"] for x in tanks[policy].values()), self._volume)
            for policy in bills
        }
        short = short if any(short.values()) else {}
        rows = [
            [
                *(policy, *(bill[kind] for kind in kinds), _share(summary["saving"][policy])),
                *(self._time_below(policy, self._tanks), short.get(policy), unpriced.get(policy)),
            ]
            for policy, bill in bills.items()
        ]
        header = [labelled("cost", self._units.currency), *kinds, "saving", "below min_level"]
        stock = (
            "Stock is what was used up of the tanks' contents, at the mean price, less what was "
            "paid for all that is still under way."
        )
        note = sentences(
            "top_up sends what was just drawn, and foresight knows all demand.",
            "The saving is the part of the way from the one to the other.",
            stock * ("stock" in kinds),
            "The time below min_level is that of the worst tank." * bool(self._tanks),
            UNPRICED_NOTE * bool(unpriced),
        )
        return Table(
            "Costs",
            [*header, labelled("shortage", self._units.volume), "unpriced error"],
            rows,
            note,
        )

    def _inflow(self, columns: Columns) -> list[Chart]:
        """With costs: the inflow, and under it the prices, if any of them varies."""
        if not self._bills:
            return []
        units, inflows = self._units, _compared(columns, "inflow:{}")
        charts = [Chart("Inflow", columns.axis, labelled("flow", units.flow), inflows)]
        tariffs = zip(columns.names("tariff"), PRICE_COLOURS, strict=False)
        prices = [columns.line(f"price at {n}", f"tariff:{n}", hue) for n, hue in tariffs]
        if any(np.ptp(each.values) for each in prices):
            label = labelled("price", units.cost_per(units.volume))
            charts.append(Chart("Price", columns.axis, label, prices))
        return charts

    def _tank(self, columns: Columns, name: str) -> list[Chart]:
        lines = _compared(columns, "level:{}:{}", name)
        lines.append(columns.line("min_level", f"min_level:{name}", AMBER, "dashed"))
        return [Chart(f"Tank {name}", columns.axis, labelled("level", self._units.volume), lines)]

    def _consumer(self, columns: Columns, name: str) -> list[Chart]:
        naive = self._best_naive(name)
        lines = [
            *(
                [columns.line("best naive policy", f"{naive}:{name}", GREY, "thin")]
                if naive
                else []
            ),
            columns.line(JUDGED, f"{JUDGED}:{name}", COLOURS[JUDGED]),
            columns.line("measured demand", f"demand:{name}", INK, "readings"),
        ]
        label = labelled("flow", self._units.flow)
        note = f"the best naive policy is {naive}" * bool(naive)
        return [Chart(f"Consumer {name}", columns.axis, label, lines, note)]


def _compared(columns: Columns, pattern: str, *names: str) -> list[Line]:
    """The judged policy is drawn last, over the others."""
    return [
        columns.line(p, pattern.format(p, *names), COLOURS[p], "solid" if p == JUDGED else "thin")
        for p in reversed(COMPARED)
    ]


def _bars(title: str, by_policy: Mapping[str, float]) -> Bars:
    return Bars(title, by_policy, [COLOURS.get(policy, GREY) for policy in by_policy])


def _share(value: float | None) -> Share | None:
    return None if value is None else Share(value)
