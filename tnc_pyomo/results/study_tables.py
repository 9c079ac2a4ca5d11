"""A study's summary as tidy tables."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

Summary = dict[str, Any]

OF_CONSUMERS = ["norm_rmse", "ci95_low", "ci95_high", "exact", "undersupply"]
TOTALS = ("network_error", "cost")


def by_consumer(summary: Summary) -> pd.DataFrame:
    """A variant without results has no rows here."""
    rows = []
    for case in _cases(summary):
        for setting, errors in case.get("norm_rmse", {}).items():
            for name, error in errors.items():
                short = case["undersupply"][setting][name]["value"]
                key = [*case.get("values", {}).values(), case["updates"], setting, name]
                rows.append([*key, *_estimate(error), error.get("exact"), short])
    columns = [*summary.get("vary", ()), "updates", "setting", "consumer", *OF_CONSUMERS]
    frame = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(OF_CONSUMERS, float))
    return frame.drop_duplicates(ignore_index=True)


def of_network(summary: Summary) -> pd.DataFrame:
    keys, numbers, messages = [], [], []
    for case in _cases(summary):
        whole = case if "vary" in summary else summary
        status = case.get("status", "partly solved" if whole["failed"] else "solved")
        for setting in summary.get("settings") or summary["norm_rmse"]:
            key = {"updates": case["updates"], "setting": setting, "status": status}
            keys.append(case.get("values", {}) | key | {"failed": whole["failed"]})
            numbers.append(dict(_numbers(case, setting)))
            messages.append(whole["failures"][0]["message"] if whole["failed"] else None)
    frame = pd.concat([pd.DataFrame(keys), pd.DataFrame(numbers, dtype=float)], axis=1)
    return frame.assign(message=messages).drop_duplicates(ignore_index=True)


def _cases(summary: Summary) -> list[Summary]:
    return summary["variants"] if "vary" in summary else [summary, *summary["sweep"]]


def _numbers(case: Summary, setting: str) -> Iterator[tuple[str, float | None]]:
    error, cost, tanks = (case.get(key, {}).get(setting, {}) for key in (*TOTALS, "tanks"))
    for name, entry in zip(TOTALS, (error, cost.get("total", {})), strict=True):
        columns = (name, f"{name}_ci95_low", f"{name}_ci95_high")
        yield from zip(columns, _estimate(entry), strict=True)
    yield from ((f"cost:{kind}", entry["value"]) for kind, entry in cost.items() if kind != "total")
    for name, measures in tanks.items():
        yield from ((f"{measure}:{name}", entry["value"]) for measure, entry in measures.items())


def _estimate(entry: Summary) -> list[float | None]:
    return [entry.get("value"), *(entry.get("ci95") or (None, None))]
