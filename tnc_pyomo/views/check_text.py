"""A cross-check's summary as text."""

from typing import Any

from tnc_pyomo.views.blocks import Table
from tnc_pyomo.views.terminal import table, wrapped
from tnc_pyomo.views.words import UnitLabels, labelled

MOST_CONSUMERS, MOST_LIMITS = 4, 4


def check_title(summary: dict[str, Any]) -> str:
    how = f"{summary['solver']['name']} ({summary['formulation']})"
    return f"{summary['scenario']}: {how} against the paper's formulas"


def verdict(summary: dict[str, Any]) -> str:
    words = "Passed: the methods agree" if summary["passed"] else "FAILED: the methods do not agree"
    return f"{words} to {summary['tolerance']:g} of the typical flux."


def gap_table(summary: dict[str, Any]) -> Table:
    """With the errors of the consumers whose errors are the largest."""
    units, settings = UnitLabels.of(summary), summary["settings"]
    errors = settings["MS1"]["rmse"]
    worst = sorted(errors, key=lambda name: -(errors[name] or 0))[:MOST_CONSUMERS]
    shown = [name for name in errors if name in worst]
    costs = {"expected_cost": "cost", "cost_with_limits": "with limits"}
    costs, note = costs if summary["limits_left_out"] else {}, ""
    header = ["setting", *(labelled(f"RMSE {name}", units.flow) for name in shown)]
    header += ["inflow gap", "supply gap", *(labelled(c, units.currency) for c in costs.values())]
    rows = [
        [setting, *(each["rmse"][name] for name in shown)]
        + [f"{gap:.1e}" for gap in each["gap"].values()]
        + [each[key] for key in costs]
        + ["ok" if each["passed"] else "FAILED"]
        for setting, each in settings.items()
    ]
    if limits := summary["limits_left_out"]:
        more = f" and {len(limits) - MOST_LIMITS} more" * (len(limits) > MOST_LIMITS)
        note = (
            f"The gaps are those without {', '.join(limits[:MOST_LIMITS])}{more}, because the "
            "formulas know no limits. With them only the NLP ran: they hold, and MS1 must cost no "
            "less than without."
        )
    return Table("Gaps", [*header, "result"], rows, note)


def check_text(summary: dict[str, Any]) -> str:
    gaps = gap_table(summary)
    heading = wrapped(check_title(summary), summary["solver"]["version"])
    parts = (heading, wrapped(gaps.note), table(gaps.header, gaps.rows), verdict(summary))
    return "\n\n".join(part for part in parts if part)
