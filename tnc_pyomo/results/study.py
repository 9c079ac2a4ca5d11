"""The result of a Monte Carlo study."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from tnc_pyomo.core.errors import require_choice
from tnc_pyomo.core.stored import plain, read_csv, read_json
from tnc_pyomo.results.result import Place, Result, write_files
from tnc_pyomo.views.blocks import Summary
from tnc_pyomo.views.ranking import cases_of
from tnc_pyomo.views.study import StudyView
from tnc_pyomo.views.study_tables import misses_text
from tnc_pyomo.views.words import UnitLabels

FORMAT = 1

OF_CONSUMERS = ["norm_rmse", "ci95_low", "ci95_high", "exact", "undersupply"]
TOTALS = ("network_error", "cost")


class Study(Result):
    """Costs and errors with their confidence intervals. `print` it for a report.

    `summary` has `network_error`, `cost`, `norm_rmse` and more, or `variants`, and the `best`.
    `plot` draws cost and error against the varied key, or else error against updates, and the
    quantile bands of the four largest consumers.
    """

    def __init__(self, _summary: dict[str, Any], _bands: pd.DataFrame | None = None) -> None:
        self._summary = plain(_summary)
        self._bands = pd.DataFrame({"t": []}) if _bands is None else _bands

    def to_frame(self, by: str | None = None) -> pd.DataFrame:
        """One row for each variant or number of updates, and each setting.

        Args:
            by: "network" for its error, costs and tanks, or "consumer" for a row for each one's
                error. The default is "network" in a study with `vary`, and else "consumer".
        """
        tables = {"network": _of_network, "consumer": _by_consumer}
        by = by or ("network" if "vary" in self._summary else "consumer")
        require_choice("by", by, tables)
        return tables[by](self._summary)

    def save(self, folder: Place) -> None:
        """Write `study.json`, `totals.csv`, `study.png` and `report.html`.

        A study without `vary` also writes `bands.csv`.
        """
        tables = {} if "vary" in self._summary else {"bands.csv": self._bands}
        tables["totals.csv"] = self.to_frame("network").map(_as_text)
        write_files(folder, {**tables, "study.json": self._summary, **self._shown("study.png")})

    @classmethod
    def load(cls, folder: Place) -> Study:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "study.json", "study", FORMAT)
        return cls(summary, None if "vary" in summary else read_csv(Path(folder) / "bands.csv"))

    def _view(self) -> StudyView:
        return StudyView(self._summary, self._bands)

    def __repr__(self) -> str:
        return f"<Study of {self._summary['scenario']!r}, {self._summary['runs']} runs>"


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a value such as the formula "-1 + t" as one of its own."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell


def _by_consumer(summary: Summary) -> pd.DataFrame:
    """A variant without results has no rows here."""
    rows = []
    for case in cases_of(summary):
        for setting, errors in case.get("norm_rmse", {}).items():
            for name, error in errors.items():
                short = case["undersupply"][setting][name]["value"]
                key = [*case.get("values", {}).values(), case["updates"], setting, name]
                rows.append([*key, *_estimate(error), error.get("exact"), short])
    columns = [*summary.get("vary", ()), "updates", "setting", "consumer", *OF_CONSUMERS]
    frame = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(OF_CONSUMERS, float))
    return frame.drop_duplicates(ignore_index=True)


def _of_network(summary: Summary) -> pd.DataFrame:
    keys, numbers, words, units = [], [], [], UnitLabels.of(summary)
    for case in cases_of(summary):
        whole = case if "vary" in summary else summary
        status = case.get("status", "partly solved" if whole["failed"] else "solved")
        for setting in summary.get("settings") or summary["norm_rmse"]:
            key = {"updates": case["updates"], "setting": setting, "status": status}
            keys.append(case.get("values", {}) | key | {"failed": whole["failed"]})
            numbers.append(dict(_numbers(case, setting)))
            message = whole["failures"][0]["message"] if whole["failed"] else None
            misses = misses_text(case.get("misses", {}).get(setting, []), units)
            words.append({"message": message, "misses": misses or None})
    parts = [pd.DataFrame(keys), pd.DataFrame(numbers, dtype=float), pd.DataFrame(words)]
    return pd.concat(parts, axis=1).drop_duplicates(ignore_index=True)


def _numbers(case: Summary, setting: str) -> Iterator[tuple[str, float | None]]:
    error, cost, tanks = (case.get(key, {}).get(setting, {}) for key in (*TOTALS, "tanks"))
    for name, entry in zip(TOTALS, (error, cost.get("total", {})), strict=True):
        columns = (name, f"{name}_ci95_low", f"{name}_ci95_high")
        yield from zip(columns, _estimate(entry), strict=True)
    yield from ((f"cost:{kind}", entry["value"]) for kind, entry in cost.items() if kind != "total")
    if stock := case.get("stock", {}).get(setting):
        columns = ("net_cost", "net_cost_ci95_low", "net_cost_ci95_high")
        yield from zip(columns, _estimate(stock["net_cost"]), strict=True)
    for name, measures in tanks.items():
        yield from ((f"{measure}:{name}", entry["value"]) for measure, entry in measures.items())


def _estimate(entry: Summary) -> list[float | None]:
    return [entry.get("value"), *(entry.get("ci95") or (None, None))]
