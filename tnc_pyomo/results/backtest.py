"""The result of a back-test."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from tnc_pyomo.core.stored import read_csv, read_json
from tnc_pyomo.results.result import Place, Result, unless_damaged, write_files
from tnc_pyomo.views.backtest import BacktestView

FORMAT = 1


class Backtest(Result):
    """How each policy would have served the measured demand. `print` it for the scores.

    `summary` has `rmse[POLICY][CONSUMER]`, and with costs also `cost[POLICY][KIND]`. `plot` draws
    the scores, and the last days of supplies and levels. Its `consumers` may also name tanks.
    """

    def __init__(self, _frame: pd.DataFrame, _summary: dict[str, Any]) -> None:
        self._frame, self._summary = _frame, _summary

    def to_frame(self) -> pd.DataFrame:
        """One row for each sample: `time`, `demand:NAME`, and each supply as `POLICY:NAME`.

        With tanks or costs, also `inflow:POLICY`, `level:POLICY:TANK` and `tariff:SOURCE`.
        """
        return self._frame.copy()

    def save(self, folder: Place) -> None:
        """Write `series.csv`, `summary.json`, `backtest.png` and `report.html`."""
        numbers = {"series.csv": self._frame, "summary.json": self._summary}
        write_files(folder, numbers | self._shown("backtest.png"))

    @classmethod
    def load(cls, folder: Place) -> Backtest:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "summary.json", "backtest", FORMAT)
        frame = read_csv(Path(folder) / "series.csv")
        with unless_damaged(folder, "back-test"):
            start, interval = pd.Timestamp(summary["start"]), summary["interval_seconds"]
            start = start.tz_convert(summary["timezone"]) if summary["timezone"] else start
            stamps = pd.date_range(start, periods=len(frame), freq=pd.Timedelta(seconds=interval))
        frame.insert(0, "time", stamps)
        return cls(frame, summary)

    def _view(self) -> BacktestView:
        return BacktestView(self._frame, self._summary)

    def __repr__(self) -> str:
        return f"<{self._view().title}>"
