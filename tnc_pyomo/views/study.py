"""A study's charts, and its text, figure and page, with variants or without."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tnc_pyomo.views.blocks import (
    BEST,
    GREY,
    INK,
    MISSING,
    PALETTE,
    SETTING_COLOURS,
    Axis,
    Block,
    Chart,
    Consumers,
    Line,
    Page,
    Sheet,
    Summary,
    Table,
    choice,
    chosen,
    listed_axis,
)
from tnc_pyomo.views.page.network import network_drawing
from tnc_pyomo.views.ranking import drawbacks, entry_at, ranked, total_of
from tnc_pyomo.views.series import clock
from tnc_pyomo.views.study_tables import StudyTables, value_label, variant_label
from tnc_pyomo.views.terminal import paragraphs, table, wrapped
from tnc_pyomo.views.words import Estimate, counted, hedging_note, labelled, sentences

TEXT_NAMES, TEXT_MISSES, TEXT_FAILURES, TEXT_STARTS = 4, 6, 3, 9
MOST_TICKS, TICK_ROOM = 8, 0.1  # values get their own ticks if few, and this share of all apart
QUANTILES = (5, 25, 50, 75, 95)
BARS = "bars are 95% intervals"
FOOTER = (
    "± gives the 95% interval. MS1 plans once, at the start. MS2 plans the inflow anew at each "
    "update. MS3 also redistributes what is already under way."
)


class Course(NamedTuple):
    """What one line of estimates follows: a setting through the cases along the axis."""

    label: str
    colour: str
    setting: str
    cases: Sequence[Summary]


class StudyView:
    """The axis is the first varied key, or else the number of updates.

    Each setting is a line. With more keys, it is a chart, and their values are the lines.
    """

    def __init__(self, summary: Summary, bands: pd.DataFrame) -> None:
        self._summary, self._bands = (summary := ranked(summary, bands)), bands
        self._tables, self._is_varied = StudyTables(summary), "vary" in summary
        self._units, self._clock = self._tables.units, clock(bands, self._tables.units.time)
        self._settings = list(summary.get("settings") or summary["norm_rmse"])
        self._axis, self._groups = _variants(summary) if self._is_varied else _schedules(summary)
        how = "the formulas" if summary["method"] == "analytic" else "no solver"
        how = summary["solver"]["name"] if summary["solver"] else how
        runs = counted(summary["runs"], "run")
        self.title = f"{summary['scenario']}: {runs} of seed {summary['seed']}, by {how}"

    def text(self) -> str:
        """The answer and the totals first, and then the worst tanks and consumers."""
        tables, totals = self._tables, self._tables.totals()
        parts = [wrapped(self.title, *tables.answer(), *tables.cautions()), table(totals)]
        parts.append(wrapped(totals.note, tables.gap(), hedging_note(self._summary)))
        parts += [table(tables.kinds()), table(tables.on_off(), TEXT_STARTS)]
        if self._is_varied:
            parts.append(table(tables.misses(), TEXT_MISSES))
        else:
            consumers = tables.consumers()
            names = consumers.names() if len(consumers.names()) <= TEXT_NAMES else []
            parts += [_worst(tables.tanks(), "tanks"), _worst(consumers, "consumers")]
            parts += [table(tables.differences(names)), table(tables.floors(), TEXT_NAMES)]
        failures = tables.failures()
        for *cells, message in failures.rows[:TEXT_FAILURES]:
            where = variant_label(dict(zip(failures.header, cells, strict=False)))
            parts.append(wrapped(*f"{where}: {message}".splitlines()))
        more = len(failures.rows) - TEXT_FAILURES
        return paragraphs(*parts, f"report.html has {counted(more, 'more message')}." * (more > 0))

    def sheet(self, consumers: Consumers) -> Sheet:
        """Cost and error of the variants, or else a row for each of the largest consumers."""
        known = self._tables.consumers().names()
        names = [] if consumers is None else chosen(consumers, dict.fromkeys(known, 1.0), 0)[0]
        title = "\n".join([self.title, sentences(*self._tables.answer()), *self._tables.cautions()])
        if not self._is_varied:
            rows = [self._of_consumer(name) for name in names or self._banded() or known[:1]]
            return Sheet(title, rows, (), [4.5] + [3.2] * (max(map(len, rows)) - 1), 2.4)
        columns = [
            [*self._totals(setting), *(self._errors(name, setting) for name in names)]
            for setting in self._panels()
        ]
        widths = [8.0] if len(columns) == 1 else [4.2] * len(columns)
        return Sheet(title, list(zip(*columns, strict=True)), [self._cut()], widths, 2.4)

    def page(self) -> Page:
        tables, consumers, panels = self._tables, self._tables.consumers(), self._panels()[::-1]

        def totals(setting: str) -> list[Chart]:
            """What decides comes first."""
            known = [
                c for c in self._totals(setting) if np.isfinite([x.values for x in c.lines]).any()
            ]
            return known if self._summary.get("has_costs") else known[::-1]

        charts: list[Block] = [choice("setting", panels, totals), self._cut()]
        banded = set(self._banded())
        names = sorted(consumers.names(), key=lambda name: name not in banded)
        sections: dict[str, list[Block]] = {
            "Variants" if self._is_varied else "Totals": [
                *(charts if self._is_varied or len(self._axis.values) > 1 else []),
                *(tables.totals(), tables.gap(), tables.misses(), tables.kinds()),
                tables.differences(consumers.names()[:TEXT_NAMES]),
            ],
            "Failed runs": [tables.failures()],
            "Network": [network_drawing(self._summary)],
            "On and off": [tables.on_off()],
            "Tanks": [tables.tanks()],
            "Consumers": [choice("consumer", names, self._of_consumer), consumers, tables.floors()],
        }
        answer, figures = sentences(*tables.answer()), tables.key_figures()
        return Page(self.title, answer, figures, sections, FOOTER, tables.cautions())

    def _panels(self) -> list[str]:
        """The settings that get charts of their own. "" stands for all in one."""
        return [""] if "" in self._groups else self._settings

    def _courses(self, setting: str) -> list[Course]:
        if not setting:
            return [Course(s, SETTING_COLOURS[s], s, self._groups[""]) for s in self._settings]
        coloured = zip(self._groups.items(), PALETTE, strict=False)
        return [Course(label, colour, setting, cases) for (label, cases), colour in coloured]

    def _cut(self) -> str:
        note = f"The charts show the first {len(PALETTE)} of {len(self._groups)} lines."
        return note * (len(self._groups) > len(PALETTE))

    def _totals(self, setting: str) -> list[Chart]:
        cost, error = labelled("cost", self._units.currency), labelled("error", self._units.flow)
        title = "Cost with stock" if self._tables.has_stock else "Cost"
        return [
            self._estimates(title, cost, setting, lambda c, s: total_of(c, "net_cost", s)),
            self._estimates(
                "Network error", error, setting, lambda c, s: total_of(c, "network_error", s)
            ),
        ]

    def _errors(self, name: str, setting: str) -> Chart:
        def error(case: Summary, own: str) -> Estimate:
            return Estimate.of(entry_at(case, "norm_rmse", own, name))

        label = labelled("normRMSE", self._units.flow)
        chart = self._estimates(f"Error of {name}", label, setting, error)
        lines = list(chart.lines)
        for course in self._courses(setting):
            entries = (entry_at(case, "norm_rmse", course.setting, name) for case in course.cases)
            exact = np.array([each and each.get("exact") for each in entries], float)
            lines += [Line("exact", exact, INK, "crosses")] if np.isfinite(exact).any() else []
        if floor := entry_at(self._summary, "error_floor", name):
            lines.append(Line("MS2's floor", np.full_like(self._axis.values, floor), INK, "dashed"))
        return replace(chart, lines=lines)

    def _estimates(
        self, title: str, label: str, setting: str, read: Callable[[Summary, str], Estimate]
    ) -> Chart:
        """A case without a result leaves a gap."""
        lines = []
        for name, colour, own, cases in self._courses(setting):
            found = [read(case, own) for case in cases]
            values, margins = np.array(found, float), np.nan_to_num([e.margin for e in found])
            marks = [self._mark(case, own) for case in cases] if self._is_varied else []
            bands = [(values - margins, values + margins)]
            lines.append(Line(name, values, colour, "estimates", bands, marks=marks))
        return Chart(title + f" in {setting}" * bool(setting), self._axis, label, lines, BARS)

    def _mark(self, variant: Summary, setting: str) -> str:
        best = self._summary["best"]
        if variant["status"] != "solved":
            return str(variant["status"])
        if best and drawbacks(variant, best["measure"], setting):
            return MISSING
        is_best = best and self._summary["variants"][best["variant"]] is variant
        return BEST if is_best and best["setting"] == setting else ""

    def _banded(self) -> list[str]:
        return [c.removeprefix("demand:q50:") for c in self._bands if c.startswith("demand:q50:")]

    def _of_consumer(self, name: str) -> list[Chart]:
        """Its error, and for the largest also how demand and supply spread in each setting."""
        charts = [self._errors(name, self._panels()[-1])]
        note = "lines over time are medians, in bands that hold 50% and 90% of the paths"
        for setting in self._settings if name in self._banded() else ():
            lines = [self._quantiles(series, name) for series in ("demand", setting)]
            label = labelled("flow", self._units.flow)
            charts.append(Chart(f"Supply of {name} in {setting}", self._clock, label, lines, note))
        return charts

    def _quantiles(self, series: str, name: str) -> Line:
        q = {n: self._bands[f"{series}:q{n:02}:{name}"].to_numpy(float) for n in QUANTILES}
        bands = [(q[5], q[95]), (q[25], q[75])]
        return Line(series, q[50], SETTING_COLOURS.get(series, GREY), bands=bands)


def _schedules(summary: Summary) -> tuple[Axis, dict[str, list[Summary]]]:
    """Update counts are spaced evenly, as they usually double."""
    by_count = {each["updates"]: each for each in (*summary["sweep"], summary)}
    counts = sorted(by_count)
    return listed_axis(counts, "updates"), {"": [by_count[count] for count in counts]}


def _variants(summary: Summary) -> tuple[Axis, dict[str, list[Summary]]]:
    """The axis, and the variants along it for each label of the other keys' values."""
    (key, values), *others = summary["vary"].items()
    groups: dict[str, list[Summary]] = {}
    for variant in summary["variants"]:
        label = variant_label({other: variant["values"][other] for other, _ in others})
        groups.setdefault(label, []).append(variant)
    if not all(isinstance(value, int | float) for value in values):
        return listed_axis([value_label(value) for value in values], key), groups
    order, places = np.argsort(values), np.sort(np.array(values, float))
    are_apart = np.diff(places).min(initial=np.inf) >= TICK_ROOM * np.ptp(places)
    ticks: dict[Any, str] = {value: value_label(value) for value in values}
    axis = Axis(places, key, ticks if are_apart and len(ticks) <= MOST_TICKS else {})
    return axis, {label: [each[n] for n in order] for label, each in groups.items()}


def _worst(whole: Table, what: str) -> str:
    """The rows of its first names, under a line that says so if they are not all."""
    names = whole.names()
    shown = replace(whole, rows=[row for row in whole.rows if row[0] in names[:TEXT_NAMES]])
    heading = f"The worst {TEXT_NAMES} of {len(names)} {what}:\n"
    return heading * (len(names) > TEXT_NAMES) + table(shown)
