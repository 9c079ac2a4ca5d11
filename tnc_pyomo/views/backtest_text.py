"""A back-test's summary as text."""

from typing import Any

from tnc_pyomo.views.blocks import Table
from tnc_pyomo.views.terminal import first_rows, wrapped
from tnc_pyomo.views.words import UnitLabels, labelled, units_in

MOST_CONSUMERS = 10


def best_naive(rmse: dict[str, dict[str, float]], name: str) -> str:
    return min((p for p in rmse if not p.startswith("MS")), key=lambda policy: rmse[policy][name])


def backtest_title(summary: dict[str, Any]) -> str:
    start, end = (summary[key][:16].replace("T", " ") for key in ("start", "end"))
    return f"Back-test ({summary['scenario']}) from {start} to {end}"


def flow_unit(summary: dict[str, Any]) -> str:
    """That of the scenario, or else the one that all meters name."""
    named = units_in(summary["samples"])
    return UnitLabels.of(summary).flow or (named.pop() if len(named) == 1 else "")


def error_table(summary: dict[str, Any]) -> Table:
    """The consumers where the control compares worst come first."""
    rmse, rows = summary["rmse"], []
    for name, count in summary["samples"].items():
        naive = rmse[best_naive(rmse, name)][name]
        ratio = rmse["MS2"][name] / naive if naive else None
        rows.append([name, count, *(each[name] for each in rmse.values()), ratio])
    rows.sort(key=lambda row: -(row[-1] or 0))
    header = [labelled("RMSE", flow_unit(summary)), "samples", *rmse, "MS2 / best naive"]
    note = (
        "RMSE is the root mean square of demand minus supply. A naive policy sends what was "
        "measured last, a day earlier or a week earlier. The best one is chosen for each consumer."
    )
    return Table("Consumers", header, rows, note)


def backtest_text(summary: dict[str, Any]) -> str:
    errors = first_rows(error_table(summary), MOST_CONSUMERS, "that compare no worse")
    return f"{wrapped(backtest_title(summary))}\n\n{errors}"
