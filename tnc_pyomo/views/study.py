"""A study's charts, and its text, figure and page, with variants or without."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnc_pyomo.views.blocks import (
    BEST,
    INK,
    MISSING,
    PALETTE,
    SETTING_COLOURS,
    Axis,
    Block,
    Chart,
    Choice,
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
from tnc_pyomo.views.ranking import cases_of, drawbacks, entry_at, ranked, total_of
from tnc_pyomo.views.spreads import Bands, cost_spread
from tnc_pyomo.views.study_answer import StudyAnswer
from tnc_pyomo.views.study_tables import StudyTables, time_too_low
from tnc_pyomo.views.terminal import paragraphs, table, wrapped
from tnc_pyomo.views.variants import STATED, variant_axis, variant_label
from tnc_pyomo.views.words import (
    Estimate,
    counted,
    hedging_note,
    labelled,
    largest,
    sentences,
    solver_name,
)

TEXT_NAMES, TEXT_MISSES, TEXT_FAILURES, TEXT_STARTS = 4, 6, 3, 9
PAGE_VARIANTS, MOST_SPREADS = 60, 8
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

    Each setting is a line. With more keys, it is a chart, and their values are the lines. A study
    with costs or tanks leads with cost and risk, and any other with the error.
    """

    def __init__(self, summary: Summary, bands: pd.DataFrame, paths: pd.DataFrame | None) -> None:
        self._summary, self._bands, self._paths = (summary := ranked(summary, bands)), bands, paths
        self._tables, self._is_varied = StudyTables(summary), "vary" in summary
        self._units, self._own_bands = self._tables.units, Bands(bands, summary, summary)
        self._answer = StudyAnswer(summary, self._tables)
        stated = summary.get("stated") if summary.get("has_costs") else None
        self._settings = list(summary.get("settings") or summary["norm_rmse"])
        self._axis, self._groups = (
            variant_axis(summary, stated) if self._is_varied else _schedules(summary)
        )
        how = "the formulas" if summary["method"] == "analytic" else "no solver"
        how = solver_name(summary["solver"]) if summary["solver"] else how
        runs = counted(summary["runs"], "run")
        self.title = f"{summary['scenario']}: {runs} of seed {summary['seed']}, by {how}"

    def text(self) -> str:
        """The answer and the totals first, and then the worst tanks and consumers."""
        tables, totals = self._tables, self._tables.totals()
        parts = [wrapped(self.title, *self._answer.sentences(), *tables.cautions()), table(totals)]
        parts.append(wrapped(totals.note, tables.gap(), hedging_note(self._summary)))
        parts += [table(tables.kinds()), table(tables.on_off(), TEXT_STARTS)]
        if self._is_varied:
            parts.append(table(tables.misses(), TEXT_MISSES))
        else:
            consumers = tables.consumers()
            names = (
                consumers.names()
                if len(consumers.names()) <= TEXT_NAMES * tables.has_errors
                else []
            )
            parts.append(_worst(tables.tanks(), "tanks"))
            parts.append(_worst(consumers, "consumers") * tables.has_errors)
            parts += [table(tables.differences(names)), table(tables.floors(), TEXT_NAMES)]
        failures = tables.failures()
        for *cells, message in failures.rows[:TEXT_FAILURES]:
            where = variant_label(dict(zip(failures.header, cells, strict=False)))
            parts.append(wrapped(*f"{where}: {message}".splitlines()))
        more = len(failures.rows) - TEXT_FAILURES
        return paragraphs(*parts, f"report.html has {counted(more, 'more message')}." * (more > 0))

    def sheet(self, consumers: Consumers) -> Sheet:
        """The totals of the variants; the spread of cost and levels; or the largest consumers."""
        known, best = self._tables.consumers().names(), self._summary["best"]
        names = [] if consumers is None else chosen(consumers, dict.fromkeys(known, 1.0), 0)[0]
        title = "\n".join(
            [self.title, sentences(*self._answer.sentences()), *self._tables.cautions()]
        )
        if self._is_varied:
            columns = [
                [*self._totals(setting), *(self._errors(name, setting) for name in names)]
                for setting in self._panels()
            ]
            widths = [8.0] if len(columns) == 1 else [4.2] * len(columns)
            return Sheet(title, list(zip(*columns, strict=True)), [self._cut()], widths, 2.2)
        setting = best["setting"] if best else self._settings[-1]
        if not names and (courses := self._own_bands.courses(setting)):
            rows = [[chart] for chart in (*self._spread(setting), *courses)]
            return Sheet(title, rows, height=1.9, has_one_legend=False)
        rows = [self._of_consumer(name) for name in names or self._banded() or known[:1]]
        return Sheet(title, rows, (), [4.5] + [3.2] * (max(map(len, rows)) - 1), 2.4)

    def page(self) -> Page:
        tables, consumers, panels = self._tables, self._tables.consumers(), self._panels()[::-1]

        def totals(setting: str) -> list[Chart]:
            charts = self._totals(setting)
            return [c for c in charts if np.isfinite([x.values for x in c.lines]).any()]

        charts: list[Block] = [choice("setting", panels, totals), self._cut()]
        banded, best = set(self._banded()), self._summary["best"] or {}
        names = sorted(consumers.names(), key=lambda name: name not in banded)
        settings = sorted(self._settings, key=lambda each: each != best.get("setting"))
        of_consumers = choice("consumer", names * tables.has_errors, self._of_consumer)
        sections: dict[str, list[Block]] = {
            "Variants" if self._is_varied else "Totals": [
                tables.totals(),
                *(charts if self._is_varied or len(self._axis.values) > 1 else []),
                *(tables.gap(), tables.misses()),
            ],
            "Cost": [
                choice("setting", settings[: None if self._is_varied else 1], self._spread),
                tables.kinds(),
            ],
            "Levels and inflow": [self._courses_to_choose(settings), tables.tanks()],
            "Failed runs": [tables.failures()],
            "On and off": [tables.on_off()],
            "Consumers": [of_consumers, consumers, tables.floors()] * tables.has_errors,
            "Differences": [
                tables.differences(consumers.names()[: TEXT_NAMES * tables.has_errors])
            ],
            "Network": [network_drawing(self._summary)],
        }
        answer, figures = sentences(*self._answer.sentences()), self._answer.key_figures()
        return Page(self.title, answer, figures, sections, FOOTER, tables.cautions())

    def _cases(self) -> dict[int, tuple[str, Summary]]:
        """By their number in the bands and paths. The best comes first, then the stated one."""
        summary, best = self._summary, (self._summary["best"] or {}).get("variant")
        cases = {n: (variant_label(x["values"]), x) for n, x in enumerate(summary["variants"])}
        stated = summary.get("stated", {})
        if stated and stated["variant"] not in cases:
            cases[stated["variant"]] = (STATED, stated)
        return dict(
            sorted(cases.items(), key=lambda x: (x[0] != best, x[0] != stated.get("variant")))
        )

    def _courses_to_choose(self, settings: list[str]) -> Choice:
        if not self._is_varied:
            return choice("setting", settings, self._own_bands.courses)
        cases = self._cases() if "variant" in self._bands else {}
        options = {
            f"{label}, {setting}": (number, setting)
            for setting in settings
            for number, (label, _) in cases.items()
        }

        def charts(name: str) -> list[Chart]:
            number, setting = options[name]
            (label, case), rows = cases[number], self._bands[self._bands["variant"] == number]
            where = f", {label}"
            return Bands(rows, self._summary, case).courses(setting, where) if len(rows) else []

        return choice("variant", list(options), charts, PAGE_VARIANTS)

    def _spread(self, setting: str) -> list[Chart]:
        """Of each variant in this setting, or else of all settings."""
        if (paths := self._paths) is None or "net_cost" not in paths:
            return []
        title = f"The {self._tables.cost_name} of each path"
        if not self._is_varied:
            own = paths[paths["schedule"] == 0]
            costs = {s: own["net_cost"][own["setting"] == n] for n, s in enumerate(self._settings)}
            return cost_spread(costs, SETTING_COLOURS, title, self._units.currency)
        own = paths[paths["setting"] == self._settings.index(setting)]
        cases = list(self._cases().items())[:MOST_SPREADS]
        costs = {label: own["net_cost"][own["variant"] == n] for n, (label, _) in cases}
        colours = dict(zip(costs, PALETTE, strict=False))
        return cost_spread(costs, colours, f"{title} in {setting}", self._units.currency)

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
        """What decides comes first. A chart that would be all zeros is left out."""
        tables, units, cases = self._tables, self._units, cases_of(self._summary)

        def chart(title: str, label: str, read: Callable[[Summary, str], Estimate]) -> list[Chart]:
            found = (read(case, each) for case in cases for each in self._settings)
            return [self._estimates(title, label, setting, read)] if largest(found) else []

        def total(measure: str) -> Callable[[Summary, str], Estimate]:
            return lambda case, own: total_of(case, measure, own)

        def saving(case: Summary, own: str) -> Estimate:
            return Estimate.of(entry_at(case, "saving", own))

        money, flow = labelled("cost", units.currency), labelled("error", units.flow)
        errors = chart("Network error", flow, total("network_error"))
        costs = chart(tables.cost_name.capitalize(), money, total("net_cost"))
        risks = chart("Time below the least level, worst tank", "% of the time", time_too_low)
        if self._summary.get("has_costs"):
            label = labelled("saving", units.currency)
            charts = chart("Saving against the stated scenario", label, saving)
            charts += costs + risks + errors
        else:
            charts = errors
        return charts or [self._estimates("Network error", flow, setting, total("network_error"))]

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
        return self._own_bands.names("demand")

    def _of_consumer(self, name: str) -> list[Chart]:
        """Its error, and for the largest also how demand and supply spread in each setting."""
        settings = self._settings if name in self._banded() else []
        supplies = (self._own_bands.supply(name, setting) for setting in settings)
        return [self._errors(name, self._panels()[-1]), *supplies]


def _schedules(summary: Summary) -> tuple[Axis, dict[str, list[Summary]]]:
    """Update counts are spaced evenly, as they usually double."""
    by_count = {each["updates"]: each for each in (*summary["sweep"], summary)}
    counts = sorted(by_count)
    return listed_axis(counts, "updates"), {"": [by_count[count] for count in counts]}


def _worst(whole: Table, what: str) -> str:
    """The rows of its first names, under a line that says so if they are not all."""
    names = whole.names()
    shown = replace(whole, rows=[row for row in whole.rows if row[0] in names[:TEXT_NAMES]])
    heading = f"The worst {TEXT_NAMES} of {len(names)} {what}:\n"
    return heading * (len(names) > TEXT_NAMES) + table(shown)
