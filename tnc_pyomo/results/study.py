"""The result of a Monte Carlo study."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.stored import plain, read_csv, read_json
from tnc_pyomo.results.result import Place, Result, as_text, unless_damaged, write_files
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
    With costs or tanks, `plot` draws the cost, its spread, and bands of the inflow and the levels.
    Without, it draws the error, and bands of the largest consumers' supply.
    """

    def __init__(
        self,
        _summary: dict[str, Any],
        _bands: pd.DataFrame | None = None,
        _paths: pd.DataFrame | None = None,
    ) -> None:
        self._summary, self._paths = plain(_summary), _paths
        self._bands = pd.DataFrame({"t": []}) if _bands is None else _bands

    def to_frame(self, by: str | None = None) -> pd.DataFrame:
        """One row for each variant or number of updates, and each setting.

        Args:
            by: "network" for its error, costs and tanks; "consumer" for a row for each one's
                error; or "path" for a row for each path's. The default is "network" in a study
                with `vary`, and else "consumer".
        """
        tables = {"network": _of_network, "consumer": _by_consumer, "path": self._by_path}
        by = by or ("network" if "vary" in self._summary else "consumer")
        require_choice("by", by, tables)
        return tables[by](self._summary)

    def save(self, folder: Place) -> None:
        """Write `study.json`, `totals.csv`, `paths.csv`, `bands.csv`, a figure and the page."""
        tables = {"bands.csv": self._bands, "totals.csv": as_text(self.to_frame("network"))}
        if self._paths is not None:
            tables["paths.csv"] = self._paths.assign(setting=self._settings_of(self._paths))
        write_files(folder, {**tables, "study.json": self._summary, **self._shown("study.png")})

    @classmethod
    def load(cls, folder: Place) -> Study:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "study.json", "study", FORMAT)
        if not summary.get("has_paths"):  # nor then has it the bands of variants
            return cls(summary, None if "vary" in summary else read_csv(Path(folder) / "bands.csv"))
        paths = read_csv(Path(folder) / "paths.csv", setting=summary.get("settings", []))
        with unless_damaged(folder, "study"):
            paths = paths.astype(dict.fromkeys(("variant", "schedule", "setting", "path"), int))
        return cls(summary, read_csv(Path(folder) / "bands.csv"), paths)

    def _by_path(self, summary: Summary) -> pd.DataFrame:
        if (paths := self._paths) is None:
            raise InputError("this study was stored without its paths; run it again to get them")
        cases = cases_of(summary)
        numbers = paths["variant" if "vary" in summary else "schedule"]
        paths, numbers = paths[numbers < len(cases)], numbers[numbers < len(cases)]
        keys = pd.DataFrame([c.get("values", {}) | {"updates": c["updates"]} for c in cases])
        keys = keys.iloc[numbers.to_numpy(int)].set_axis(paths.index)
        keys["setting"] = self._settings_of(paths)
        figures = paths.drop(columns=["variant", "schedule", "setting"])
        return pd.concat([keys, figures], axis=1).drop_duplicates(ignore_index=True)

    def _settings_of(self, paths: pd.DataFrame) -> list[str]:
        """By name, where the table has their numbers."""
        return [self._summary["settings"][number] for number in paths["setting"].to_numpy(int)]

    def _view(self) -> StudyView:
        return StudyView(self._summary, self._bands, self._paths)

    def __repr__(self) -> str:
        return f"<Study of {self._summary['scenario']!r}, {self._summary['runs']} runs>"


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
    if saving := case.get("saving", {}).get(setting):
        yield from zip(
            ("saving", "saving_ci95_low", "saving_ci95_high"), _estimate(saving), strict=True
        )
    if spread := case.get("cost_spread", {}).get(setting):
        yield "worst_cost", spread["worst"]
    for name, measures in tanks.items():
        yield from ((f"{measure}:{name}", entry["value"]) for measure, entry in measures.items())


def _estimate(entry: Summary) -> list[float | None]:
    return [entry.get("value"), *(entry.get("ci95") or (None, None))]
