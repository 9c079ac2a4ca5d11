"""What the variants of a back-test saved against the scenario as it is stated."""

import math
from typing import Any

import numpy as np

from tnc_pyomo.views.blocks import (
    BEST,
    MISSING,
    PALETTE,
    SETTING_COLOURS,
    Chart,
    KeyFigure,
    Line,
    Summary,
    Table,
)
from tnc_pyomo.views.ranking import TIE
from tnc_pyomo.views.variants import stated_cells, value_label, variant_axis, variant_label
from tnc_pyomo.views.words import (
    Share,
    UnitLabels,
    amount,
    counted,
    denoised,
    labelled,
    largest,
    sentences,
)

JUDGED = "MS2"
WORSE = 0.01  # of the time: a variant that is too low for so much longer has paid for its saving


def stated_case(summary: Summary) -> Summary:
    """In the form of a variant."""
    own = {key: summary.get(key, {}).get(JUDGED) for key in ("cost", "tanks", "rmse")}
    return {"values": summary["stated_values"], "status": "solved", **own}


def with_savings(summary: Summary, variants: list[Summary]) -> list[Summary]:
    """Each with the `saving` in total cost, or None unless the two bills compare and are sure."""
    before, count = stated_case(summary)["cost"], sum(summary["samples"].values())

    def compared(case: Summary) -> Summary:
        own = sum((case.get("samples") or summary["samples"]).values())
        if abs(own - count) > WORSE * count:
            doubt = (
                f"it is scored on {own:,} readings and the stated scenario on {count:,}, since "
                "each counts from its first arrival, so the two do not compare; use more days"
            )
            return {"saving": None, "is_alike": False, "doubts": [*case["doubts"], doubt]}
        if not (before and case.get("cost") and case["is_cost_sure"]):
            return {"saving": None}
        saved = before["total"] - case["cost"]["total"]
        return {"saving": saved if abs(saved) > TIE * largest(before.values()) else 0.0}

    return [each | {"is_alike": True} | compared(each) for each in variants]


def figures_of(case: Summary) -> dict[str, float]:
    """Of a variant, with NaN for what it lacks."""
    tanks, errors = (case.get("tanks") or {}).values(), (case.get("rmse") or {}).values()

    def of_tanks(key: str, join: Any) -> float:
        return float(join(each[key] for each in tanks)) if tanks else math.nan

    return {
        "cost": (case.get("cost") or {}).get("total", math.nan),
        "saving": math.nan if case.get("saving") is None else case["saving"],
        "error": math.hypot(*(x for x in errors if x is not None)) if errors else math.nan,
        "share_below_min_level": of_tanks("share_below_min_level", max),
        "shortage": of_tanks("shortage", sum),
        "spill": of_tanks("spill", sum),
    }


class VariantsView:
    """The best saves most, or without costs errs least, among those that serve no worse."""

    def __init__(self, summary: Summary, units: UnitLabels, flow: float, volume: float) -> None:
        """`flow` and `volume` are typical sizes, beside which rounding is not shown."""
        self._volume = volume
        self._summary, self._units, self._variants = summary, units, summary["variants"]
        self._stated, self._noise = figures_of(stated_case(summary)), 1e-5 * flow
        self._figures = [figures_of(each) for each in self._variants]
        self._is_costed = math.isfinite(self._stated["cost"])
        gains = [x["saving"] if self._is_costed else -x["error"] for x in self._figures]
        known = [
            n
            for n, gain in enumerate(gains)
            if math.isfinite(gain) and self._variants[n]["is_alike"]
        ]
        fair = [n for n in known if not self._serves_worse(n)]
        self._best = max(fair or known, key=gains.__getitem__, default=None)

    def answer(self) -> str:
        unsolved = sum(each["status"] != "solved" for each in self._variants)
        failed = f"{counted(unsolved, 'variant')} could not be steered." * bool(unsolved)
        if (best := self._best) is None:
            return failed or "No variant has a result that can be compared."
        label, own = variant_label(self._variants[best]["values"]), self._figures[best]
        if not self._is_costed:
            errors = (amount(each["error"], self._units.flow) for each in (own, self._stated))
            verdict = "With {}, the error would have been {}, against {}.".format(label, *errors)
        elif own["saving"] > 0:
            share = (
                f" ({Share(own['saving'] / cost)})" if (cost := self._stated["cost"]) > 0 else ""
            )
            saved = amount(own["saving"], self._units.currency)
            verdict = f"With {label}, {JUDGED} would have saved {saved}{share} in this period."
            gaps = (self._summary.get("gap") or {}).get(JUDGED), self._variants[best].get("gap")
            if own["saving"] < largest(gaps) * abs(cost):
                verdict += " That is within the gap of the plans, so it may be chance."
        else:
            verdict = "No variant that serves as well would have cost less in this period."
        is_worse = self._serves_worse(best) and not verdict.startswith("No variant")
        return sentences(
            verdict, "But it serves worse than the stated scenario." * is_worse, failed
        )

    def key_figures(self) -> list[KeyFigure]:
        if self._best is None or not self._is_costed:
            return []
        saving = self._figures[self._best]["saving"]
        return [KeyFigure("saving of the best variant", saving, self._units.currency)]

    def table(self) -> Table:
        keys, units = list(self._summary["vary"]), self._units
        named = [(stated_cells(self._summary["stated_values"], keys), self._stated, None)]
        for case, own in zip(self._variants, self._figures, strict=True):
            named.append(([*map(value_label, case["values"].values())], own, case["message"]))
        has_errors = largest(own["error"] for _, own, _ in named) > self._noise
        rows = [
            [
                *(*cells, own["cost"], own["saving"], own["error"] if has_errors else None),
                Share(own["share_below_min_level"]),
                *(denoised(own[key], self._volume) for key in ("shortage", "spill")),
                message and message.splitlines()[0],
            ]
            for cells, own, message in named
        ]
        header = [*keys, *(labelled(name, units.currency) for name in ("cost", "saving"))]
        header += [labelled("error", units.flow), "too low"]
        header += [*(labelled(name, units.volume) for name in ("shortage", "spill")), "failure"]
        note = sentences(
            f"{JUDGED} steered each variant through the same readings.",
            "The cost counts the stock that was used up, and not what the change itself would cost."
            * self._is_costed,
            "Too low is the time that the worst tank was below its min_level."
            * math.isfinite(self._stated["share_below_min_level"]),
        )
        return Table("Variants", header, rows, note)

    def charts(self) -> list[Chart]:
        """One, unless all variants come to the same."""
        axis, groups = variant_axis(self._summary, stated_case(self._summary) | {"saving": 0.0})
        measure, unit = (
            ("saving", self._units.currency) if self._is_costed else ("error", self._units.flow)
        )
        lines = []
        for (label, cases), colour in zip(groups.items(), PALETTE, strict=False):
            values = np.array([figures_of(case)[measure] for case in cases])
            hue, marks = colour if label else SETTING_COLOURS[JUDGED], [*map(self._mark, cases)]
            lines.append(
                Line(label or JUDGED, values, hue, "estimates", [(values, values)], marks=marks)
            )
        title = "Saving against the stated scenario" if self._is_costed else "Error of the variants"
        values = np.concatenate([line.values for line in lines])
        differ = len(np.unique(values[np.isfinite(values)])) > 1
        return [Chart(title, axis, labelled(measure, unit), lines)] * differ

    def _serves_worse(self, number: int) -> bool:
        own, stated = self._figures[number], self._stated
        is_lower = own["share_below_min_level"] > stated["share_below_min_level"] + WORSE
        return is_lower or (
            self._is_costed and own["error"] > (1 + WORSE) * stated["error"] + self._noise
        )

    def _mark(self, case: Summary) -> str:
        if case["status"] != "solved":
            return str(case["status"])
        number = next((n for n, each in enumerate(self._variants) if each is case), None)
        if number is None:
            return ""
        return MISSING if self._serves_worse(number) else BEST * (number == self._best)
