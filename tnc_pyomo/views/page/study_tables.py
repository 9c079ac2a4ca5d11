"""The tables and charts that the pages of studies share, with variants or without."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tnc_pyomo.views.blocks import Axis, Chart, Line, Table
from tnc_pyomo.views.study_text import entry_at
from tnc_pyomo.views.words import Estimate, Share, UnitLabels, labelled

Summary = dict[str, Any]
# Each variant or number of updates: the cells that name it, and its part of the summary.
Cases = Sequence[tuple[list[Any], Summary]]

ROUNDING = 1e-10  # of volumes in any unit that people use
BARS = "bars are 95% intervals"
FOOTER = (
    "± gives the 95% interval. MS1 plans once, at the start. MS2 plans the inflow anew at each "
    "update. MS3 also redistributes what is already under way."
)


def criterion(summary: Summary) -> tuple[str, str, Callable[[str], tuple[str, ...]]]:
    """What decides between cases: its name, its unit, and the keys of a setting's estimate."""
    units = UnitLabels.of(summary)
    if summary.get("has_costs"):
        return "cost", units.currency, lambda setting: ("cost", setting, "total")
    return "network error", units.flow, lambda setting: ("network_error", setting)


def estimates(label: str, cases: Sequence[Summary], colour: str, *path: str) -> Line:
    """A case without a result leaves a gap."""
    found = [Estimate.of(entry_at(case, *path)) for case in cases]
    values, margins = np.array(found, float), np.nan_to_num([each.margin for each in found])
    return Line(label, values, colour, "points", [(values - margins, values + margins)])


def total_charts(
    summary: Summary, axis: Axis, groups: Sequence[tuple[str, str, str, Sequence[Summary]]]
) -> list[Chart]:
    """Cost and error, with a line for each of `groups`: a label, a colour, a setting and cases."""
    units = UnitLabels.of(summary)
    costs = [estimates(name, cases, hue, "cost", s, "total") for name, hue, s, cases in groups]
    errors = [estimates(name, cases, hue, "network_error", s) for name, hue, s, cases in groups]
    charts = [
        Chart("Cost", axis, labelled("cost", units.currency), costs, BARS),
        Chart("Network error", axis, labelled("error", units.flow), errors, BARS),
    ]
    known = [c for c in charts if any(np.isfinite(line.values).any() for line in c.lines)]
    return known if summary.get("has_costs") else known[::-1]


def totals(summary: Summary, keys: Sequence[str], cases: Cases) -> Table:
    units = UnitLabels.of(summary)
    costs = [cost for _, case in cases for cost in case.get("cost", {}).values()]
    kinds = dict.fromkeys(k for cost in costs for k in cost if k != "total" and cost[k]["value"])
    kinds = kinds if len(kinds) > 1 else {}
    rows = []
    for cells, case in cases:
        status = [case["status"]] if "status" in case else []
        for setting in case.get("network_error") or [None] * len(status):
            paths = [("network_error", setting), *(("cost", setting, k) for k in ("total", *kinds))]
            rows.append(
                [*cells, setting, *(Estimate.of(entry_at(case, *p)) for p in paths), *status]
            )
    header = [*keys, "setting", labelled("network error", units.flow)]
    header += [labelled(kind.replace("_", " "), units.currency) for kind in ("cost", *kinds)]
    note = "The network error is the root of the sum of the consumers' squared normRMSE."
    return Table("Cost and error", header + ["status"] * ("vary" in summary), rows, note)


def tanks(summary: Summary, keys: Sequence[str], cases: Cases) -> Table:
    volume = UnitLabels.of(summary).volume
    rows = [
        [
            *(name, *cells, setting),
            Share(Estimate.of(each["share_below_min_level"])),
            *(_volume(each[measure]) for measure in ("shortage", "spill")),
        ]
        for cells, case in cases
        for setting, by_name in case.get("tanks", {}).items()
        for name, each in by_name.items()
    ]
    header = ["too low", labelled("shortage", volume), labelled("spill", volume)]
    note = "Too low is the share of the time below the least level."
    return Table("Tanks", ["tank", *keys, "setting", *header], rows, note)


def _volume(measured: Summary) -> float:
    estimate = Estimate.of(measured)
    return 0.0 if abs(estimate) < ROUNDING else estimate


def consumers(summary: Summary, keys: Sequence[str], cases: Cases) -> Table:
    flow = UnitLabels.of(summary).flow
    rows = [
        [
            *(name, *cells, setting, Estimate.of(error)),
            Estimate.of(case["undersupply"][setting][name]),
            error.get("exact"),
        ]
        for cells, case in cases
        for setting, errors in case.get("norm_rmse", {}).items()
        for name, error in errors.items()
    ]
    header = ["consumer", *keys, "setting"]
    header += [labelled(name, flow) for name in ("normRMSE", "undersupply", "exact normRMSE")]
    note = (
        "normRMSE is the root mean square of demand minus supply over the paths, averaged over "
        "time. Undersupply is the mean flow that was missing."
    )
    return Table("Consumers", header, rows, note)
