"""What came of a study, with variants or without, as tables."""

import math
from collections.abc import Sequence
from typing import Any

from tnc_pyomo.views.blocks import Summary, Table
from tnc_pyomo.views.on_off import gap_note, starts_table
from tnc_pyomo.views.ranking import (
    drawbacks,
    entry_at,
    measure_of,
    total_of,
)
from tnc_pyomo.views.variants import stated_cells, value_label
from tnc_pyomo.views.words import (
    UNPRICED_NOTE,
    Estimate,
    Share,
    UnitLabels,
    Written,
    amount,
    cautions,
    labelled,
    largest,
    sentences,
)

TOTALS = ("network_error", "cost", "net_cost")
MISSES = {
    "min_level": "tank {} is below its min_level {} of the time",
    "final": "tank {} ends {} below its final level",
    "service_level": "{} misses its service level, being short {} of the time",
    "unmet": "{} has {} of its demand unmet",
    "short": "{} has demand unmet {} of the time",
}


def misses_text(misses: Sequence[Summary], units: UnitLabels) -> str:
    """The worst miss of each kind."""
    parts = []
    for kind, words in MISSES.items():
        if alike := [miss for miss in misses if miss["kind"] == kind]:
            worst = max(alike, key=lambda miss: miss["excess"])
            size = worst["amount"]
            shown = amount(size, units.volume) if kind == "final" else Share(size)
            others = f" (the worst of {len(alike)})" * (len(alike) > 1)
            parts.append(words.format(worst["name"], shown) + others)
    return ", and ".join(parts)


def time_too_low(case: Summary, setting: str) -> Estimate:
    """In percent, for the tank that is below its min_level for longest."""
    tanks = (entry_at(case, "tanks", setting) or {}).values()
    worst = max((Estimate.of(x["share_below_min_level"]) for x in tanks), default=Estimate.of(None))
    return worst.times(100)


class StudyTables:
    """Of a summary with its ranking. Each row begins with the cells that name its case."""

    def __init__(self, summary: Summary) -> None:
        self._summary, self.units = summary, UnitLabels.of(summary)
        self._measure = measure_of(summary)
        self.is_costed = self._measure == "net_cost"
        self._keys = list(summary.get("vary", ["updates"]))
        self.cases = _named_cases(summary)
        self._shown, stated = self.cases, summary.get("stated")
        if stated and stated["variant"] == len(self.cases):  # it is none of the variants
            self._shown = [(stated_cells(stated["values"], self._keys), stated), *self.cases]
        self._rows = [
            ([*cells, setting], case, setting)
            for cells, case in self._shown
            for setting in case.get("norm_rmse", ())
        ]
        self._used = [Estimate.of(entry_at(case, "stock", s, "used")) for _, case, s in self._rows]
        self.has_stock = bool(largest(self._used))
        self._is_unpriced = largest(_unpriced(case, s) for _, case, s in self._rows) > 0
        self.cost_name = "cost with stock" if self.has_stock else "cost"
        self.has_tanks = any(entry_at(case, "tanks", setting) for _, case, setting in self._rows)
        bills = (total_of(case, "net_cost", setting) for _, case, setting in self._rows)
        self.is_free = self.has_tanks and not largest(bills)
        errors = (total_of(case, "network_error", setting) for _, case, setting in self._rows)
        # Consumers on tanks that never run dry have no error to tell of.
        self.has_errors = bool(largest(errors)) or not self.is_costed

    def cautions(self) -> list[str]:
        return cautions(*(case for _, case in self.cases))

    def gap(self) -> str:
        return gap_note(case.get("gap") for _, case in self.cases)

    def _totals_of(self, case: Summary, setting: str) -> dict[str, object]:
        """By the column's heading. What decides comes first, and None leaves a column out."""
        units, is_compared = self.units, "stated" in self._summary
        error, cost, net = (total_of(case, measure, setting) for measure in TOTALS)
        has_bill = not self.is_free

        def estimate(key: str, is_shown: bool) -> Estimate | None:
            return Estimate.of(entry_at(case, key, setting)) if is_shown else None

        errors = {labelled("network error", units.flow): error if self.has_errors else None}
        costs = {
            labelled("cost", units.currency): cost if has_bill else None,
            labelled("with stock", units.currency): net if self.has_stock else None,
        }
        return {
            **(costs | errors if self.is_costed else errors | costs),
            "saving" if self.is_costed else "less error": estimate("saving", has_bill),
            "above the best": estimate("above_best", has_bill and not is_compared),
            "worst 5%": entry_at(case, "cost_spread", setting, "worst"),
            "too low": too_low(case, setting),
            "unpriced error": _unpriced(case, setting) if self._is_unpriced else None,
        }

    def totals(self) -> Table:
        """A variant without results has a row too, and so has the scenario as it is stated."""
        stated, cases, is_unpriced = self._summary.get("stated"), self._shown, self._is_unpriced
        has_faults = any(case.get("status", "solved") != "solved" for _, case in cases)
        rows = [
            [
                *cells,
                setting or None,
                *self._totals_of(case, setting).values(),
                case.get("status", "") * has_faults or None,
            ]
            for cells, case in cases
            for setting in case.get("norm_rmse") or [""]
        ]
        header = [*self._keys, "setting", *self._totals_of({}, ""), "status"]
        has_spread = any(entry_at(case, "cost_spread", s, "worst") for _, case, s in self._rows)
        costed = self._summary.get("runs_with_cost")
        note = sentences(
            "The network error is the root of the sum of the consumers' squared normRMSE."
            * self.has_errors,
            "Stock is the worth of what was there at the start, less that at the end."
            * self.has_stock,
            "The saving is against the scenario as it is stated, in the same setting and on the "
            "same paths." * bool(stated and self.is_costed),
            "Worst 5% is the mean cost of the dearest paths." * has_spread,
            "Too low is the time that the worst tank is below its min_level." * self.has_tanks,
            UNPRICED_NOTE * is_unpriced,
            f"The cost is from {costed} runs only. The others were resumed from a version that "
            "kept none." * (costed is not None),
        )
        return Table("Cost and risk" if self.has_tanks else "Cost and error", header, rows, note)

    def kinds(self) -> Table:
        """The kinds of cost that any case had, if the scenario states costs."""
        bills = [entry_at(case, "cost", setting) or {} for _, case, setting in self._rows]
        had = (kind for bill in bills for kind, entry in bill.items() if entry["value"])
        kinds = [kind for kind in dict.fromkeys(had) if kind != "total" and self.is_costed]
        rows = [
            [*cells, *(Estimate.of(bill.get(kind)) for kind in kinds), *[used] * self.has_stock]
            for (cells, _, _), bill, used in zip(self._rows, bills, self._used, strict=True)
        ]
        kinds += ["stock"] * self.has_stock
        header = [labelled(kind.replace("_", " "), self.units.currency) for kind in kinds]
        return Table("Cost by kind", [*self._keys, "setting", *header], rows if kinds else [])

    def misses(self) -> Table:
        rows = [
            [*cells, misses_text(misses, self.units)]
            for cells, case, setting in self._rows
            if (misses := drawbacks(case, self._measure, setting))
        ]
        return Table("What is missed", [*self._keys, "setting", "misses"], rows)

    def tanks(self) -> Table:
        """Those that fare worst come first."""
        volumes = ("shortage", "spill", "final", "below_final")
        rows = [
            [name, *cells, _percent(tank["share_below_min_level"])]
            + [Estimate.of(tank.get(key)) for key in volumes]
            for cells, case, setting in self._rows
            for name, tank in (entry_at(case, "tanks", setting) or {}).items()
        ]
        header = ["tank", *self._keys, "setting", "share below min_level"]
        header += [labelled(key.replace("_", " "), self.units.volume) for key in volumes]
        badness = slice(header.index("setting") + 1, -2)  # all but the final levels
        return Table("Tanks", header, _worst_first(rows, badness))

    def on_off(self) -> Table:
        """Those that start most often come first."""
        rows = [
            [name, *cells, Estimate.of(each["starts"]), Estimate.of(each["running_time"])]
            for cells, case, setting in self._rows
            for name, each in (entry_at(case, "on_off", setting) or {}).items()
        ]
        keys = [*self._keys, "setting"]
        return starts_table(self._summary, keys, _worst_first(rows, slice(-2, -1)))

    def consumers(self) -> Table:
        """Those with the largest errors come first."""
        rows = [
            [
                *(name, *cells, Estimate.of(error), error.get("exact")),
                Estimate.of(case["undersupply"][setting][name]),
                Share(1 - unmet_share(case, setting, name)),
            ]
            for cells, case, setting in self._rows
            for name, error in case["norm_rmse"][setting].items()
        ]
        flows = [labelled(name, self.units.flow) for name in ("normRMSE", "exact", "undersupply")]
        note = (
            "normRMSE is the root mean square of demand minus supply over the paths, averaged over "
            "time. Undersupply is the mean flow that was missing."
        )
        header = ["consumer", *self._keys, "setting", *flows, "demand met"]
        error = header.index(flows[0])
        return Table("Consumers", header, _worst_first(rows, slice(error, error + 1)), note)

    def differences(self, consumers: Sequence[str] = ()) -> Table:
        """Between the settings: in the totals, and in the errors of these consumers."""
        flow, currency, rows = self.units.flow, self.units.currency, []
        labels = {
            "network_error": labelled("network error", flow),
            "cost": labelled("cost", currency),
        }
        labels = {key: x for key, x in labels.items() if self.has_errors or key != "network_error"}
        labels |= {"net_cost": labelled("cost with stock", currency)} if self.has_stock else {}
        for pair, errors in self._summary.get("differences", {}).items():
            totals = entry_at(self._summary, "network_differences", pair) or {}
            entries = {labels[key]: each for key, each in totals.items() if key in labels}
            entries |= {labelled(f"error at {n}", flow): errors[n] for n in consumers}
            rows += [[pair.replace("-", " - "), w, Estimate.of(e)] for w, e in entries.items()]
        note = "All settings see the same paths, so each difference has an interval of its own."
        return Table("Differences", ["paired", "in", "difference"], rows, note)

    def floors(self) -> Table:
        rows = list((self._summary.get("error_floor") or {}).items())
        return Table("The least error of MS2", ["consumer", "MS2 with continuous updates"], rows)

    def failures(self) -> Table:
        summary = self._summary
        if "vary" in summary:
            rows = [[*c, v["failed"], v["message"]] for c, v in self.cases if v["failed"]]
            return Table("Failed runs", [*self._keys, "failed runs", "first cause"], rows)
        rows = [[each["run"], each["message"]] for each in summary["failures"]]
        note = f"These are the first {len(rows)} of {summary['failed']}."
        return Table("Failed runs", ["run", "cause"], rows, note * (summary["failed"] > len(rows)))


def _named_cases(summary: Summary) -> list[tuple[list[Any], Summary]]:
    """The variants, or else the scenario's own updates and those of the sweep that differ."""
    if "vary" in summary:
        return [([*map(_stated, each["values"].values())], each) for each in summary["variants"]]
    own = summary["updates"], summary["norm_rmse"]
    swept = (each for each in summary["sweep"] if (each["updates"], each["norm_rmse"]) != own)
    return [([own[0]], summary), *(([f"{e['updates']}, evenly spaced"], e) for e in swept)]


def _stated(value: Any) -> object:
    """A value of the user's own, which keeps its digits, and sorts as a number if it is one."""
    text = value_label(value)
    return Written.of(value, text) if isinstance(value, int | float) else text


def too_low(case: Summary, setting: str) -> Share:
    return Share(time_too_low(case, setting) / 100)


def _unpriced(case: Summary, setting: str) -> Estimate:
    return Estimate.of(entry_at(case, "unpriced", setting, "squared_error"))


def _percent(entry: Summary) -> Written:
    share = Estimate.of(entry)
    return Written.of(share, f"{Share(share)}" + f" ± {Share(share.margin)}" * (share.margin > 0))


def unmet_share(case: Summary, setting: str, *names: str) -> Share:
    """Of the demand of these consumers, or of all."""
    unmet = entry_at(case, "unmet", setting) or {}
    entries = [unmet[name] for name in names or unmet if name in unmet]
    missing, wanted = (sum(e[key]["value"] for e in entries) for key in ("volume", "demand"))
    return Share(missing / wanted if wanted > 0 else math.nan)


def _worst_first(rows: list[list[Any]], badness: slice) -> list[list[Any]]:
    """The rows of each name stay together, and in their order."""
    worst: dict[str, list[float]] = {}
    for row in rows:
        own = [0.0 if math.isnan(cell) else cell for cell in row[badness]]
        worst[row[0]] = max(worst.get(row[0], own), own)
    places = {name: n for n, name in enumerate(sorted(worst, key=worst.__getitem__, reverse=True))}
    return sorted(rows, key=lambda row: places[row[0]])
