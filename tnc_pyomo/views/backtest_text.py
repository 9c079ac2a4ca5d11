"""A back-test's summary as text."""

from typing import Any

from tnc_pyomo.views.blocks import Table
from tnc_pyomo.views.terminal import first_rows, table, wrapped
from tnc_pyomo.views.words import (
    Share,
    UnitLabels,
    amount,
    denoised,
    labelled,
    to_the_minute,
    units_in,
)

MOST_CONSUMERS = 10
JUDGED = "MS2"
NAIVE = ("persistence", "yesterday", "last_week")


def best_naive(rmse: dict[str, dict[str, float]], name: str) -> str:
    return min(NAIVE, key=lambda policy: rmse[policy][name])


def tank_names(summary: dict[str, Any]) -> list[str]:
    return list(summary.get("stock_price", ()))


def steered_names(summary: dict[str, Any]) -> list[str]:
    """A consumer on a tank takes what it wants, so its error tells nothing of a forecast."""
    tanks = set(tank_names(summary))
    return [name for name in summary["samples"] if name not in tanks]


def time_below(summary: dict[str, Any], policy: str) -> Share:
    """The share of the time that the worst tank was below its min_level."""
    return Share(max(each["share_below_min_level"] for each in summary["tanks"][policy].values()))


def backtest_title(summary: dict[str, Any]) -> str:
    start, end = (to_the_minute(summary[key]) for key in ("start", "end"))
    return f"Back-test ({summary['scenario']}) from {start} to {end}"


def flow_unit(summary: dict[str, Any]) -> str:
    """That of the scenario, or else the one that all meters name."""
    named = units_in(summary["samples"])
    return UnitLabels.of(summary).flow or (named.pop() if len(named) == 1 else "")


def error_table(summary: dict[str, Any]) -> Table:
    """The consumers where the control compares worst come first."""
    rmse = summary["rmse"]
    rows: list[list[Any]] = []
    policies = [policy for policy in rmse if policy.startswith("MS") or policy in NAIVE]
    for name in steered_names(summary):
        naive = rmse[best_naive(rmse, name)][name]
        ratio = rmse["MS2"][name] / naive if naive else None
        rows.append([name, summary["samples"][name], *(rmse[p][name] for p in policies), ratio])
    rows.sort(key=lambda row: -(row[-1] or 0))
    header = [labelled("RMSE", flow_unit(summary)), "samples", *policies, "MS2 / best naive"]
    note = (
        "RMSE is the root mean square of demand minus supply. A naive policy sends what was "
        "measured last, a day earlier or a week earlier. The best one is chosen for each consumer."
    )
    return Table("Consumers", header, rows, note)


def cost_table(summary: dict[str, Any]) -> Table:
    """With the kinds of cost that any policy had."""
    cost = {policy: denoised(each) for policy, each in summary["cost"].items()}
    kinds = [k for k in cost[JUDGED] if k == "total" or any(each[k] for each in cost.values())]
    has_tanks, rows = bool(tank_names(summary)), []
    for policy, bill in cost.items():
        saving = summary["saving"][policy]
        rows.append(
            [policy, *(bill[kind] for kind in kinds), saving if saving is None else Share(saving)]
        )
        rows[-1] += [time_below(summary, policy)] if has_tanks else []
    header = [labelled("cost", UnitLabels.of(summary).currency), *kinds, "saving"]
    note = (
        "top_up sends what was just drawn, and foresight knows all demand. The saving is the part "
        "of the way from the one to the other."
    )
    if "stock" in kinds:
        note += (
            " Stock is what was used up of the tanks' contents, at the mean price, less what was "
            "paid for all that is still under way."
        )
    if has_tanks:
        note += " The time below min_level is that of the worst tank."
    return Table("Costs", header + ["below min_level"] * has_tanks, rows, note)


def cost_answer(summary: dict[str, Any]) -> str:
    currency = UnitLabels.of(summary).currency
    ours, habit, best = (
        amount(float(summary["cost"][policy]["total"]), currency)
        for policy in (JUDGED, "top_up", "foresight")
    )
    answer = f"{JUDGED} cost {ours}, against {habit} for top_up and {best} with foresight."
    if not tank_names(summary):
        return answer
    if not (below := time_below(summary, JUDGED)):
        return f"{answer} No tank fell below its min_level."
    return f"{answer} Its worst tank was below its min_level for {below} of the time."


def backtest_text(summary: dict[str, Any]) -> str:
    parts = [wrapped(backtest_title(summary))]
    if "cost" in summary:
        costs = cost_table(summary)
        parts += [
            wrapped(cost_answer(summary)),
            table(costs.header, costs.rows),
            wrapped(costs.note),
        ]
    parts.append(first_rows(error_table(summary), MOST_CONSUMERS, "that compare no worse"))
    return "\n\n".join(filter(None, parts))
